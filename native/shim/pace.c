#include "pace.h"

// The timer's slack adds as much again.
#define PAUSE_NS 50000
#define WRITES_WORTH_A_PAUSE 3
#define LONGEST_BACKOFF 127

static void judge_last_wait(struct pace *pace) {
    uint64_t taken = pace->taken;
    pace->taken = 0;
    if (taken > 0 && (pace->least == 0 || taken < pace->least))
        pace->least = taken;
    if (!pace->paused)
        return;
    if (taken > 0 && taken >= WRITES_WORTH_A_PAUSE * pace->least) {
        pace->backoff /= 2;
        // Writes may have become larger, which only a wait without a pause can show.
        pace->least += pace->least / 64 + 1;
    } else {
        pace->backoff = (pace->backoff * 2 + 1) & LONGEST_BACKOFF;
        pace->waits_without_pause = pace->backoff;
    }
}

bool pause_if_it_pays(struct pace *pace) {
    judge_last_wait(pace);
    pace->paused = pace->waits_without_pause == 0;
    if (pace->paused)
        KERNEL(SYS_nanosleep, &(struct timespec){.tv_nsec = PAUSE_NS}, NULL);
    else
        pace->waits_without_pause--;
    return pace->paused;
}
