// Listing a directory: either the kernel's listing once it is complete, or the daemon's entry by
// entry.
#pragma once

#include "descriptors.h"

#include <dirent.h>

struct dirent *next_entry(DIR *directory);

// The next `next_entry` asks afresh.
void forget_listing(int fd);

// NULL unless the entries come from the daemon.
struct listing *streamed_listing(int fd);
long tell_listing(const struct listing *listing);
void seek_listing(struct listing *listing, long position);

// For callers that take the kernel's listing.
bool await_listing(int dirfd, const char *path);
bool await_listing_of(int fd);
// For walks inside libc, which ask the size of all that they meet.
bool await_tree(const char *path);
