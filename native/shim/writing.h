// What every way of changing a file's bytes does before and after the real call.
#pragma once

#include "descriptors.h"

#define AT_POSITION ((off_t)-1)
#define AT_END ((off_t)-2)

struct write_ticket {
    // 0 if there is nothing to do afterwards.
    uint32_t slot;
    // Where the bytes go in a scattered file, and how far it was written before; else -1.
    int64_t start, written;
    // The descriptor if it appends, else -1.
    int appender;
};

// `offset` may be AT_POSITION or AT_END.
bool begin_write(int fd, off_t offset, struct write_ticket *ticket);
// Returns `result`, and keeps errno.
ssize_t end_write(const struct write_ticket *ticket, ssize_t result);

// For changes that are not writes. `*slot` is 0 unless the descriptor is a producer's, whose file
// is then scattered.
bool begin_reshaping(int fd, uint32_t *slot);
// The bytes from `start` on are about to go, or to change out of our sight.
bool unwrite_from(uint32_t slot, int64_t start);
bool lose_sight_from(uint32_t slot, int64_t start);

// Fails the file if `error` means that bytes were lost.
void note_write_error(uint32_t slot, int error);
