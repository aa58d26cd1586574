#include "seeking.h"

#include "marks.h"
#include "reading.h"
#include "size-hints.h"

bool begin_seek(struct descriptor *descriptor, int whence) {
    if (!descriptor || whence == SEEK_SET || whence == SEEK_CUR)
        return true;
    if (whence == SEEK_HOLE && descriptor->role == ROLE_READER && holes_are_a_hint() &&
        !slot_at(descriptor->slot)->scattered)
        return true;
    descriptor->provisional = 0;
    return await_commit(descriptor);
}

off_t end_seek(int fd, const struct descriptor *descriptor, off_t position) {
    if (!descriptor || position < 0)
        return position;
    if (descriptor->role == ROLE_READER)
        raise_to(&slot_at(descriptor->slot)->read_mark, position);
    // Not left to the next write: that may come from a process that shares the position.
    if (descriptor->role == ROLE_WRITER && !slot_at(descriptor->slot)->scattered &&
        position != size_of(fd))
        mark_scattered(slot_at(descriptor->slot), fd);
    return position;
}
