// What every way of opening a file does before and after the real call.
#pragma once

#include "daemon.h"
#include "descriptors.h"

struct opening {
    int flags;
    mode_t mode;
    // The reader cannot follow a file that grows.
    bool needs_whole;
    // The real call can be made with other flags than the program's.
    bool takes_other_flags;
    // Set by begin_open, which may also change `flags`.
    struct reply reply;
    enum role role;
};

bool begin_open(int dirfd, const char *path, struct opening *opening);

// `fd` is negative if the real call failed. Returns it, and keeps errno.
int end_open(const struct opening *opening, int fd);

// In place of `end_open`, before a child that we cannot watch opens the file. Call `finish_grant`
// once it has.
void prepare_open_in_child(const struct opening *opening);

// Finds the role of a descriptor that is already open. Unless `tentative`, it is about to write.
bool adopt_descriptor(int fd, bool tentative);

int truncate_path(const char *path, off_t length);
