// What the benchmark's programs share.
#pragma once
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static inline double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static inline double *new_samples(size_t count) {
    double *samples = count > 0 ? calloc(count, sizeof *samples) : NULL;
    if (!samples)
        errx(2, "cannot take %zu samples", count);
    return samples;
}

static inline int ascending(const void *left, const void *right) {
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

static inline double percentile(double *samples, size_t count, size_t percent) {
    qsort(samples, count, sizeof *samples, ascending);
    return samples[count * percent / 100];
}

static inline int open_or_exit(const char *path, int flags) {
    int fd = open(path, flags, 0644);
    if (fd < 0)
        err(1, "%s", path);
    return fd;
}

// Upstream CAPIO ends a streamed file at once if it is still empty. To be measured at all, it sets
// this variable, and the first read of a file is then repeated. No other read ever is.
static inline ssize_t read_block(int fd, void *block, size_t bytes, size_t number) {
    ssize_t got;
    while ((got = read(fd, block, bytes)) == 0 && number == 0 && getenv("BENCH_REREAD_EMPTY"))
        usleep(100);
    return got;
}

// Returns once another process has opened the other end of this FIFO.
static inline void meet_at(const char *fifo, int flags) {
    close(open_or_exit(fifo, flags));
}

// As JSON. The loader only warns of a preload that it cannot load, and the run would look fast.
static inline const char *shim_is_loaded(void) {
    FILE *maps = fopen("/proc/self/maps", "r");
    if (!maps)
        err(1, "/proc/self/maps");
    char line[4096];
    const char *found = NULL;
    while (!found && fgets(line, sizeof line, maps))
        found = strstr(line, "/libcapio_posix.so");
    fclose(maps);
    return found ? "true" : "false";
}
