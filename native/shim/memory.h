// A file in memory storage is a symbolic link to its bytes, which programs must take for a file.
#pragma once

#include "guest.h"

// The part of a path that the daemon knows such bytes by, or NULL for any other path.
const char *memory_name_in(const char *path);

bool is_memory_link(int dirfd, const char *path);

// `flags` without AT_SYMLINK_NOFOLLOW if that would stop at such a link.
int see_through_memory_link(int dirfd, const char *path, int flags);
