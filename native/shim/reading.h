// Following a file that is still being written.
#pragma once

#include "descriptors.h"

struct reading {
    int fd;
    // Negative for the descriptor's own position.
    off_t offset;
    size_t count;
    // Return as soon as there are any bytes: the caller loops.
    bool may_be_short;
    // The bytes go somewhere from where they cannot be taken back.
    bool irrevocable;
    // The real call, for at most `limit` bytes, after the `done` that it has moved.
    ssize_t (*transfer)(const struct reading *reading, size_t done, size_t limit);
    void *context;
};

// For a descriptor that `tracked` has returned, whatever its role.
ssize_t read_tracked(struct descriptor *descriptor, const struct reading *reading);

// Does nothing unless the descriptor follows a file.
bool await_commit(struct descriptor *descriptor);

// Until the file has more than `length` bytes or is committed.
bool await_more_than(int fd, struct descriptor *descriptor, int64_t length);
