#include "wrap-stat.h"

#include "outside.h"
#include "sizes.h"

// Before glibc 2.33 there is no such function.
int real_stat(int dirfd, const char *path, struct stat *status, int flags) {
    __typeof__(&fstatat) next = REAL(fstatat);
    return next ? next(dirfd, path, status, flags)
                : (int)with_errno(KERNEL(SYS_newfstatat, dirfd, path, status, flags));
}

static int stat_at(int dirfd, const char *path, struct stat *status, int flags,
                   const void *caller) {
    if (is_in_outside_directory(dirfd, path)) {
        int result = real_stat(dirfd, path, status, flags | AT_SYMLINK_NOFOLLOW);
        if (result < 0 || (flags & AT_SYMLINK_NOFOLLOW) || !S_ISLNK(status->st_mode))
            return result;
    }
    struct size_question question;
    if (!begin_size_question(dirfd, path, flags, caller, &question) ||
        real_stat(dirfd, path, status, question.flags) < 0)
        return -1;
    status->st_size = end_size_question(&question, status->st_size);
    status->st_blocks = blocks_to_report(&question, status->st_size, status->st_blocks);
    return 0;
}

static int stat_descriptor(int fd, struct stat *status, const void *caller) {
    return fd < 0 ? (int)with_errno(-EBADF) : stat_at(fd, "", status, AT_EMPTY_PATH, caller);
}

EXPORT int stat(const char *restrict path, struct stat *restrict status) {
    return stat_at(AT_FDCWD, path, status, 0, CALLER);
}
ALIAS(stat64, stat);

EXPORT int lstat(const char *restrict path, struct stat *restrict status) {
    return stat_at(AT_FDCWD, path, status, AT_SYMLINK_NOFOLLOW, CALLER);
}
ALIAS(lstat64, lstat);

EXPORT int fstat(int fd, struct stat *status) {
    return stat_descriptor(fd, status, CALLER);
}
ALIAS(fstat64, fstat);

EXPORT int fstatat(int dirfd, const char *restrict path, struct stat *restrict status, int flags) {
    return stat_at(dirfd, path, status, flags, CALLER);
}
ALIAS(fstatat64, fstatat);

// What programs built against glibc before 2.33 call. There is one layout for every `version`.
EXPORT int __xstat(__attribute__((unused)) int version, const char *path, struct stat *status) {
    return stat_at(AT_FDCWD, path, status, 0, CALLER);
}
ALIAS(__xstat64, __xstat);

EXPORT int __lxstat(__attribute__((unused)) int version, const char *path, struct stat *status) {
    return stat_at(AT_FDCWD, path, status, AT_SYMLINK_NOFOLLOW, CALLER);
}
ALIAS(__lxstat64, __lxstat);

EXPORT int __fxstat(__attribute__((unused)) int version, int fd, struct stat *status) {
    return stat_descriptor(fd, status, CALLER);
}
ALIAS(__fxstat64, __fxstat);

EXPORT int __fxstatat(__attribute__((unused)) int version, int dirfd, const char *path,
                      struct stat *status, int flags) {
    return stat_at(dirfd, path, status, flags, CALLER);
}
ALIAS(__fxstatat64, __fxstatat);

int statx_for(const void *caller, int dirfd, const char *path, int flags, unsigned mask,
              struct statx *status) {
    if (is_in_outside_directory(dirfd, path)) {
        long result = KERNEL(SYS_statx, dirfd, path, flags | AT_SYMLINK_NOFOLLOW, mask, status);
        if (result < 0 || (flags & AT_SYMLINK_NOFOLLOW) ||
            ((status->stx_mask & STATX_TYPE) && !S_ISLNK(status->stx_mode)))
            return (int)with_errno(result);
    }
    struct size_question question;
    if (!begin_size_question(dirfd, path, flags, caller, &question) ||
        with_errno(KERNEL(SYS_statx, dirfd, path, question.flags, mask, status)) < 0)
        return -1;
    status->stx_size = end_size_question(&question, (int64_t)status->stx_size);
    status->stx_blocks =
        blocks_to_report(&question, (int64_t)status->stx_size, (int64_t)status->stx_blocks);
    return 0;
}

EXPORT int statx(int dirfd, const char *restrict path, int flags, unsigned mask,
                 struct statx *restrict status) {
    return statx_for(CALLER, dirfd, path, flags, mask, status);
}
