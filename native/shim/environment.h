// Keeps the shim and the step's identity in the environment of every program that a step starts,
// whatever the step has done to its own.
#pragma once

#include "session.h"

#define FORCED_VARIABLES 8

// Room for the variables that are added. It is on the stack, for the sake of vfork.
struct additions {
    char text[2 * PATH_MAX + 2048];
    size_t length;
    char *variables[FORCED_VARIABLES + 1];
};

size_t count_strings(char *const *strings);

// `out` has room for `given` and FORCED_VARIABLES + 1 more. `claims` may be empty.
void complete_environment(char *const *given, const char *claims, struct additions *additions,
                          char **out);

// For `system` and `popen`, which take the process's own.
void restore_environment(void);

// The path by which the shim was loaded.
const char *shim_path(void);
