// The two steps of the benchmark: a writer of numbered words, and a reader that checks each one.
//
//   blocks write|read FILES FILE_BYTES BLOCK_BYTES [PREFIX]
//
// Prints when it started and ended on the monotonic clock, so that a run is timed net of start-up.
#define _GNU_SOURCE
#include "timing.h"
#include <stdbool.h>
#include <stdint.h>

struct job {
    uint64_t *block;
    size_t block_bytes;
    size_t blocks_per_file;
    uint64_t next_word;
};

static void fill_block(struct job *job) {
    uint64_t *block = job->block, first = job->next_word;
    size_t words = job->block_bytes / sizeof *block;
    for (size_t i = 0; i < words; i++)
        block[i] = first + i;
    job->next_word += words;
}

static bool check_block(struct job *job) {
    uint64_t *block = job->block, first = job->next_word, difference = 0;
    size_t words = job->block_bytes / sizeof *block;
    for (size_t i = 0; i < words; i++)
        difference |= block[i] ^ (first + i);
    job->next_word += words;
    return difference == 0;
}

static void write_file(const char *path, struct job *job) {
    int fd = open_or_exit(path, O_WRONLY | O_CREAT | O_TRUNC);
    for (size_t i = 0; i < job->blocks_per_file; i++) {
        fill_block(job);
        if (write(fd, job->block, job->block_bytes) != (ssize_t)job->block_bytes)
            err(1, "%s: block %zu", path, i);
    }
    if (close(fd) != 0)
        err(1, "%s", path);
}

static void read_file(const char *path, struct job *job) {
    int fd = open_or_exit(path, O_RDONLY);
    for (size_t i = 0; i < job->blocks_per_file; i++) {
        if (read(fd, job->block, job->block_bytes) != (ssize_t)job->block_bytes)
            errx(1, "%s: block %zu is short", path, i);
        if (!check_block(job))
            errx(1, "%s: block %zu is wrong", path, i);
    }
    if (read(fd, job->block, job->block_bytes) != 0)
        errx(1, "%s: no end of file after the last block", path);
    close(fd);
}

int main(int argc, char **argv) {
    if (argc != 5 && argc != 6)
        errx(2, "usage: blocks write|read FILES FILE_BYTES BLOCK_BYTES [PREFIX]");
    bool writes = strcmp(argv[1], "write") == 0;
    const char *prefix = argc == 6 ? argv[5] : "data";
    size_t files = strtoull(argv[2], NULL, 10);
    struct job job = {.block_bytes = strtoull(argv[4], NULL, 10), .next_word = 1};
    if (job.block_bytes == 0 || job.block_bytes % sizeof *job.block != 0)
        errx(2, "BLOCK_BYTES must be a multiple of %zu", sizeof *job.block);
    job.blocks_per_file = strtoull(argv[3], NULL, 10) / job.block_bytes;
    job.block = malloc(job.block_bytes);
    if (!job.block)
        err(1, "malloc");

    double start = now();
    for (size_t i = 0; i < files; i++) {
        char path[64];
        snprintf(path, sizeof path, "%s-%zu", prefix, i);
        (writes ? write_file : read_file)(path, &job);
    }
    printf("%.6f %.6f\n", start, now());
    free(job.block);
    return 0;
}
