// Programs whose file calls a preload cannot see.
#pragma once

#include "guest.h"

// Why the program at `path`, or the interpreter of that script, is one of them; or NULL.
const char *why_foreign(int dirfd, const char *path);

// `capio-hold`, which runs such a program in its place. `out` holds PATH_MAX bytes.
void find_holder(char *out);

// Its two requests.
bool hold_for_inputs(const char *program, const char *why);
bool report_held_end(int wait_status);
