// Calls on paths outside CAPIO_DIR, with no system call beside the program's own. Only a symbolic
// link can lead from such a path to a file of ours, so the call is made in a way that stops at one.
#pragma once

#include "guest.h"

typedef int opener(int dirfd, const char *path, int flags, mode_t mode);

// As openat. It hands over to `otherwise` if the path has to be located.
int open_outside(int dirfd, const char *path, int flags, mode_t mode, opener *otherwise);

// The path is outside, unless its last part is a link.
bool is_in_outside_directory(int dirfd, const char *path);

// The process is about to filter its system calls, and a filter may kill for one that it does not
// know.
void expect_system_call_filter(void);
