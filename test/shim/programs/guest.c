// Prints a file while it does something that a preload could easily break.
#include "cases.h"

#include <link.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/auxv.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/time.h>

#define THREADS 4
#define MOST_BYTES 2000000

static int open_file(void) {
    return checked(open(path, O_RDONLY));
}

static void *print_file(void *unused) {
    copy_all(open_file(), 1);
    return unused;
}

static void *load_file(void *text) {
    int fd = open_file();
    for (char *end = text; *end == '\0' && checked(read(fd, end, BLOCK)) > 0;)
        end += strlen(end);
    return NULL;
}

static void with_threads(void) {
    static char texts[THREADS][MOST_BYTES];
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        CHECK(pthread_create(&threads[i], NULL, load_file, texts[i]) == 0);
    for (int i = 0; i < THREADS; i++)
        CHECK(pthread_join(threads[i], NULL) == 0 && puts(texts[i]) >= 0);
}

static void read_first_byte(int signal) {
    (void)signal;
    int saved = errno, fd = open(path, O_RDONLY);
    char byte = 0;
    if (read(fd, &byte, 1) != 1 || close(fd) != 0)
        _exit(1);
    errno = saved;
}

// Without SA_RESTART: a read of a regular file is never interrupted. Each handler sets the timer
// anew, so that the program gets on however slow the machine is.
static void on_alarm(int signal) {
    read_first_byte(signal);
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 2000}, NULL);
}

static void with_signals(void) {
    checked(sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_alarm}, NULL));
    raise(SIGALRM);
    print_file(NULL);
    signal(SIGALRM, SIG_IGN);
}

static void *fork_readers(void *unused) {
    for (int i = 0; i < 10; i++) {
        pid_t child = fork();
        if (child == 0) {
            read_first_byte(0);
            _exit(0);
        }
        reap(child);
    }
    return unused;
}

static void with_forks(void) {
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, fork_readers, NULL) == 0);
    print_file(NULL);
    pthread_join(thread, NULL);
}

// The child closes and replaces descriptors in memory that it shares with its parent.
static void with_vfork(void) {
    int fd = open_file();
    // NOLINTBEGIN(clang-analyzer-unix.Vfork): real programs do all this
    pid_t child = vfork();
    if (child == 0) {
        dup2(open("/dev/null", O_RDONLY), fd);
        close(fd);
        execl("/bin/true", "true", NULL);
        _exit(1);
    }
    // NOLINTEND(clang-analyzer-unix.Vfork)
    reap(child);
    copy_all(fd, 1);
}

static int replace_descriptor(void *fd) {
    return dup2(open("/dev/null", O_RDONLY), *(int *)fd) < 0;
}

static void with_clone(void) {
    static _Alignas(16) char stack[65536];
    int fd = open_file();
    reap(clone(replace_descriptor, stack + sizeof stack, CLONE_VM | CLONE_VFORK | SIGCHLD, &fd));
    copy_all(fd, 1);
}

// Shows the vDSO as Linux 3.10 and gVisor link it: at the top of the address space.
static void with_high_vdso(void) {
    const uintptr_t linked_at = 0xffffffffff700000;
    static ElfW(Dyn) entries[64];
    static ElfW(Sym) symbols[64];
    struct link_map *vdso = _r_debug.r_map;
    while (vdso && vdso->l_addr != getauxval(AT_SYSINFO_EHDR))
        vdso = vdso->l_next;
    for (int i = 0; vdso && vdso->l_ld[i].d_tag != DT_NULL; i++) {
        entries[i] = vdso->l_ld[i];
        if (entries[i].d_tag == DT_SYMTAB) {
            memcpy(symbols, (void *)(vdso->l_addr + entries[i].d_un.d_ptr), sizeof symbols);
            entries[i].d_un.d_ptr = (uintptr_t)symbols - vdso->l_addr;
        }
        entries[i].d_un.d_ptr += linked_at;
    }
    for (size_t i = 0; i < sizeof symbols / sizeof *symbols; i++)
        symbols[i].st_value += linked_at;
    if (vdso) {
        vdso->l_ld = entries;
        vdso->l_addr -= linked_at;
    }
    copy_all(open_file(), 1);
}

static void keeping_errno(void) {
    char block[BLOCK];
    errno = EDOM;
    int fd = open_file();
    for (int got; (got = checked(read(fd, block, BLOCK))) > 0;)
        put(1, block, got);
    checked(fstat(fd, &(struct stat){0}));
    checked(close(fd));
    CHECK(errno == EDOM);
    CHECK(open("missing", O_RDONLY) < 0 && errno == ENOENT);
    CHECK(read(fd, block, 1) < 0 && errno == EBADF);
}

static void sweeping_descriptors(void) {
    int fd = open_file();
    for (int other = fd + 1; other < 1000; other++)
        is("dup2-all") ? checked(dup2(1, other)) : is("close-all") ? close(other) : 0;
    if (is("close_range"))
        checked(syscall(SYS_close_range, fd + 1, ~0U, 0));
    copy_all(fd, 1);
}

static void with_few_descriptors(void) {
    checked(setrlimit(RLIMIT_NOFILE, &(struct rlimit){8, 8}));
    int fd = open_file();
    CHECK(fd == 3 && dup(fd) == 4);
    copy_all(fd, 1);
}

int main(int argc, char **argv) {
    choose_case(argc, argv);
    for (int fd = 3; fd < 64; fd++)
        close(fd);
    is("threads")           ? with_threads()
    : is("signals")         ? with_signals()
    : is("fork")            ? with_forks()
    : is("vfork")           ? with_vfork()
    : is("clone")           ? with_clone()
    : is("high-vdso")       ? with_high_vdso()
    : is("errno")           ? keeping_errno()
    : is("few-descriptors") ? with_few_descriptors()
                            : sweeping_descriptors();
}
