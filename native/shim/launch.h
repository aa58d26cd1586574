// What every way of starting a program does before the real call.
#pragma once

#include "guest.h"

struct launch {
    // For a relative `path`.
    int dirfd;
    const char *path;
    bool searches_path;
    char *const *argv, *const *envp;
    // The program takes this process's place, and so its claims.
    bool replaces_process;
    // The real call. `is_held` if the program is now `capio-hold`, by its full path.
    int (*call)(const struct launch *launch, bool is_held);
    void *context;
};

// Returns what `call` does, or -1 with errno set.
int launch_program(struct launch launch);

// The loader may find libraries that are earlier steps' outputs, by LD_LIBRARY_PATH or by the
// RUNPATH of a `program` under CAPIO_DIR. `program` may be NULL.
bool await_libraries(int dirfd, const char *program, char *const *environment);
