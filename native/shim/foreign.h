// Programs whose file calls a preload cannot see.
#pragma once

#include "guest.h"

// Waits for the program at `path` and, for a script, its interpreter. Sets `*why` if it is one of
// them.
bool await_program(int dirfd, const char *path, const char **why);

// `capio-hold`, which runs such a program in its place. `out` holds PATH_MAX bytes.
void find_holder(char *out);

// Its two requests.
bool hold_for_inputs(const char *program, const char *why);
bool report_held_end(int wait_status);
