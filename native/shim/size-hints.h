// The callers for which a file's size is only a hint. Everyone else waits for the commit.
#pragma once

#include "descriptors.h"

enum hint {
    HINT_NONE,
    // A tool that reads to the end of the file whatever the size says.
    HINT_TOOL,
    // The same, but it warns or slows down unless the size is -1, as for a pipe.
    HINT_UNKNOWN,
    // A language's runtime, or the user by CAPIO_SIZE=current. The backstop watches these.
    HINT_RUNTIME,
    HINT_USER,
};

// `descriptor` is NULL for a question by path. `caller` is the code that asks.
enum hint size_hint(const struct descriptor *descriptor, const void *caller);

// For every question about a descriptor that is not being followed.
void note_size_question(const struct descriptor *descriptor, const void *caller);

// Whether SEEK_HOLE may be answered from the file as it is so far.
bool holes_are_a_hint(void);

// Whether the program copies a file that it cannot clone.
bool clones_are_optional(void);
