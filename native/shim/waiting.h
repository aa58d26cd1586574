// How a reader that has run out of bytes sleeps, and tells the daemon of it.
#pragma once

#include "descriptors.h"

struct waiting {
    struct descriptor *descriptor;
    uint32_t slot;
    enum { TO_BEGIN, TO_ASK_FOR_WAKE_UP, TO_SLEEP } next;
    uint32_t wakeups;
    int sleep_ms;
    int64_t began_us, next_report;
    // Set once the daemon knows of the wait.
    uint64_t stall;
    int64_t told_daemon;
};

static inline struct waiting waiting_for(struct descriptor *descriptor) {
    return (struct waiting){.descriptor = descriptor, .slot = descriptor->slot};
}

// The caller looks at the file again after each call, so no write between the steps is missed.
bool wait_a_step(struct waiting *waiting);

// The next step is the first of a new wait.
void stop_waiting(struct waiting *waiting);
