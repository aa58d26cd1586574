// Directories with no file of ours below them, just seen to be reached through no symbolic link.
// What is known lasts for one epoch. That ends when any step on this node makes a link or renames
// something, when this process asks the daemon, and with the kernel's clock tick, which covers
// programs outside the shim.
#pragma once

#include "guest.h"

// Take it before looking at the file system. In epoch 0 nothing is known.
uint64_t link_epoch(void);

bool is_free_of_links(uint64_t epoch, const char *directory, size_t length);
void note_free_of_links(uint64_t epoch, const char *directory, size_t length);

// Both before and after a call that may put a link in a directory's place. Keeps errno.
void end_link_epoch(void);
