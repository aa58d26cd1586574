// Finds the functions that we wrap. dlsym would not do: it takes the loader's lock, clears
// dlerror, is not async-signal-safe, and before glibc 2.36 returns a function's oldest version.
#pragma once

#include <stdbool.h>

// The default version in the first object after the shim that has one, or NULL.
void *next_symbol(void *_Atomic *cache, const char *name);

// Whether that object is libc, and not another preload.
bool next_is_libc(const char *name);

// As `next_symbol`, among the objects before the shim, where the kernel's vDSO is.
void *earlier_symbol(const char *name);

// The path by which the shim was loaded.
const char *shim_path(void);
