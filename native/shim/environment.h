// Keeps the shim and the step's identity in the environment of every program that a step starts,
// whatever the step has done to its own.
#pragma once

#include "session.h"

#define FORCED_VARIABLES 8

// Room for the variables that are added. It is on the stack, for the sake of vfork.
struct additions {
    char *text;
    size_t capacity, length;
    char *variables[FORCED_VARIABLES + 1];
};

size_t room_for_additions(char *const *given, const char *claims);

#define ADDITIONS(name, given, claims)                                                             \
    char name##_text[room_for_additions(given, claims)];                                           \
    struct additions name = {.text = name##_text, .capacity = sizeof name##_text}

size_t count_strings(char *const *strings);

// `out` has room for `given` and FORCED_VARIABLES + 1 more. `claims` may be empty.
void complete_environment(char *const *given, const char *claims, struct additions *additions,
                          char **out);

// For `system` and `popen`, which take the process's own.
void restore_environment(void);
