// How far a file is written. While it is written front to back that is its size. Once it is
// scattered, it is the contiguous prefix kept here. A mark that is too low only delays readers
// until the commit, so whatever cannot be recorded is dropped.
#pragma once

#include "guest.h"

// As `mark_scattered_from` the file's present size.
void mark_scattered(struct slot *slot, int fd);

void mark_written(struct slot *slot, int64_t start, int64_t end);
// Returns the prefix as it was.
int64_t mark_unwritten_from(struct slot *slot, int64_t start);
// Nothing from `start` on counts as written before the commit.
void mark_unobservable_from(struct slot *slot, int64_t start);

// Whether or not it is scattered.
int64_t written_length(const struct slot *slot, int fd);
