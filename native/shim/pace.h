// Whether a reader that has caught up should pause before it asks to be woken. Waking it at every
// write slows a fast writer, but a pause only delays the bytes of one that is slow or waits for an
// answer. So the reader goes on pausing while that gathers several writes at once.
#pragma once

#include "guest.h"

// Threads that share one may garble it, which costs only time.
struct pace {
    // The bytes read since the last wait.
    uint64_t taken;
    // The fewest that a wait has lately yielded: about one write.
    uint64_t least;
    uint8_t waits_without_pause, backoff;
    bool paused;
};

// At the start of a wait. True if it has paused.
bool pause_if_it_pays(struct pace *pace);
