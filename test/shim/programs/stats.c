// Prints a file's size, found by the call that is named.
#include "cases.h"

#include <dlfcn.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>

// Programs built before glibc 2.33 call these, and only by their old version.
static void *old_function(void) {
    void *function = dlsym(RTLD_DEFAULT, chosen_case);
    function = function ? function : dlvsym(RTLD_DEFAULT, chosen_case, "GLIBC_2.2.5");
    function = function ? function : dlvsym(RTLD_DEFAULT, chosen_case, "GLIBC_2.4");
    function = function ? function : dlvsym(RTLD_DEFAULT, chosen_case, "GLIBC_2.17");
    CHECK(function);
    return function;
}

static int old_stat(int fd, struct stat *status) {
    void *function = old_function();
    if (strstr(chosen_case, "statat"))
        return ((int (*)(int, int, const char *, struct stat *, int))function)(0, AT_FDCWD, path,
                                                                               status, 0);
    if (strstr(chosen_case, "fxstat"))
        return ((int (*)(int, int, struct stat *))function)(0, fd, status);
    return ((int (*)(int, const char *, struct stat *))function)(0, path, status);
}

static long by_stat(int fd) {
    struct stat status = {0};
    struct stat64 large = {0};
    struct statx extended = {0};
    checked(is("stat")        ? stat(path, &status)
            : is("lstat")     ? lstat(path, &status)
            : is("fstat")     ? fstat(fd, &status)
            : is("fstatat")   ? fstatat(fd, "", &status, AT_EMPTY_PATH)
            : is("stat64")    ? stat64(path, &large)
            : is("fstat64")   ? fstat64(fd, &large)
            : is("statx")     ? statx(AT_FDCWD, path, 0, STATX_SIZE, &extended)
            : is("SYS_statx") ? syscall(SYS_statx, fd, "", AT_EMPTY_PATH, STATX_SIZE, &extended)
            : is("SYS_fstat") ? syscall(SYS_fstat, fd, &status)
                              : old_stat(fd, &status));
    return status.st_size + large.st_size + (long)extended.stx_size;
}

// Past the end of the file so far, a mapping would raise SIGBUS.
static long by_mapping(int fd) {
    const size_t size = 1040000;
    const char *text = mmap(NULL, size, PROT_READ, MAP_SHARED, fd, 0);
    CHECK(text != MAP_FAILED);
    return (long)strnlen(text, size);
}

int main(int argc, char **argv) {
    choose_case(argc, argv);
    FILE *stream = fopen(path, "r");
    CHECK(stream);
    int fd = fileno(stream), available = 0;
    long size = is("lseek")       ? lseek(fd, 0, SEEK_END)
                : is("SEEK_HOLE") ? lseek(fd, 0, SEEK_HOLE)
                : is("fseek")     ? (checked(fseek(stream, 0, SEEK_END)), ftell(stream))
                : is("FIONREAD")  ? (checked(ioctl(fd, FIONREAD, &available)), available)
                : is("mmap")      ? by_mapping(fd)
                                  : by_stat(fd);
    printf("%d\n", checked(size));
}
