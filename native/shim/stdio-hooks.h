// glibc's stdio reads, writes, seeks and closes by internal calls that no preload sees. They all
// go through two tables of functions, whose entries are replaced here.
#pragma once

#include "guest.h"

// False if this libc has no such tables, or they cannot be changed.
bool install_stdio_hooks(void);

// Set while this thread is inside fopen or freopen.
extern _Thread_local bool stdio_is_opening;
