// Moving bytes inside the kernel: copies, clones and mappings.
#include "reading.h"

#include <linux/fs.h>
#include <stdarg.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/sendfile.h>

#include "sizes.h"
#include "writing.h"

struct copy {
    enum { COPY_FILE_RANGE, SENDFILE, SPLICE } call;
    int from, to;
    off_t *from_offset, *to_offset;
    unsigned flags;
};

static ssize_t call_for(const struct copy *copy, size_t count) {
    if (copy->call == SENDFILE)
        return REAL(sendfile)(copy->to, copy->from, copy->from_offset, count);
    if (copy->call == SPLICE)
        return REAL(splice)(copy->from, copy->from_offset, copy->to, copy->to_offset, count,
                            copy->flags);
    return with_errno(KERNEL(SYS_copy_file_range, copy->from, copy->from_offset, copy->to,
                             copy->to_offset, count, copy->flags));
}

static ssize_t copy_once(const struct copy *copy, size_t count) {
    struct write_ticket ticket;
    if (!begin_write(copy->to, copy->to_offset ? *copy->to_offset : AT_POSITION, &ticket))
        return -1;
    return end_write(&ticket, call_for(copy, count));
}

static ssize_t transfer_to_descriptor(const struct reading *reading, size_t done, size_t limit) {
    (void)done;
    return copy_once(reading->context, limit);
}

static ssize_t copy_bytes(struct copy copy, size_t count) {
    struct descriptor *source = tracked(copy.from);
    if (!source || (copy.from_offset && *copy.from_offset < 0))
        return copy_once(&copy, count);
    struct reading reading = {
        .fd = copy.from,
        .offset = copy.from_offset ? *copy.from_offset : -1,
        .count = count,
        // A pipe takes only so much, and may be the caller's own to empty.
        .may_be_short = copy.call == SPLICE,
        .irrevocable = true,
        .transfer = transfer_to_descriptor,
        .context = &copy,
    };
    return read_tracked(source, &reading);
}

EXPORT ssize_t copy_file_range(int from, off_t *from_offset, int to, off_t *to_offset, size_t count,
                               unsigned flags) {
    return copy_bytes((struct copy){COPY_FILE_RANGE, from, to, from_offset, to_offset, flags},
                      count);
}

EXPORT ssize_t sendfile(int to, int from, off_t *offset, size_t count) {
    return copy_bytes((struct copy){SENDFILE, from, to, offset, NULL, 0}, count);
}
ALIAS(sendfile64, sendfile);

EXPORT ssize_t splice(int from, off_t *from_offset, int to, off_t *to_offset, size_t count,
                      unsigned flags) {
    return copy_bytes((struct copy){SPLICE, from, to, from_offset, to_offset, flags}, count);
}

// A clone takes what is there at this moment. `cp` only tries one, and copies if that fails.
static bool begin_clone(int from, int to, int64_t to_offset) {
    struct descriptor *source = tracked(from);
    uint32_t slot = 0;
    if (source && source->role == ROLE_READER && slot_at(source->slot)->state == SLOT_LIVE &&
        clones_are_optional())
        return fail_with(EOPNOTSUPP);
    return await_commit(source) && begin_reshaping(to, &slot) && unwrite_from(slot, to_offset);
}

static bool begin_ioctl(int fd, unsigned request, void *argument) {
    const struct file_clone_range *range = argument;
    if (request == FICLONE)
        return begin_clone((int)(intptr_t)argument, fd, 0);
    if (request == FICLONERANGE && range)
        return begin_clone((int)range->src_fd, fd, (int64_t)range->dest_offset);
    // Both tell the size.
    bool tells_size = request == FIONREAD || (_IOC_TYPE(request) == 'f' && _IOC_NR(request) == 11);
    return !tells_size || await_commit(tracked(fd));
}

EXPORT int ioctl(int fd, unsigned long request, ...) {
    va_list arguments;
    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);
    return begin_ioctl(fd, (unsigned)request, argument) ? REAL(ioctl)(fd, request, argument) : -1;
}

static bool begin_mapping(int fd, int protection, int flags, off_t offset, size_t length) {
    struct descriptor *descriptor = tracked(fd);
    uint32_t slot = 0;
    if (!descriptor)
        return true;
    if (!check_mapping(fd, descriptor, offset + (off_t)length) || !await_commit(descriptor))
        return false;
    if (!(flags & MAP_SHARED) || !(protection & PROT_WRITE))
        return true;
    if (!begin_reshaping(fd, &slot))
        return false;
    self->has_mapped_claims |= slot != 0;
    return lose_sight_from(slot, offset);
}

EXPORT void *mmap(void *address, size_t length, int protection, int flags, int fd, off_t offset) {
    if (!(flags & MAP_ANONYMOUS) && !begin_mapping(fd, protection, flags, offset, length))
        return MAP_FAILED;
    return REAL(mmap)(address, length, protection, flags, fd, offset);
}
ALIAS(mmap64, mmap);
