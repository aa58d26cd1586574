// Asks for a file's size, and then takes it as a hint or believes it.
#include "cases.h"

#include <sys/mman.h>

static void print_that_much(int fd, off_t size) {
    char block[BLOCK];
    for (off_t at = 0, got = 0; at < size; at += got) {
        size_t count = size - at < BLOCK ? size - at : BLOCK;
        got = is("stop-positioned") ? pread(fd, block, count, at) : read(fd, block, count);
        CHECK(got > 0);
        put(1, block, got);
    }
}

int main(int argc, char **argv) {
    struct stat status = {0};
    choose_case(argc, argv);
    if (is("stop-by-path"))
        checked(stat(path, &status));
    int fd = checked(open(path, O_RDONLY));
    if (!is("stop-by-path"))
        checked(fstat(fd, &status));

    if (is("print")) {
        printf("%ld\n", (long)status.st_size);
    } else if (is("hint")) {
        copy_all(fd, 1);
    } else if (is("map")) {
        void *bytes = mmap(NULL, status.st_size, PROT_READ, MAP_PRIVATE, fd, 0);
        CHECK(bytes != MAP_FAILED);
        put(1, bytes, status.st_size);
    } else {
        print_that_much(fd, status.st_size);
    }
    if (!is("stop-at-exit"))
        checked(close(fd));
}
