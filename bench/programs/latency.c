// A writer of time stamps, and a reader that prints how old they are when its read returns.
//
//   latency write|read COUNT PATH GATE
//
// The two meet at the FIFO GATE once both have opened PATH, so that neither's start is timed.
#define _GNU_SOURCE
#include "common.h"

struct record {
    size_t number;
    double written;
};

static void write_records(size_t count, const char *path, const char *gate) {
    int fd = open_or_exit(path, O_WRONLY | O_CREAT | O_TRUNC);
    meet_at(gate, O_WRONLY);
    for (size_t i = 0; i < count; i++) {
        // Long enough for the reader to fall asleep, and uneven so that no polling keeps in step.
        usleep(500 + i * 617 % 1500);
        struct record record = {i, now()};
        if (write(fd, &record, sizeof record) != sizeof record)
            err(1, "%s: record %zu", path, i);
    }
    if (close(fd) != 0)
        err(1, "%s", path);
}

static void read_records(size_t count, const char *path, const char *gate) {
    double *ages = new_samples(count);
    int fd = open_or_exit(path, O_RDONLY);
    meet_at(gate, O_RDONLY);
    struct record record;
    for (size_t i = 0; i < count; i++) {
        if (read_block(fd, &record, sizeof record, i) != sizeof record)
            errx(1, "%s: record %zu is short", path, i);
        ages[i] = now() - record.written;
        if (record.number != i || ages[i] < 0)
            errx(1, "%s: record %zu is wrong", path, i);
    }
    if (read(fd, &record, sizeof record) != 0)
        errx(1, "%s: no end of file after the last record", path);
    close(fd);
    printf("{\"seconds\": %g, \"percentile99\": %g, \"shim\": %s}\n", percentile(ages, count, 50),
           percentile(ages, count, 99), shim_is_loaded());
    free(ages);
}

int main(int argc, char **argv) {
    if (argc != 5)
        errx(2, "usage: latency write|read COUNT PATH GATE");
    size_t count = strtoull(argv[2], NULL, 10);
    (strcmp(argv[1], "write") == 0 ? write_records : read_records)(count, argv[3], argv[4]);
    return 0;
}
