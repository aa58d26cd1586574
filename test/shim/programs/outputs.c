// Producers that do something unusual to their output.
#include "cases.h"

#include <pty.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "../../../native/shared/kernel.h"

static void as_lowest_descriptor(void) {
    checked(setrlimit(RLIMIT_NOFILE, &(struct rlimit){512, 512}));
    close(1);
    CHECK(creat(path, 0666) == 1);
    puts("one\ntwo");
}

// Its argument is a signal to wait for. In the child, glibc puts the terminal over descriptor 1 by
// calls of its own.
static void around_forkpty(void) {
    int terminal = -1;
    put(1, "one\n", 4);
    await_signal(path);
    pid_t child = forkpty(&terminal, NULL, NULL, NULL);
    if (child == 0)
        _exit(write(1, "to the terminal\n", 16) < 0);
    reap(child);
    put(1, "two\n", 4);
}

static void through_a_mapping(void) {
    int fd = checked(open(path, O_RDWR | O_CREAT, 0666));
    checked(ftruncate(fd, 8));
    char *text = mmap(NULL, 8, PROT_WRITE, MAP_SHARED, fd, 0);
    CHECK(text != MAP_FAILED && close(fd) == 0);
    send_signal("half");
    await_signal("go");
    snprintf(text, 9, "one\ntwo\n");
    checked(munmap(text, 8));
    await_signal("read");
}

static void as_one_of_two_appenders(void) {
    int fd = checked(open(path, O_WRONLY | O_CREAT | O_APPEND, 0666));
    send_signal(is("append-first") ? "first" : "second");
    await_signal(is("append-first") ? "second" : "first");
    for (int i = 0; i < 50000; i++)
        put(fd, "123456789\n", 10);
}

// Its argument is a signal to wait for.
static void round_the_shim(void) {
    await_signal(path);
    checked(KERNEL(SYS_write, 1, "one\n", 4));
}

static void crashing(void) {
    checked(setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}));
    puts("lost in the buffer");
    abort();
}

int main(int argc, char **argv) {
    choose_case(argc, argv);
    is("lowest")    ? as_lowest_descriptor()
    : is("forkpty") ? around_forkpty()
    : is("mapping") ? through_a_mapping()
    : is("unseen")  ? round_the_shim()
    : is("crash")   ? crashing()
                    : as_one_of_two_appenders();
}
