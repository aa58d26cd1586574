// The two steps of the benchmark: a writer of numbered words, and a reader that checks each one.
//
//   blocks write|warm-write|read FILES FILE_BYTES BLOCK_BYTES [PREFIX]
//
// The writer prints when it started and both when they ended, on the monotonic clock, so that a run
// is timed net of start-up. warm-write first prints how long it took to warm the memory.
#define _GNU_SOURCE
#include "common.h"
#include <stdbool.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/param.h>

enum { MOST_WARMED_BYTES = 1280 << 20 };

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
        if (read_block(fd, job->block, job->block_bytes, i) != (ssize_t)job->block_bytes)
            errx(1, "%s: block %zu is short", path, i);
        if (!check_block(job))
            errx(1, "%s: block %zu is wrong", path, i);
    }
    if (read(fd, job->block, job->block_bytes) != 0)
        errx(1, "%s: no end of file after the last block", path);
    close(fd);
}

// A virtual machine may hand free memory back to its host, and then takes ten times as long to
// touch it. Memory that was freed a moment ago is used first, and is still there.
static void warm_memory(size_t data_bytes) {
    size_t bytes = MIN(data_bytes + data_bytes / 2, MOST_WARMED_BYTES);
    double start = now();
    char *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        err(1, "mmap");
    madvise(memory, bytes, MADV_HUGEPAGE);
    for (size_t i = 0; i < bytes; i += 4096)
        memory[i] = 1;
    munmap(memory, bytes);
    printf("warmed %.6f\n", now() - start);
}

int main(int argc, char **argv) {
    if (argc != 5 && argc != 6)
        errx(2, "usage: blocks write|warm-write|read FILES FILE_BYTES BLOCK_BYTES [PREFIX]");
    bool writes = strcmp(argv[1], "read") != 0;
    const char *prefix = argc == 6 ? argv[5] : "data";
    size_t files = strtoull(argv[2], NULL, 10);
    struct job job = {.block_bytes = strtoull(argv[4], NULL, 10), .next_word = 1};
    if (job.block_bytes == 0 || job.block_bytes % sizeof *job.block != 0)
        errx(2, "BLOCK_BYTES must be a multiple of %zu", sizeof *job.block);
    job.blocks_per_file = strtoull(argv[3], NULL, 10) / job.block_bytes;
    job.block = malloc(job.block_bytes);
    if (!job.block)
        err(1, "malloc");

    if (strcmp(argv[1], "warm-write") == 0)
        warm_memory(files * job.blocks_per_file * job.block_bytes);

    double start = now();
    for (size_t i = 0; i < files; i++) {
        char path[64];
        snprintf(path, sizeof path, "%s-%zu", prefix, i);
        (writes ? write_file : read_file)(path, &job);
    }
    if (writes)
        printf("%.6f ", start);
    printf("%.6f\n", now());
    free(job.block);
    return 0;
}
