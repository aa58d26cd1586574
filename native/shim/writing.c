#include "writing.h"

#include "claims.h"
#include "daemon.h"
#include "marks.h"
#include "opening.h"

// Readers raise the read mark before they read, and we look at it after we have written or
// lowered the prefix, so one of the two sees the other.
static bool check_overwrite(uint32_t slot, int64_t start, int64_t written) {
    struct reply reply;
    if (start >= written || start >= slot_at(slot)->read_mark || slot_at(slot)->state != SLOT_LIVE)
        return true;
    return ask_daemon(&(struct request){.op = OP_OVERWROTE, .slot = slot}, &reply);
}

// `*writer` is NULL if the write turns out to be none of our business.
static bool become_writer(int fd, struct descriptor **writer) {
    struct descriptor *descriptor = tracked(fd);
    *writer = NULL;
    if (descriptor && descriptor->role == ROLE_BROKEN)
        return fail_with(EIO);
    if (descriptor && descriptor->role != ROLE_WRITER && descriptor->writable) {
        if (!adopt_descriptor(fd, false))
            return false;
        descriptor = tracked(fd);
    }
    if (!descriptor || descriptor->role != ROLE_WRITER)
        return true;
    *writer = descriptor;
    return claim(descriptor, true);
}

static bool appends(int fd) {
    return KERNEL(SYS_fcntl, fd, F_GETFL) & O_APPEND;
}

bool begin_write(int fd, off_t offset, struct write_ticket *ticket) {
    struct descriptor *writer = NULL;
    *ticket = (struct write_ticket){.start = -1, .appender = -1};
    if (!become_writer(fd, &writer))
        return false;
    if (!writer)
        return true;
    struct slot *slot = slot_at(writer->slot);
    ticket->slot = writer->slot;
    if (offset != AT_POSITION ||
        (!writer->checked && position_of(fd) != size_of(fd) && !appends(fd)))
        mark_scattered(slot, fd);
    writer->checked = true;
    if (!slot->scattered)
        return true;
    ticket->written = written_prefix(slot);
    if (offset == AT_POSITION && appends(fd))
        ticket->appender = fd;
    if (offset == AT_END || appends(fd))
        ticket->start = size_of(fd);
    else
        ticket->start = offset == AT_POSITION ? position_of(fd) : offset;
    return ticket->start < 0 || check_overwrite(ticket->slot, ticket->start, ticket->written);
}

void note_write_error(uint32_t slot, int error) {
    struct reply reply;
    if (!slot || (error != ENOSPC && error != EDQUOT && error != EFBIG && error != EIO))
        return;
    int saved = errno;
    if (slot_at(slot)->state == SLOT_LIVE)
        ask_daemon(&(struct request){.op = OP_WRITE_FAILED, .slot = slot, .number = error}, &reply);
    errno = saved;
}

ssize_t end_write(const struct write_ticket *ticket, ssize_t result) {
    if (!ticket->slot)
        return result;
    struct slot *slot = slot_at(ticket->slot);
    if (result < 0)
        note_write_error(ticket->slot, errno);
    if (result <= 0)
        return result;
    if (ticket->start >= 0) {
        if (!check_overwrite(ticket->slot, ticket->start, ticket->written))
            return -1;
        // Other appenders may have come between our look at the size and our write.
        int64_t end = ticket->appender < 0 ? ticket->start + result : position_of(ticket->appender);
        mark_written(slot, ticket->start, end);
    }
    // Pairs with the reader, which sets `sleepers` and then looks at the file once more.
    atomic_thread_fence(memory_order_seq_cst);
    if (atomic_load_explicit(&slot->sleepers, memory_order_relaxed))
        slot_wake(slot);
    return result;
}

bool begin_reshaping(int fd, uint32_t *slot) {
    struct descriptor *writer = NULL;
    *slot = 0;
    if (!become_writer(fd, &writer))
        return false;
    if (writer) {
        *slot = writer->slot;
        mark_scattered(slot_at(*slot), fd);
    }
    return true;
}

bool unwrite_from(uint32_t slot, int64_t start) {
    if (!slot || start < 0)
        return true;
    return check_overwrite(slot, start, mark_unwritten_from(slot_at(slot), start));
}

bool lose_sight_from(uint32_t slot, int64_t start) {
    if (!slot || start < 0)
        return true;
    int64_t written = written_prefix(slot_at(slot));
    mark_unobservable_from(slot_at(slot), start);
    return check_overwrite(slot, start, written);
}
