// A process claims a file before it writes it, and lets go before it closes it or exits. The
// kernel tells the daemon when the file is closed; a claim that is left tells it of a kill.
#pragma once

#include "descriptors.h"

bool claim(struct descriptor *descriptor, bool to_write);

// Unless another descriptor of this process writes the same file.
void let_go(int fd, struct descriptor *descriptor);

// A program that fails often closes its output first. The file stays in doubt until it exits well.
void doubt_closed_output(void);

// For a child that has failed, and may have been meant to write what it inherited.
void doubt_open_files(void);

void let_go_at_exit(int status);

// Lets go of what exec will close, and lists the rest in `out` for the next program.
void pass_on_claims(char *out, size_t capacity);
void take_over_claims(const char *list);
