// The stat family.
#pragma once

#include "guest.h"

// Waits for nothing.
int real_stat(int dirfd, const char *path, struct stat *status, int flags);

int statx_for(const void *caller, int dirfd, const char *path, int flags, unsigned mask,
              struct statx *status);
