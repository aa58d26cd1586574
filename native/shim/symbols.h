// Finds the functions that we wrap. dlsym would not do: it takes the loader's lock, clears
// dlerror, is not async-signal-safe, and before glibc 2.36 returns a function's oldest version.
#pragma once

// The default version in the first object after the shim that has one, or NULL.
void *next_symbol(void *_Atomic *cache, const char *name);

// The path by which the shim was loaded.
const char *shim_path(void);
