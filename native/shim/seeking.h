// What every way of seeking does before and after the real call. `descriptor` may be NULL.
#pragma once

#include "descriptors.h"

bool begin_seek(struct descriptor *descriptor, int whence);
// Returns `position`.
off_t end_seek(int fd, const struct descriptor *descriptor, off_t position);
