// Included first by every file of the shim. The shim runs inside someone else's process, so:
//
// - It takes no lock and calls no malloc on the paths of async-signal-safe functions. It may be
//   entered from a signal handler, from an allocator that is starting up, or after fork.
// - Its own system calls go through KERNEL, which no other preload sees and which keeps errno.
//   The call that the program asked for goes through REAL, to the next preload or to libc.
// - A vfork child shares its parent's memory but not its descriptors, so it changes no table.
// - It keeps no state that a descriptor of its own must carry: the program may close any of them.
// - It uses little stack, and touches few pages in a process that does nothing.
// - It exports only what it wraps.
//
// Unless a comment says otherwise, a function that returns bool returns false with errno set,
// after the reason has been printed.
#pragma once

// These would rename the very functions that we define.
#undef _FILE_OFFSET_BITS
#undef _TIME_BITS
#undef _FORTIFY_SOURCE
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "../shared/kernel.h"
#include "../shared/page.h"
#include "../shared/protocol.h"
#include "scratch.h"
#include "symbols.h"

// The same on every architecture, and missing from old headers.
#ifndef SYS_openat2
#define SYS_openat2 437
#endif

#define EXPORT __attribute__((visibility("default")))
#define WEAK __attribute__((weak, visibility("default")))
// For a large array. It is linked after the small variables, so that those share a page or two.
#define BULKY __attribute__((section(".bss.bulky")))
#define COUNT(array) (sizeof(array) / sizeof *(array))
#define CALLER __builtin_return_address(0)

// A second name for a wrapper. On 64-bit Linux the `64` functions are the same functions. It is
// made in assembly, since the headers declare the two names with different types.
#define ALIAS(name, target)                                                                        \
    __asm__(".globl " #name "\n.type " #name ", %function\n.set " #name ", " #target)

#define REAL(name)                                                                                 \
    (__extension__({                                                                               \
        static void *_Atomic cache;                                                                \
        void *known = atomic_load_explicit(&cache, memory_order_relaxed);                          \
        (__typeof__(&(name)))(known ? known : next_symbol(&cache, #name));                         \
    }))

// From the kernel's way of failing to libc's.
static inline long with_errno(long result) {
    if (result >= 0 || result < -4095)
        return result;
    errno = (int)-result;
    return -1;
}

static inline bool fail_with(int error) {
    errno = error;
    return false;
}

static inline bool starts_with(const char *text, const char *prefix) {
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static inline const char *base_name(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

// -1 if the descriptor is not open.
static inline off_t size_of(int fd) {
    struct stat status = {0};
    return KERNEL(SYS_fstat, fd, &status) < 0 ? -1 : status.st_size;
}

static inline off_t position_of(int fd) {
    return KERNEL(SYS_lseek, fd, 0, SEEK_CUR);
}

// What glibc's `_chk` functions call for a buffer that is too small.
_Noreturn void __chk_fail(void);

int64_t clock_ns(clockid_t clock);

static inline int64_t monotonic_us(void) {
    return clock_ns(CLOCK_MONOTONIC) / 1000;
}

static inline int64_t monotonic_ms(void) {
    return monotonic_us() / 1000;
}

// One line on stderr, unless it is the same as the last.
void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));
