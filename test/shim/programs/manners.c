// Checks of what a program may assume with or without the shim. Each exits 0 if it holds.
#include "cases.h"

#include <dlfcn.h>
#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>

static void *use_files(void *unused) {
    pid_t child = 0;
    CHECK(rename("missing", "missing-too") < 0 && errno == ENOENT);
    close(checked(open(path, O_RDONLY)));
    CHECK(posix_spawn(&child, "/bin/true", NULL, NULL, (char *[]){"true", NULL}, environ) == 0);
    reap(child);
    return unused;
}

static void on_the_smallest_stack(void) {
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_attr_init(&attributes);
    CHECK(pthread_attr_setstacksize(&attributes, sysconf(_SC_THREAD_STACK_MIN)) == 0);
    CHECK(pthread_create(&thread, &attributes, use_files, NULL) == 0);
    pthread_join(thread, NULL);
}

static void open_in_handler(int signal) {
    (void)signal;
    if (open(path, O_RDONLY) < 0)
        _exit(1);
}

// The kernel's frame, which depends on the processor, and the classic SIGSTKSZ beside it.
static void on_a_signal_stack(void) {
    const size_t guard = 65536, size = sysconf(_SC_MINSIGSTKSZ) + 8192;
    char *memory = mmap(NULL, guard + size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    checked(mprotect(memory + guard, size, PROT_READ | PROT_WRITE));
    checked(sigaltstack(&(stack_t){.ss_sp = memory + guard, .ss_size = size}, NULL));
    struct sigaction action = {.sa_handler = open_in_handler, .sa_flags = SA_ONSTACK};
    checked(sigaction(SIGUSR1, &action, NULL));
    raise(SIGUSR1);
}

static void keeping_dlerror(void) {
    CHECK(!dlopen("libmissing.so", RTLD_NOW));
    CHECK(fopen("/dev/null", "w"));
    CHECK(dlerror());
}

static void without_a_connection(void) {
    struct stat status;
    copy_all(checked(open("/etc/passwd", O_RDONLY)), checked(open("/dev/null", O_WRONLY)));
    for (int fd = 3; fd < 1024; fd++)
        CHECK(fstat(fd, &status) < 0 || !S_ISSOCK(status.st_mode));
}

static void out_of_descriptors(void) {
    checked(setrlimit(RLIMIT_NOFILE, &(struct rlimit){64, 64}));
    while (open("/dev/null", O_RDONLY) >= 0)
        continue;
    CHECK(open(path, O_RDONLY) < 0 && errno == EMFILE);
}

static void without_io_uring(void) {
    char parameters[120] = {0};
    CHECK(syscall(SYS_io_uring_setup, 1, parameters) < 0 && errno == ENOSYS);
}

int main(int argc, char **argv) {
    choose_case(argc, argv);
    is("thread-stack")         ? on_the_smallest_stack()
    : is("signal-stack")       ? on_a_signal_stack()
    : is("dlerror")            ? keeping_dlerror()
    : is("no-connection")      ? without_a_connection()
    : is("out-of-descriptors") ? out_of_descriptors()
    : is("io_uring")           ? without_io_uring()
                               : CHECK(is("dlopen") && dlopen(path, RTLD_NOW));
}
