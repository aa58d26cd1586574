// From a path as a program gives it to its name under CAPIO_DIR.
#pragma once

#include "guest.h"

struct place {
    // Relative to CAPIO_DIR, or NULL for anything outside it. Points into `buffer`.
    const char *name;
    bool missing;
    // The length of the start of `name` that is a missing directory, or 0.
    size_t missing_parent;
    // Reached through /proc/PID/fd, as /dev/stdout is.
    bool through_descriptor;
    bool in_memory;
    // CAPIO_DIR is at or below it.
    bool covers_dir;
    char *buffer;
};

#define PLACE(name)                                                                                \
    SCRATCH(name##_buffer);                                                                        \
    struct place name = {.buffer = name##_buffer}

// Follows symbolic links itself, since the file that they lead to may not exist yet. A link under
// CAPIO_DIR may be an output too, so this can wait, and fail.
bool locate(int dirfd, const char *path, bool follow, struct place *place);

// Where an open file is, or was before it was removed.
void locate_descriptor(int fd, struct place *place);

// `out` holds PATH_MAX bytes. Returns the length, or 0.
size_t path_of_descriptor(int fd, char *out);

// The same for the first argument of an `at` call.
size_t path_of_directory(int dirfd, char *out);

// Whether an absolute path can lead to a file of ours only through a symbolic link.
bool reads_as_outside(const char *path);

// Whether the first `length` bytes are CAPIO_DIR or above it, and so lead through no link.
bool leads_to_dir(const char *path, size_t length);

// Puts the file that is now at the descriptor's path in its place, if that is another one.
void reopen_if_replaced(int fd);
