// Prints a file by the call that is named.
#include "cases.h"

#include <aio.h>
#include <linux/aio_abi.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/sendfile.h>
#include <sys/syscall.h>
#include <sys/uio.h>

ssize_t __read_chk(int fd, void *buffer, size_t count, size_t room);
ssize_t __pread_chk(int fd, void *buffer, size_t count, off_t offset, size_t room);
ssize_t __pread64_chk(int fd, void *buffer, size_t count, off_t offset, size_t room);
size_t __fread_chk(void *buffer, size_t room, size_t size, size_t count, FILE *stream);

// More than stdio's buffer, so that fread goes past it.
static char block[3 * BLOCK];

static long by_posix_aio(int fd, off_t at) {
    struct aiocb request = {.aio_fildes = fd,
                            .aio_lio_opcode = LIO_READ,
                            .aio_buf = block,
                            .aio_nbytes = sizeof block,
                            .aio_offset = at};
    struct aiocb *list[] = {&request};
    checked(is("aio_read") ? aio_read(&request) : lio_listio(LIO_WAIT, list, 1, NULL));
    checked(aio_suspend((const struct aiocb **)list, 1, NULL));
    return aio_return(&request);
}

static long by_kernel_aio(int fd, off_t at) {
    static aio_context_t context;
    struct iocb request = {
        .aio_fildes = fd, .aio_buf = (size_t)block, .aio_nbytes = sizeof block, .aio_offset = at};
    struct io_event event;
    if (!context)
        checked(syscall(SYS_io_setup, 1, &context));
    checked(syscall(SYS_io_submit, context, 1L, (struct iocb *[]){&request}));
    checked(syscall(SYS_io_getevents, context, 1L, 1L, &event, NULL));
    return event.res;
}

static long by_kernel_copy(int fd, off_t at) {
    static int ends[2];
    if (is("sendfile"))
        return sendfile(1, fd, NULL, sizeof block);
    if (is("sendfile64"))
        return sendfile64(1, fd, &at, sizeof block);
    if (is("copy_file_range"))
        return copy_file_range(fd, NULL, 1, NULL, sizeof block, 0);
    if (is("SYS_copy_file_range"))
        return syscall(SYS_copy_file_range, fd, &at, 1, NULL, sizeof block, 0);
    CHECK(is("splice") && (ends[0] || pipe(ends) == 0));
    int got = checked(splice(fd, NULL, ends[1], NULL, sizeof block, 0));
    return got ? splice(ends[0], NULL, 1, NULL, got, 0) : 0;
}

static long print_block(FILE *stream, off_t at) {
    const int fd = fileno(stream), not_a_read = -2;
    const size_t size = sizeof block;
    struct iovec parts[] = {{block, 7}, {block + 7, 0}, {block + 7, size - 7}};
    long got = is("read") || is("FICLONE") ? read(fd, block, size)
               : is("__read_chk")          ? __read_chk(fd, block, size, size)
               : is("pread")               ? pread(fd, block, size, at)
               : is("pread64")             ? pread64(fd, block, size, at)
               : is("__pread_chk")         ? __pread_chk(fd, block, size, at, size)
               : is("__pread64_chk")       ? __pread64_chk(fd, block, size, at, size)
               : is("readv")               ? readv(fd, parts, 3)
               : is("preadv")              ? preadv(fd, parts, 3, at)
               : is("preadv2")             ? preadv2(fd, parts, 3, -1, 0)
               : is("preadv64v2")          ? preadv64v2(fd, parts, 3, at, 0)
               : is("SYS_read")            ? syscall(SYS_read, fd, block, size)
               : is("SYS_preadv")          ? syscall(SYS_preadv, fd, parts, 3, at, 0L)
               : is("fread")               ? (long)fread(block, 1, size, stream)
               : is("__fread_chk")         ? (long)__fread_chk(block, size, 1, size, stream)
               : is("aio_read") || is("lio_listio") ? by_posix_aio(fd, at)
               : is("io_submit")                    ? by_kernel_aio(fd, at)
                                                    : not_a_read;
    if (got == not_a_read)
        return by_kernel_copy(fd, at);
    put(1, block, checked(got));
    return got;
}

int main(int argc, char **argv) {
    choose_case(argc, argv);
    FILE *stream = fopen(path, "r");
    CHECK(stream);
    // Few file systems can clone. On the others this falls back on reading, as programs do.
    if (is("FICLONE") && ioctl(1, FICLONE, fileno(stream)) == 0)
        return 0;
    bool was_short = false;
    for (off_t at = 0, got; (got = checked(print_block(stream, at))) > 0; at += got) {
        CHECK(!was_short || is("splice"));
        was_short = got < (off_t)sizeof block;
    }
}
