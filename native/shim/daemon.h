// Requests to the daemon. src/protocol/shim.ts says what they mean.
#pragma once

#include "guest.h"

struct request {
    enum op op;
    uint32_t flags, slot;
    uint64_t number;
    const char *path, *other;
    // For OP_LIST: NAMES_LIMIT + 1 bytes.
    char *names;
};

struct reply {
    enum verdict verdict;
    uint32_t flags, slot, cell;
    size_t names_length;
};

// Waits for as long as a daemon is there, across its restarts. Fails with EIO, EPERM or ENOENT.
bool ask_daemon(const struct request *request, struct reply *reply);

// One-way, and may be lost.
void tell_daemon(const struct request *request);

// Reports the outcome of a change that the reply granted, if it granted one.
void finish_grant(const struct reply *reply, bool succeeded);

uint64_t new_request_id(void);
