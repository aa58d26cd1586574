// Reaches PATH, which is in the current directory, from $TMP, which is outside CAPIO_DIR.
#include "cases.h"

#include <libgen.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <time.h>

#include "../../../native/shared/kernel.h"

#define OPENAT2 437
#define TRIES_WITHIN_A_TICK 100

static char home[1024], file[1100], directory[1024], spare[1100], through[1100];

static long tick(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return now.tv_nsec;
}

static void put_link_in_place(void) {
    if (is("by-symlink"))
        checked(symlink(home, directory));
    else if (is("by-link"))
        checked(link(spare, directory));
    else if (is("by-syscall"))
        checked(syscall(SYS_symlinkat, home, AT_FDCWD, directory));
    else if (is("unseen"))
        checked(KERNEL(SYS_symlinkat, home, AT_FDCWD, directory));
    else
        checked(rename(spare, directory));
}

// Another process makes a link of a directory that this one has just looked through. Unless the
// shim cannot see that, it all happens in one tick of the clock, so that time does not help.
static void replace_directory(void) {
    struct stat status;
    for (int tries = 1;; tries++) {
        unlink(directory);
        unlink(spare);
        checked(symlink(home, spare));
        checked(mkdir(directory, 0777));
        int go[2], done[2];
        CHECK(pipe(go) == 0 && pipe(done) == 0);
        if (checked(fork()) == 0) {
            checked(read(go[0], &status, 1));
            checked(rmdir(directory));
            put_link_in_place();
            put(done[1], "", 1);
            _exit(0);
        }
        close(done[1]);
        long before = tick();
        CHECK(stat(through, &status) < 0 && errno == ENOENT);
        put(go[1], "", 1);
        CHECK(read(done[0], &status, 1) == 1);
        for (before = is("unseen") ? tick() : before; is("unseen") && tick() == before;)
            usleep(1000);
        if (is("unseen") || tick() == before || tries == TRIES_WITHIN_A_TICK)
            return;
    }
}

static void forbid_openat2(void) {
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0), BPF_JUMP(BPF_JMP | BPF_JEQ, OPENAT2, 0, 1),
        BPF_STMT(BPF_RET, SECCOMP_RET_KILL_PROCESS), BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)};
    struct sock_fprog filter = {4, rules};
    close(checked(open("/dev/null", O_RDONLY)));
    checked(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    checked(is("seccomp") ? syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, 0, &filter)
                          : prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter));
    close(checked(open("/dev/null", O_RDONLY)));
    if (is("inherited-filter"))
        checked(execlp("cat", "cat", "/dev/null", file, NULL));
}

static void *open_fifo(void *unused) {
    open(spare, O_RDONLY);
    return unused;
}

static void behave_as_ever(void) {
    pthread_t thread;
    void *result = NULL;
    struct stat status;
    checked(mkfifo(spare, 0666));
    CHECK(pthread_create(&thread, NULL, open_fifo, NULL) == 0 && pthread_cancel(thread) == 0);
    CHECK(pthread_join(thread, &result) == 0 && result == PTHREAD_CANCELED);
    errno = EDOM;
    checked(open("/dev/null", O_PATH | O_RDWR | O_APPEND));
    checked(open("/dev/null", O_RDONLY | 1 << 30, 0666));
    checked(fstat(checked(open(directory, O_WRONLY | O_CREAT, S_IFREG | 0600)), &status));
    CHECK(status.st_mode == (S_IFREG | 0600) && errno == EDOM);
    CHECK(open(directory, O_WRONLY | O_CREAT | O_EXCL, 0600) < 0 && errno == EEXIST);
}

// Returns a path, relative to `*dirfd`.
static const char *find_a_way(int *dirfd) {
    struct stat status;
    if (is("prctl") || is("seccomp") || is("inherited-filter")) {
        forbid_openat2();
        return file;
    }
    if (is("manners")) {
        behave_as_ever();
        return file;
    }
    if (is("from-above")) {
        char *slash = strrchr(home, '/');
        *slash = '\0';
        *dirfd = checked(open(home, O_PATH));
        return file + (slash - home) + 1;
    }
    if (is("dots")) {
        snprintf(through, sizeof through, "/dev/..%.1000s", file);
        return through;
    }
    if (is("proc")) {
        snprintf(through, sizeof through, "/proc/%d/cwd/%s", getpid(), path);
        return through;
    }
    if (!is("last-part") && !is("relative")) {
        replace_directory();
        return through;
    }
    checked(symlink(file, spare));
    CHECK(lstat(spare, &status) == 0 && S_ISLNK(status.st_mode));
    checked(chdir(dirname(directory)));
    return is("relative") ? "spare" : spare;
}

int main(int argc, char **argv) {
    choose_case(argc, argv);
    CHECK(argc == 4 && getcwd(home, sizeof home));
    snprintf(file, sizeof file, "%s/%s", home, path);
    snprintf(directory, sizeof directory, "%s/directory", getenv("TMP"));
    snprintf(spare, sizeof spare, "%s/spare", getenv("TMP"));
    snprintf(through, sizeof through, "%s/%s", directory, path);
    int dirfd = AT_FDCWD;
    const char *way = find_a_way(&dirfd);
    struct stat status;
    struct statx extended;
    if (strcmp(argv[3], "open") == 0)
        copy_all(checked(openat(dirfd, way, O_RDONLY)), 1);
    else if (strcmp(argv[3], "stat") == 0 && checked(fstatat(dirfd, way, &status, 0)) == 0)
        printf("%ld\n", (long)status.st_size);
    else if (checked(statx(dirfd, way, 0, STATX_SIZE, &extended)) == 0)
        printf("%ld\n", (long)extended.stx_size);
}
