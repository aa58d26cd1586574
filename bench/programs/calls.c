// Prints what one open, one close and one stat of a file take.
//
//   calls BATCHES PATH
//
// Calls are timed in batches, since reading the clock costs a part of one. The median batch counts.
#define _GNU_SOURCE
#include "common.h"
#include <sys/stat.h>

enum { BATCH = 100 };

static double time_opens(const char *path, int *fds) {
    double start = now();
    for (int i = 0; i < BATCH; i++)
        fds[i] = open_or_exit(path, O_RDONLY);
    return (now() - start) / BATCH;
}

static double time_closes(const int *fds) {
    double start = now();
    for (int i = 0; i < BATCH; i++)
        if (close(fds[i]) != 0)
            err(1, "close");
    return (now() - start) / BATCH;
}

static double time_stats(const char *path, ino_t opened) {
    double start = now();
    for (int i = 0; i < BATCH; i++) {
        struct stat info;
        if (stat(path, &info) != 0 || info.st_ino != opened)
            errx(1, "%s: stat does not give the file that open gave", path);
    }
    return (now() - start) / BATCH;
}

int main(int argc, char **argv) {
    if (argc != 3)
        errx(2, "usage: calls BATCHES PATH");
    size_t count = strtoull(argv[1], NULL, 10);
    double *opens = new_samples(count), *closes = new_samples(count), *stats = new_samples(count);
    for (size_t i = 0; i < count; i++) {
        int fds[BATCH];
        struct stat opened;
        opens[i] = time_opens(argv[2], fds);
        if (fstat(fds[0], &opened) != 0)
            err(1, "%s", argv[2]);
        closes[i] = time_closes(fds);
        stats[i] = time_stats(argv[2], opened.st_ino);
    }
    double an_open = percentile(opens, count, 50), a_close = percentile(closes, count, 50),
           a_stat = percentile(stats, count, 50);
    printf("{\"seconds\": %g, \"parts\": {\"open\": %g, \"close\": %g, \"stat\": %g}, "
           "\"shim\": %s}\n",
           an_open + a_close + a_stat, an_open, a_close, a_stat, shim_is_loaded());
    free(opens);
    free(closes);
    free(stats);
    return 0;
}
