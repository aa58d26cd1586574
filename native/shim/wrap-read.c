// Reading and seeking.
#include "reading.h"

#include <sys/uio.h>

#include "seeking.h"

static ssize_t transfer_to_memory(const struct reading *reading, size_t done, size_t limit) {
    char *rest = (char *)reading->context + done;
    if (reading->offset < 0)
        return REAL(read)(reading->fd, rest, limit);
    return REAL(pread)(reading->fd, rest, limit, reading->offset + (off_t)done);
}

static ssize_t read_into(struct descriptor *descriptor, int fd, void *buffer, size_t count,
                         off_t offset) {
    struct reading reading = {.fd = fd,
                              .offset = offset,
                              .count = count,
                              .transfer = transfer_to_memory,
                              .context = buffer};
    return read_tracked(descriptor, &reading);
}

EXPORT ssize_t read(int fd, void *buffer, size_t count) {
    struct descriptor *descriptor = tracked(fd);
    return descriptor ? read_into(descriptor, fd, buffer, count, -1)
                      : REAL(read)(fd, buffer, count);
}
ALIAS(__read, read);

EXPORT ssize_t pread(int fd, void *buffer, size_t count, off_t offset) {
    struct descriptor *descriptor = offset < 0 ? NULL : tracked(fd);
    return descriptor ? read_into(descriptor, fd, buffer, count, offset)
                      : REAL(pread)(fd, buffer, count, offset);
}
ALIAS(pread64, pread);
ALIAS(__pread64, pread);

EXPORT ssize_t __read_chk(int fd, void *buffer, size_t count, size_t capacity) {
    if (count > capacity)
        __chk_fail();
    return read(fd, buffer, count);
}

EXPORT ssize_t __pread_chk(int fd, void *buffer, size_t count, off_t offset, size_t capacity) {
    if (count > capacity)
        __chk_fail();
    return pread(fd, buffer, count, offset);
}
ALIAS(__pread64_chk, __pread_chk);

static struct descriptor *followed(int fd, int parts) {
    struct descriptor *descriptor = parts > 0 && parts <= IOV_MAX ? tracked(fd) : NULL;
    bool follows =
        descriptor && (descriptor->role == ROLE_READER || descriptor->role == ROLE_BROKEN);
    return follows ? descriptor : NULL;
}

static ssize_t read_parts(struct descriptor *descriptor, int fd, const struct iovec *parts,
                          int count, off_t offset) {
    ssize_t done = 0;
    for (const struct iovec *part = parts; part < parts + count; part++) {
        ssize_t got = read_into(descriptor, fd, part->iov_base, part->iov_len,
                                offset < 0 ? -1 : offset + done);
        if (got < 0)
            return -1;
        done += got;
        if ((size_t)got < part->iov_len)
            break;
    }
    return done;
}

EXPORT ssize_t readv(int fd, const struct iovec *parts, int count) {
    struct descriptor *descriptor = followed(fd, count);
    return descriptor ? read_parts(descriptor, fd, parts, count, -1)
                      : REAL(readv)(fd, parts, count);
}

EXPORT ssize_t preadv(int fd, const struct iovec *parts, int count, off_t offset) {
    struct descriptor *descriptor = offset < 0 ? NULL : followed(fd, count);
    return descriptor ? read_parts(descriptor, fd, parts, count, offset)
                      : REAL(preadv)(fd, parts, count, offset);
}
ALIAS(preadv64, preadv);

EXPORT ssize_t preadv2(int fd, const struct iovec *parts, int count, off_t offset, int flags) {
    struct descriptor *descriptor = offset < -1 ? NULL : followed(fd, count);
    return descriptor ? read_parts(descriptor, fd, parts, count, offset)
                      : REAL(preadv2)(fd, parts, count, offset, flags);
}
ALIAS(preadv64v2, preadv2);

EXPORT off_t lseek(int fd, off_t offset, int whence) {
    if (whence == SEEK_CUR && offset == 0)
        return REAL(lseek)(fd, offset, whence);
    struct descriptor *descriptor = tracked(fd);
    if (!begin_seek(descriptor, whence))
        return -1;
    return end_seek(fd, descriptor, REAL(lseek)(fd, offset, whence));
}
ALIAS(lseek64, lseek);
ALIAS(__lseek, lseek);
