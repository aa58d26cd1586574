// Plays one step of a generated workflow. Each argument is an operation, such as "write 900 64".
#pragma once
#define _GNU_SOURCE

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_WORDS 8

struct operation {
    const char *word[MAX_WORDS];
};

// A digest of all that the step has read. Every byte that it writes is derived from it.
extern uint64_t knowledge;

static inline bool is(const char *word, const char *name) {
    return strcmp(word, name) == 0;
}

static inline long number(const char *word) {
    return strtol(word, NULL, 10);
}

static inline uint64_t digest(uint64_t hash, const void *bytes, size_t length) {
    for (size_t i = 0; i < length; i++)
        hash = (hash ^ ((const unsigned char *)bytes)[i]) * 0x100000001b3;
    return hash;
}

// Exits with status 1 unless `ok`.
void must(bool ok, const char *call);
void die(const char *how);

// Each returns false if the operation is not one of its own.
bool play_input(const struct operation *operation);
bool play_output(const struct operation *operation);

void run_cast(char **arguments, bool one_by_one);

int output_descriptor(void);
void put(const void *bytes, size_t length);
