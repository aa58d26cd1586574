// What each descriptor is to us. One that we did not see opened is classified at its first use,
// which covers inheritance across exec, passing over sockets and opens inside libc.
#pragma once

#include "pace.h"
#include "session.h"

enum role {
    ROLE_UNKNOWN,
    ROLE_PLAIN,
    // Follows a file that was not committed when it was opened.
    ROLE_READER,
    ROLE_WRITER,
    // Reads are plain, but a write has to be asked for.
    ROLE_GUARDED,
    // Every use fails with EIO.
    ROLE_BROKEN,
};

// Nothing has been read, nor the size asked, since an open of the kind that this says.
enum novelty { OPENED_EARLIER, JUST_OPENED, JUST_OPENED_WITH_MODE_666 };

static inline enum novelty novelty_of(mode_t mode) {
    return mode == 0666 ? JUST_OPENED_WITH_MODE_666 : JUST_OPENED;
}

struct listing;

struct descriptor {
    _Atomic uint8_t role;
    // A reader that is open for writing too.
    bool writable;
    // A writer whose position has been held against the file's size.
    bool checked;
    // Its claim is that of a process that has written, and not only opened, the file.
    bool wrote;
    enum novelty novelty;
    uint32_t slot;
    // The process that holds a claim on the slot through this descriptor.
    pid_t claimant;
    // One more than a provisional size that the reader was given, or 0.
    int64_t provisional;
    // Where its last positioned read ended.
    int64_t read_end;
    struct pace pace;
    // For a directory: set once its listing has been asked for.
    struct listing *listing;
};

#define DESCRIPTORS_PER_CHUNK 1024
extern struct descriptor first_descriptors[DESCRIPTORS_PER_CHUNK];

// NULL for a number that no descriptor can have, and past the first chunk unless it exists.
struct descriptor *descriptor_at(int fd);
struct descriptor *make_descriptor(int fd);

// No descriptor from this number on has a slot.
int descriptor_limit(void);
// None from this number on has an entry.
int descriptor_table_size(void);

struct descriptor *classify(int fd);

// NULL for a descriptor that is no business of ours. This is all that most reads and writes cost.
static inline struct descriptor *tracked(int fd) {
    if ((unsigned)fd < DESCRIPTORS_PER_CHUNK) {
        struct descriptor *descriptor = &first_descriptors[fd];
        uint8_t role = atomic_load_explicit(&descriptor->role, memory_order_acquire);
        if (role != ROLE_UNKNOWN)
            return role == ROLE_PLAIN ? NULL : descriptor;
    }
    return shim_is_on() ? classify(fd) : NULL;
}

void set_descriptor(int fd, const struct descriptor *value);

// After `to` has become a copy of `from`.
void copy_descriptor(int from, int to);

// Just before a descriptor is closed. False if the close must report an error.
bool retire_descriptor(int fd);
