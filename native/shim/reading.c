#include "reading.h"

#include "daemon.h"
#include "marks.h"
#include "waiting.h"

bool await_commit(struct descriptor *descriptor) {
    struct reply reply;
    if (!descriptor || descriptor->role == ROLE_BROKEN)
        return !descriptor || fail_with(EIO);
    if (descriptor->role != ROLE_READER)
        return true;
    struct request request = {.op = OP_LOOKUP, .flags = ASK_NEED_COMMIT, .slot = descriptor->slot};
    if (slot_at(descriptor->slot)->state != SLOT_COMMITTED && !ask_daemon(&request, &reply))
        return false;
    // The backstop still has to see where this reader stops.
    if (!descriptor->provisional && !in_vfork_child())
        descriptor->role = descriptor->writable ? ROLE_GUARDED : ROLE_PLAIN;
    return true;
}

bool await_more_than(int fd, struct descriptor *descriptor, int64_t length) {
    const struct slot *slot = slot_at(descriptor->slot);
    struct waiting waiting = waiting_for(descriptor);
    bool going = true;
    while (going && slot->state == SLOT_LIVE && written_length(slot, fd) <= length)
        going = wait_a_step(&waiting);
    stop_waiting(&waiting);
    return going && (slot->state == SLOT_LIVE || await_commit(descriptor));
}

// Takes what is written now: 0 if that is nothing. `*held_up` if the destination took less.
static ssize_t take_written(const struct reading *reading, struct slot *slot, size_t done,
                            bool *held_up) {
    size_t wanted = reading->count - done;
    if (!slot->scattered && !reading->irrevocable) {
        ssize_t got = reading->transfer(reading, done, wanted);
        if (got <= 0 || !slot->scattered)
            return got;
        // The writer has just begun to scatter, and these bytes may be from a hole.
        if (reading->offset < 0)
            KERNEL(SYS_lseek, reading->fd, -got, SEEK_CUR);
    }
    int64_t start = reading->offset < 0 ? position_of(reading->fd) : reading->offset + (off_t)done;
    int64_t ready = written_length(slot, reading->fd) - start;
    if (ready <= 0)
        return 0;
    size_t limit = (size_t)ready < wanted ? (size_t)ready : wanted;
    raise_to(&slot->read_mark, start + (int64_t)limit);
    // The prefix may have been lowered before the writer could see that mark.
    if (slot->scattered && written_prefix(slot) < start + (int64_t)limit)
        return 0;
    ssize_t got = reading->transfer(reading, done, limit);
    *held_up = reading->irrevocable && got > 0 && (size_t)got < limit;
    return got;
}

// Without a system call we cannot know the position, but no position exceeds all that was asked
// for. Seeks and positioned reads raise the mark themselves.
static void raise_read_mark(struct slot *slot, const struct reading *reading) {
    int64_t count = reading->count < INT_MAX ? (int64_t)reading->count : INT_MAX;
    if (slot->scattered || reading->irrevocable)
        return;
    if (reading->offset < 0)
        slot->read_mark += count;
    else if (reading->offset < INT64_MAX - count)
        raise_to(&slot->read_mark, reading->offset + count);
}

static ssize_t take_the_rest(struct descriptor *descriptor, const struct reading *reading,
                             size_t done) {
    if (!await_commit(descriptor))
        return -1;
    ssize_t got = reading->transfer(reading, done, reading->count - done);
    if (got < 0)
        return done > 0 ? (ssize_t)done : -1;
    return (ssize_t)done + got;
}

static ssize_t read_recorded(struct descriptor *descriptor, const struct reading *reading) {
    ssize_t got = reading->transfer(reading, 0, reading->count);
    return got < 0 || (size_t)got == reading->count || await_commit(descriptor) ? got : -1;
}

static ssize_t follow(struct descriptor *descriptor, const struct reading *reading,
                      struct waiting *waiting) {
    struct slot *slot = slot_at(descriptor->slot);
    size_t done = 0;
    if (slot->state == SLOT_RECORDED)
        return read_recorded(descriptor, reading);
    raise_read_mark(slot, reading);
    // The state is read before the file, so that an end of file is only believed after the commit.
    while (slot->state == SLOT_LIVE) {
        bool held_up = false;
        ssize_t got = take_written(reading, slot, done, &held_up);
        if (got < 0)
            return done > 0 ? (ssize_t)done : -1;
        if (slot->state == SLOT_REVOKED && !await_commit(descriptor))
            return -1;
        done += (size_t)got;
        descriptor->pace.taken += (size_t)got;
        bool may_be_short = reading->may_be_short || session.short_reads[0];
        if (done == reading->count || held_up || (done > 0 && may_be_short))
            return (ssize_t)done;
        if (got > 0)
            stop_waiting(waiting);
        if (!wait_a_step(waiting))
            return -1;
    }
    return take_the_rest(descriptor, reading, done);
}

ssize_t read_tracked(struct descriptor *descriptor, const struct reading *reading) {
    if (descriptor->role != ROLE_READER || reading->count == 0)
        return descriptor->role == ROLE_BROKEN ? with_errno(-EIO)
                                               : reading->transfer(reading, 0, reading->count);
    struct waiting waiting = waiting_for(descriptor);
    descriptor->novelty = OPENED_EARLIER;
    ssize_t result = follow(descriptor, reading, &waiting);
    if (waiting.began_us)
        stop_waiting(&waiting);
    if (reading->offset >= 0 && result > 0)
        descriptor->read_end = reading->offset + result;
    return result;
}
