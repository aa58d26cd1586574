#include "marks.h"

#include <time.h>

#define LOCK_YIELDS 64
#define LOCK_SLEEPS 2000
#define LOCK_SLEEP_NS 1000000

void mark_scattered(struct slot *slot, int fd) {
    if (!slot->scattered)
        mark_scattered_from(slot, size_of(fd));
}

// A mark that is lost leaves a gap at which readers stop until the commit, so a holder that is
// waiting for a processor is worth sleeping for. But it may also have been killed, or be the code
// that our signal handler interrupted: then only the first write is slow.
static bool lock_extents(struct slot *slot) {
    static struct slot *_Atomic given_up;
    for (int tries = 0; tries < LOCK_YIELDS + (slot == given_up ? 0 : LOCK_SLEEPS); tries++) {
        if (!atomic_exchange(&slot->extents_busy, 1))
            return true;
        if (tries < LOCK_YIELDS)
            KERNEL(SYS_sched_yield);
        else
            KERNEL(SYS_nanosleep, &(struct timespec){.tv_nsec = LOCK_SLEEP_NS}, NULL);
    }
    given_up = slot;
    return false;
}

static struct extent absorb_touching(struct slot *slot, struct extent whole) {
    for (int i = 0; i < SLOT_EXTENTS; i++) {
        struct extent *other = &slot->extents[i];
        if (other->end == 0 || other->end < whole.start || other->start > whole.end)
            continue;
        whole.start = other->start < whole.start ? other->start : whole.start;
        whole.end = other->end > whole.end ? other->end : whole.end;
        other->end = 0;
    }
    return whole;
}

// With no room, the extent that readers would need last is dropped.
static void keep(struct slot *slot, struct extent extent) {
    struct extent *last = &extent;
    for (int i = 0; i < SLOT_EXTENTS && last->end != 0; i++)
        if (slot->extents[i].end == 0 || slot->extents[i].start > last->start)
            last = &slot->extents[i];
    *last = extent;
}

void mark_written(struct slot *slot, int64_t start, int64_t end) {
    if (start >= end || !lock_extents(slot))
        return;
    struct extent whole = absorb_touching(slot, (struct extent){start, end});
    if (whole.start <= slot->prefix)
        raise_to(&slot->prefix, whole.end);
    else
        keep(slot, whole);
    slot->extents_busy = 0;
}

int64_t mark_unwritten_from(struct slot *slot, int64_t start) {
    int64_t before = written_prefix(slot);
    bool locked = lock_extents(slot);
    lower_to(&slot->prefix, start);
    if (!locked) {
        mark_unobservable_from(slot, start);
        return before;
    }
    for (int i = 0; i < SLOT_EXTENTS; i++) {
        struct extent *extent = &slot->extents[i];
        if (extent->end > start)
            extent->end = extent->start < start ? start : 0;
    }
    slot->extents_busy = 0;
    return before;
}

void mark_unobservable_from(struct slot *slot, int64_t start) {
    lower_to(&slot->ceiling, start);
}

int64_t written_length(const struct slot *slot, int fd) {
    int64_t size = slot->scattered ? 0 : size_of(fd);
    return slot->scattered ? written_prefix(slot) : size;
}
