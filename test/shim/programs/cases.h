// What the test programs share. Each is run as `PROGRAM CASE [PATH]`.
#pragma once

#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define BLOCK 4000

#define CHECK(condition) ((condition) ? (void)0 : fail(__LINE__, #condition))

static inline _Noreturn void fail(int line, const char *condition) {
    fprintf(stderr, "%s:%d: %s is false: %m\n", program_invocation_name, line, condition);
    _exit(1);
}

static const char *chosen_case, *path;

static inline void choose_case(int argc, char **argv) {
    CHECK(argc >= 2);
    chosen_case = argv[1];
    path = argc > 2 ? argv[2] : "";
}

static inline bool is(const char *name) {
    return strcmp(chosen_case, name) == 0;
}

static inline int checked(long result) {
    CHECK(result >= 0);
    return (int)result;
}

static inline void put(int fd, const void *bytes, size_t count) {
    CHECK(write(fd, bytes, count) == (ssize_t)count);
}

static inline void copy_all(int from, int to) {
    char block[BLOCK];
    for (int got; (got = checked(read(from, block, sizeof block))) > 0;)
        put(to, block, got);
}

static inline void reap(pid_t child) {
    int status = 0;
    CHECK(waitpid(checked(child), &status, 0) == child && status == 0);
}

// As `signal` and `await` in the steps' scripts.
static inline void send_signal(const char *name) {
    char file[512];
    snprintf(file, sizeof file, "%s/%s", getenv("SIDE"), name);
    close(checked(creat(file, 0666)));
}

static inline void await_signal(const char *name) {
    char file[512];
    snprintf(file, sizeof file, "%s/%s", getenv("SIDE"), name);
    for (size_t side = strlen(file) - strlen(name) - 1; access(file, F_OK) != 0; usleep(10000)) {
        file[side] = '\0';
        CHECK(access(file, F_OK) == 0);
        file[side] = '/';
    }
}
