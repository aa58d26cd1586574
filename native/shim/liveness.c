#include "liveness.h"

#include "node-facts.h"
#include "session.h"

// Less than any process leaves between two questions, so none takes its own for another's.
#define RECENT_MS 3000

void note_daemon_answered(void) {
    if (session.page)
        node_facts(session.page)->last_answer_ms = monotonic_ms();
}

// A container may have a clock of its own, and so a time that is yet to come.
bool daemon_has_just_answered(void) {
    int64_t then = session.page ? node_facts(session.page)->last_answer_ms : 0,
            age = monotonic_ms() - then;
    return then != 0 && age >= 0 && age < RECENT_MS;
}
