// Copies its standard input to a file by the call that is named.
#include "cases.h"

#include <aio.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <wchar.h>

#define TEXT_SIZE 1040000

int __dprintf_chk(int fd, int flag, const char *format, ...);

static char block[BLOCK + 1];

static int create(void) {
    char temporary[] = "temporary-XXXXXX";
    if (is("creat"))
        return creat(path, 0666);
    if (!is("mkstemp"))
        return open(path, O_RDWR | O_CREAT | (is("O_APPEND") ? O_APPEND : O_TRUNC), 0666);
    int fd = checked(mkstemp(temporary));
    checked(rename(temporary, path));
    return fd;
}

static long by_aio(int fd, int count, off_t at) {
    struct aiocb request = {
        .aio_fildes = fd, .aio_buf = block, .aio_nbytes = count, .aio_offset = at};
    checked(aio_write(&request));
    checked(aio_suspend((const struct aiocb *[]){&request}, 1, NULL));
    return aio_return(&request);
}

static long by_kernel_copy(int fd, int count, off_t at) {
    int ends[2];
    if (is("splice")) {
        checked(pipe(ends));
        put(ends[1], block, count);
    } else {
        char temporary[] = "temporary-XXXXXX";
        ends[0] = checked(mkstemp(temporary));
        ends[1] = dup(ends[0]);
        checked(unlink(temporary));
        checked(pwrite(ends[1], block, count, 0));
    }
    long moved = is("splice")     ? splice(ends[0], NULL, fd, &at, count, 0)
                 : is("sendfile") ? sendfile(fd, ends[0], NULL, count)
                                  : copy_file_range(ends[0], NULL, fd, &at, count, 0);
    close(ends[0]);
    close(ends[1]);
    return moved;
}

static long write_block(int fd, int count, off_t at) {
    struct iovec parts[] = {{block, 1}, {block + 1, count - 1}};
    if (is("splice") || is("sendfile") || is("copy_file_range"))
        return by_kernel_copy(fd, count, at);
    return is("pwrite")          ? pwrite(fd, block, count, at)
           : is("writev")        ? writev(fd, parts, 2)
           : is("pwritev")       ? pwritev(fd, parts, 2, at)
           : is("pwritev2")      ? pwritev2(fd, parts, 2, 0, RWF_APPEND)
           : is("dprintf")       ? dprintf(fd, "%s", block)
           : is("__dprintf_chk") ? __dprintf_chk(fd, 1, "%s", block)
           : is("SYS_write")     ? syscall(SYS_write, fd, block, (size_t)count)
           : is("aio_write")     ? by_aio(fd, count, at)
                                 : write(fd, block, count);
}

static int next_block(void) {
    size_t count = fread(block, 1, BLOCK, stdin);
    block[count] = '\0';
    return (int)count;
}

static int write_by_stdio(void) {
    FILE *stream =
        is("freopen") ? freopen(path, "w", stdout) : fopen(path, is("fopen") ? "a" : "w");
    CHECK(stream);
    while (next_block() > 0)
        checked(is("wide") ? fwprintf(stream, L"%s", block) : fputs(block, stream));
    // Left to exit, which flushes after every handler has run.
    return 0;
}

// The descriptor is closed at once: the mapping alone keeps the file open.
static int write_by_mapping(int fd) {
    checked(ftruncate(fd, TEXT_SIZE));
    char *text = mmap(NULL, TEXT_SIZE, PROT_WRITE, MAP_SHARED, fd, 0);
    CHECK(text != MAP_FAILED && close(fd) == 0);
    CHECK(fread(text, 1, TEXT_SIZE, stdin) == TEXT_SIZE);
    return munmap(text, TEXT_SIZE);
}

// Block n goes where `place` says, so that there are holes until the end.
static off_t place(off_t n) {
    const off_t blocks = TEXT_SIZE / BLOCK;
    if (is("backwards"))
        return blocks - 1 - n;
    if (is("strided"))
        return n < blocks / 2 ? 2 * n : 2 * (n - blocks / 2) + 1;
    return is("swapped") ? n ^ 1 : is("sparse") && n > 9 ? n + 99 : n;
}

int main(int argc, char **argv) {
    choose_case(argc, argv);
    if (is("fopen") || is("freopen") || is("wide"))
        return write_by_stdio();
    int fd = checked(create());
    if (is("mmap"))
        return write_by_mapping(fd);
    checked(is("ftruncate")         ? ftruncate(fd, TEXT_SIZE)
            : is("truncate")        ? truncate(path, TEXT_SIZE)
            : is("posix_fallocate") ? -posix_fallocate(fd, 0, TEXT_SIZE)
                                    : 0);
    for (int n = 0, count; (count = next_block()) > 0; n++) {
        if (place(n) != n || is("strided"))
            checked(lseek(fd, place(n) * BLOCK, SEEK_SET));
        CHECK(write_block(fd, count, place(n) * BLOCK) == count);
    }
    return close(fd);
}
