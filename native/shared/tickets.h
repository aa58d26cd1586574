// Tickets let a step create files without a round trip. The daemon posts a permit for a family of
// names that it would grant anyway; a shim fills in a ticket for each such file; and the daemon
// collects the tickets before it judges anything else.
//
// Every access is sequentially consistent, for this race. A shim marks its ticket FILLING, then
// checks the permit and claims the name in the index, and only then makes the ticket TAKEN. The
// daemon first closes the permit or reserves the name, and then voids what is FILLING and collects
// what is TAKEN. So either the shim falls back to asking, or the daemon knows of the file.
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#define PERMITS 16
#define TICKETS 512

// The paths PREFIX, then anything without a slash, then SUFFIX.
struct permit {
    _Atomic int64_t files_left;
    // The part between them must end in a digit.
    bool numbered;
    char step[119];
    char prefix[320];
    char suffix[64];
};

// Only the shim that was filling it makes a void ticket an offered one again.
enum ticket_state {
    TICKET_UNUSED,
    TICKET_OFFERED,
    TICKET_FILLING,
    TICKET_VOID,
    TICKET_TAKEN,
    TICKET_COLLECTED,
};

struct ticket {
    _Atomic uint32_t slot;
    _Atomic uint32_t cell;
    uint64_t serial;
    uint32_t pid, flags;
    // The step and the path, each ended by a NUL.
    char names[488];
};

struct tickets {
    // Odd while the permit is open. It changes before the permit does.
    _Atomic uint64_t generations[PERMITS];
    // Whether the daemon must be sent a message to look at the tickets.
    _Atomic uint32_t daemon_sleeps;
    _Atomic uint64_t next_serial;
    _Atomic uint32_t states[TICKETS];
    _Alignas(64) struct permit permits[PERMITS];
    struct ticket tickets[TICKETS];
};

static inline bool ticket_moves(struct tickets *all, uint32_t number, uint32_t from, uint32_t to) {
    return atomic_compare_exchange_strong(&all->states[number], &from, to);
}
