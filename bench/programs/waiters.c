// Many processes that wait to read one file, and its writer, which waits at the FIFO GATE.
//
//   waiters write early|late PATH GATE   creates the file before the gate, or after it
//   waiters read COUNT PATH
//
// Each prints "waiting" before it does. The writer prints "released TIME" after the gate, and a
// reader "served TIME" once it has checked the whole file.
#define _GNU_SOURCE
#include "common.h"
#include <stdbool.h>
#include <sys/wait.h>

static const char TEXT[] = "what every reader must get\n";
enum { CREATE = O_WRONLY | O_CREAT | O_TRUNC };

static void write_file(bool early, const char *path, const char *gate) {
    int fd = early ? open_or_exit(path, CREATE) : -1;
    puts("waiting");
    meet_at(gate, O_RDONLY);
    printf("released %.6f\n", now());
    if (!early)
        fd = open_or_exit(path, CREATE);
    if (write(fd, TEXT, sizeof TEXT) != sizeof TEXT || close(fd) != 0)
        err(1, "%s", path);
}

static void read_file(const char *path) {
    puts("waiting");
    int fd = open_or_exit(path, O_RDONLY);
    char text[sizeof TEXT];
    if (read(fd, text, sizeof text) != sizeof text || memcmp(text, TEXT, sizeof text) != 0 ||
        read(fd, text, sizeof text) != 0)
        errx(1, "%s is wrong", path);
    close(fd);
    printf("served %.6f\n", now());
}

static void run_readers(size_t count, const char *path) {
    for (size_t i = 0; i < count; i++) {
        pid_t child = fork();
        if (child < 0)
            err(1, "reader %zu", i);
        if (child == 0) {
            read_file(path);
            exit(0);
        }
    }
    for (int status; wait(&status) > 0;)
        if (status != 0)
            errx(1, "a reader has failed");
}

int main(int argc, char **argv) {
    setlinebuf(stdout);
    if (argc == 5 && strcmp(argv[1], "write") == 0)
        write_file(strcmp(argv[2], "early") == 0, argv[3], argv[4]);
    else if (argc == 4 && strcmp(argv[1], "read") == 0)
        run_readers(strtoull(argv[2], NULL, 10), argv[3]);
    else
        errx(2, "usage: waiters write early|late PATH GATE | waiters read COUNT PATH");
    return 0;
}
