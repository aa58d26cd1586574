#include "waiting.h"

#include <linux/futex.h>

#include "daemon.h"
#include "liveness.h"
#include "node-facts.h"

// Sleeps time out, for the sake of writers that go round the shim.
#define FIRST_SLEEP_MS 10
#define LONGEST_SLEEP_MS 2000
#define FIRST_REPORT_MS 100
#define REPORT_EVERY_MS 4000
// For a reader that others spare its reports.
#define LOOK_EVERY_MS 10000
#define WAITS_REPORTED_US 20000

// A daemon that is started again makes a new socket, and knows of no wait.
static int64_t daemon_start_ns(void) {
    char path[sizeof session.runtime];
    struct stat status = {0};
    memcpy(stpcpy(path, runtime_directory()), "/socket", sizeof "/socket");
    KERNEL(SYS_newfstatat, AT_FDCWD, path, &status, 0);
    return status.st_ctim.tv_sec * 1000000000 + status.st_ctim.tv_nsec;
}

// The reports let the daemon explain the wait, and let us notice that it is gone.
static bool report_stall(struct waiting *waiting) {
    if (monotonic_ms() < waiting->next_report)
        return true;
    int64_t daemon = daemon_start_ns();
    if (waiting->stall && daemon == waiting->told_daemon && daemon_has_just_answered()) {
        waiting->next_report = monotonic_ms() + LOOK_EVERY_MS;
        return true;
    }
    if (!waiting->stall)
        waiting->stall = new_request_id();
    struct reply reply;
    struct request request = {.op = OP_STALL, .slot = waiting->slot, .number = waiting->stall};
    if (!ask_daemon(&request, &reply))
        return false;
    note_daemon_answered();
    waiting->told_daemon = daemon;
    waiting->next_report = monotonic_ms() + REPORT_EVERY_MS;
    return true;
}

static bool writers_wake_us(uint32_t slot) {
    const _Atomic uint64_t *window = claim_window(session.page, slot);
    for (int i = 0; i < CLAIM_WINDOW; i++)
        if (window[i] >> 32 == slot)
            return !node_facts(session.page)->has_unseen_writers;
    return false;
}

static void sleep_until_woken(struct waiting *waiting) {
    int64_t ms = waiting->next_report - monotonic_ms();
    if (waiting->sleep_ms < ms && !writers_wake_us(waiting->slot))
        ms = waiting->sleep_ms;
    struct timespec timeout = {ms / 1000, ms % 1000 * 1000000L};
    _Atomic uint32_t *futex = &slot_at(waiting->slot)->wakeups;
    if (ms > 0 && KERNEL(SYS_futex, futex, FUTEX_WAIT, waiting->wakeups, &timeout) == -ETIMEDOUT &&
        waiting->sleep_ms * 2 <= LONGEST_SLEEP_MS)
        waiting->sleep_ms *= 2;
}

static void ask_for_wake_up(struct waiting *waiting) {
    struct slot *slot = slot_at(waiting->slot);
    waiting->wakeups = slot->wakeups;
    slot->sleepers = 1;
    waiting->next = TO_SLEEP;
}

bool wait_a_step(struct waiting *waiting) {
    if (waiting->next == TO_SLEEP) {
        if (!report_stall(waiting))
            return false;
        sleep_until_woken(waiting);
        const struct slot *slot = slot_at(waiting->slot);
        if (slot->wakeups != waiting->wakeups || !slot->sleepers)
            waiting->next = TO_ASK_FOR_WAKE_UP;
        return true;
    }
    if (waiting->next == TO_BEGIN) {
        waiting->began_us = monotonic_us();
        waiting->next_report = waiting->began_us / 1000 + FIRST_REPORT_MS;
        waiting->sleep_ms = FIRST_SLEEP_MS;
        waiting->next = TO_ASK_FOR_WAKE_UP;
        if (pause_if_it_pays(&waiting->descriptor->pace))
            return true;
    }
    ask_for_wake_up(waiting);
    return true;
}

// For the run's timeline. Short waits are summed up, so that they cost few messages.
static void account_for(const struct waiting *waiting) {
    int64_t now = monotonic_us(), waited = now - waiting->began_us;
    if (waited >= WAITS_REPORTED_US || self->waited_us == 0) {
        self->waited_us = 0;
        self->waits_began_us = waiting->began_us;
    }
    waited += atomic_fetch_add(&self->waited_us, waited);
    if (waited < WAITS_REPORTED_US)
        return;
    self->waited_us = 0;
    uint32_t span_ms = (uint32_t)((now - self->waits_began_us) / 1000);
    tell_daemon(&(struct request){
        .op = OP_WAITED, .flags = span_ms, .slot = waiting->slot, .number = waited});
}

void stop_waiting(struct waiting *waiting) {
    if (waiting->began_us)
        account_for(waiting);
    if (waiting->stall)
        tell_daemon(&(struct request){.op = OP_RESUME, .number = waiting->stall});
    *waiting = (struct waiting){.descriptor = waiting->descriptor, .slot = waiting->slot};
}
