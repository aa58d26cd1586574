// Buffers for paths. They are kept off the stack, which may be a small thread's or a signal's.
#pragma once

char *scratch_take(void);
void scratch_release(char *const *buffer);

// PATH_MAX bytes, until the end of the block.
#define SCRATCH(name) char *const name __attribute__((cleanup(scratch_release))) = scratch_take()
