#include "outside.h"

#include <pthread.h>
#include <sys/prctl.h>

#include "descriptors.h"
#include "link-cache.h"
#include "paths.h"

#define NO_SYMLINKS 0x04
#define RELATIVE_PATHS_SKIPPED 64

// From glibc 2.32.
WEAK extern char __libc_single_threaded;

static _Atomic enum { UNTRIED, USABLE, UNUSABLE } openat2_state;

static const char *without_dot(const char *relative) {
    return starts_with(relative, "./") ? relative + 2 : relative;
}

// This costs a system call that `locate` would repeat, so one path that may lead inside stands for
// the next few.
static bool relative_reads_as_outside(int dirfd, const char *path, char *whole) {
    static _Atomic int to_skip;
    if (to_skip > 0) {
        to_skip--;
        return false;
    }
    path = without_dot(path);
    size_t length = path_of_directory(dirfd, whole), size = strlen(path) + 1;
    if (length == 0 || length + size >= PATH_MAX)
        return false;
    length -= length == 1;
    whole[length] = '/';
    memcpy(whole + length + 1, path, size);
    bool is_outside = reads_as_outside(whole);
    if (!is_outside)
        to_skip = RELATIVE_PATHS_SKIPPED;
    return is_outside;
}

static bool has_known_parent(const char *absolute) {
    return is_free_of_links(link_epoch(), absolute, (size_t)(strrchr(absolute, '/') - absolute));
}

// The cache has no entry for these.
static bool is_beside_the_way_in(const char *absolute) {
    return leads_to_dir(absolute, (size_t)(strrchr(absolute, '/') - absolute));
}

bool is_in_outside_directory(int dirfd, const char *path) {
    if (!path || !*path || !shim_is_on())
        return false;
    if (*path == '/')
        return has_known_parent(path) || (is_beside_the_way_in(path) && reads_as_outside(path));
    SCRATCH(whole);
    return relative_reads_as_outside(dirfd, path, whole) &&
           (!strchr(without_dot(path), '/') || has_known_parent(whole));
}

void expect_system_call_filter(void) {
    openat2_state = UNUSABLE;
}

// A later preload must see the program's opens, and we cannot tell what a filter would allow.
static bool can_use_openat2(void) {
    if (openat2_state == UNTRIED) {
        bool usable = next_is_libc("openat") && KERNEL(SYS_prctl, PR_GET_SECCOMP) == 0;
        __typeof__(+openat2_state) untried = UNTRIED;
        atomic_compare_exchange_strong(&openat2_state, &untried, usable ? USABLE : UNUSABLE);
    }
    return openat2_state == USABLE;
}

static long open_without_links(int dirfd, const char *path, int flags, mode_t mode) {
    bool creates = (flags & O_CREAT) || (flags & O_TMPFILE) == O_TMPFILE;
    struct {
        uint64_t flags, mode, resolve;
    } how = {(unsigned)flags, creates ? mode & ALLPERMS : 0, NO_SYMLINKS};
    if (&__libc_single_threaded && __libc_single_threaded)
        return KERNEL(SYS_openat2, dirfd, path, &how, sizeof how);
    // An open is a cancellation point, and that of a FIFO blocks. glibc makes one in the same way.
    int type = PTHREAD_CANCEL_DEFERRED;
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &type); // NOLINT
    long result = KERNEL(SYS_openat2, dirfd, path, &how, sizeof how);
    pthread_setcanceltype(type, NULL);
    return result;
}

static bool may_be_opened_outside(int dirfd, const char *path) {
    if (*path == '/')
        return reads_as_outside(path) && can_use_openat2();
    SCRATCH(whole);
    return openat2_state != UNUSABLE && relative_reads_as_outside(dirfd, path, whole) &&
           can_use_openat2();
}

int open_outside(int dirfd, const char *path, int flags, mode_t mode, opener *otherwise) {
    // O_DIRECT may be refused after the file is made, and a second try would then find it there.
    if (!path || !*path || (flags & O_DIRECT) || !shim_is_on() ||
        !may_be_opened_outside(dirfd, path))
        return otherwise(dirfd, path, flags, mode);
    long fd = open_without_links(dirfd, path, flags, mode);
    if (fd == -ENOSYS)
        openat2_state = UNUSABLE;
    // It refuses flags that openat ignores, and a sandbox may refuse it altogether.
    if (fd == -ELOOP || fd == -ENOSYS || fd == -EINVAL || fd == -EPERM)
        return otherwise(dirfd, path, flags, mode);
    if (fd >= 0)
        set_descriptor((int)fd,
                       &(struct descriptor){.role = ROLE_PLAIN, .novelty = novelty_of(mode)});
    return (int)with_errno(fd);
}
