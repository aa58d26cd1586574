// Writing, truncating and setting space aside.
#include "writing.h"

#include <linux/falloc.h>
#include <sys/uio.h>

#include "opening.h"

#ifndef RWF_APPEND
#define RWF_APPEND 0x10
#endif

#define WRITE(fd, offset, call)                                                                    \
    struct write_ticket ticket;                                                                    \
    if (!tracked(fd))                                                                              \
        return call;                                                                               \
    return begin_write(fd, offset, &ticket) ? end_write(&ticket, call) : -1

EXPORT ssize_t write(int fd, const void *buffer, size_t count) {
    WRITE(fd, AT_POSITION, REAL(write)(fd, buffer, count));
}
ALIAS(__write, write);

EXPORT ssize_t writev(int fd, const struct iovec *parts, int count) {
    WRITE(fd, AT_POSITION, REAL(writev)(fd, parts, count));
}

EXPORT ssize_t pwrite(int fd, const void *buffer, size_t count, off_t offset) {
    WRITE(fd, offset, REAL(pwrite)(fd, buffer, count, offset));
}
ALIAS(pwrite64, pwrite);
ALIAS(__pwrite64, pwrite);

EXPORT ssize_t pwritev(int fd, const struct iovec *parts, int count, off_t offset) {
    WRITE(fd, offset, REAL(pwritev)(fd, parts, count, offset));
}
ALIAS(pwritev64, pwritev);

EXPORT ssize_t pwritev2(int fd, const struct iovec *parts, int count, off_t offset, int flags) {
    WRITE(fd, flags & RWF_APPEND ? AT_END : offset,
          REAL(pwritev2)(fd, parts, count, offset, flags));
}
ALIAS(pwritev64v2, pwritev2);

static int reshaped(uint32_t slot, int result) {
    if (result < 0)
        note_write_error(slot, errno);
    return result;
}

EXPORT int ftruncate(int fd, off_t length) {
    uint32_t slot = 0;
    const struct descriptor *descriptor = tracked(fd);
    // Fortran ends every sequential write so.
    bool changes = descriptor && !(descriptor->role == ROLE_WRITER && length == size_of(fd));
    if (changes && !(begin_reshaping(fd, &slot) && unwrite_from(slot, length)))
        return -1;
    return reshaped(slot, REAL(ftruncate)(fd, length));
}
ALIAS(ftruncate64, ftruncate);

EXPORT int truncate(const char *path, off_t length) {
    return shim_is_on() ? truncate_path(path, length) : REAL(truncate)(path, length);
}
ALIAS(truncate64, truncate);

EXPORT int fallocate(int fd, int mode, off_t offset, off_t length) {
    uint32_t slot = 0;
    bool changes_bytes = mode & ~FALLOC_FL_KEEP_SIZE;
    if (mode != FALLOC_FL_KEEP_SIZE && !begin_reshaping(fd, &slot))
        return -1;
    if (changes_bytes && !unwrite_from(slot, offset))
        return -1;
    return REAL(fallocate)(fd, mode, offset, length);
}
ALIAS(fallocate64, fallocate);

EXPORT int posix_fallocate(int fd, off_t offset, off_t length) {
    uint32_t slot = 0;
    return begin_reshaping(fd, &slot) ? REAL(posix_fallocate)(fd, offset, length) : errno;
}
ALIAS(posix_fallocate64, posix_fallocate);

static uint32_t slot_written_by(int fd) {
    const struct descriptor *descriptor = descriptor_at(fd);
    return descriptor && descriptor->role == ROLE_WRITER ? descriptor->slot : 0;
}

// A file system that writes late reports a full disk here.
EXPORT int fsync(int fd) {
    return reshaped(slot_written_by(fd), REAL(fsync)(fd));
}

EXPORT int fdatasync(int fd) {
    return reshaped(slot_written_by(fd), REAL(fdatasync)(fd));
}
