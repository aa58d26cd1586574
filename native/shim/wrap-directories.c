// Listing directories, and libc's own walks over them.
#include "listing.h"

#include <fts.h>
#include <ftw.h>
#include <glob.h>
#include <wordexp.h>

#include "lookup.h"
#include "wrap-stat.h"

static DIR *opened(DIR *directory) {
    if (directory)
        forget_listing(dirfd(directory));
    return directory;
}

EXPORT DIR *opendir(const char *path) {
    return await_path(AT_FDCWD, path, true, ASK_ENTERING) ? opened(REAL(opendir)(path)) : NULL;
}

EXPORT DIR *fdopendir(int fd) {
    return opened(REAL(fdopendir)(fd));
}

EXPORT int closedir(DIR *directory) {
    if (opened(directory))
        retire_descriptor(dirfd(directory));
    return REAL(closedir)(directory);
}

EXPORT struct dirent *readdir(DIR *directory) {
    return next_entry(directory);
}
ALIAS(readdir64, readdir);

__attribute__((used)) static int read_entry_into(DIR *directory, struct dirent *entry,
                                                 struct dirent **result) {
    int saved = errno;
    errno = 0;
    const struct dirent *found = next_entry(directory);
    int error = found ? 0 : errno;
    errno = saved;
    *result = found ? entry : NULL;
    if (found)
        memcpy(entry, found, offsetof(struct dirent, d_name) + strlen(found->d_name) + 1);
    return error;
}
ALIAS(readdir_r, read_entry_into);
ALIAS(readdir64_r, read_entry_into);

EXPORT void rewinddir(DIR *directory) {
    REAL(rewinddir)(opened(directory));
}

EXPORT long telldir(DIR *directory) {
    const struct listing *listing = streamed_listing(dirfd(directory));
    return listing ? tell_listing(listing) : REAL(telldir)(directory);
}

EXPORT void seekdir(DIR *directory, long position) {
    struct listing *listing = streamed_listing(dirfd(directory));
    if (listing)
        seek_listing(listing, position);
    else
        REAL(seekdir)(directory, position);
}

EXPORT ssize_t getdents64(int fd, void *buffer, size_t size) {
    return await_listing_of(fd) ? with_errno(KERNEL(SYS_getdents64, fd, buffer, size)) : -1;
}

EXPORT ssize_t getdirentries(int fd, char *restrict buffer, size_t size, off_t *restrict base) {
    return await_listing_of(fd) ? REAL(getdirentries)(fd, buffer, size, base) : -1;
}
ALIAS(getdirentries64, getdirentries);

typedef int entry_filter(const struct dirent *);
typedef int entry_order(const struct dirent **, const struct dirent **);

EXPORT int scandirat(int dirfd, const char *restrict path, struct dirent ***restrict list,
                     entry_filter *filter, entry_order *order) {
    return await_listing(dirfd, path) ? REAL(scandirat)(dirfd, path, list, filter, order) : -1;
}
ALIAS(scandirat64, scandirat);

EXPORT int scandir(const char *restrict path, struct dirent ***restrict list, entry_filter *filter,
                   entry_order *order) {
    return scandirat(AT_FDCWD, path, list, filter, order);
}
ALIAS(scandir64, scandir);

static void *glob_opendir(const char *path) {
    return opendir(path);
}

static struct dirent *glob_readdir(void *directory) {
    return next_entry(directory);
}

static void glob_closedir(void *directory) {
    closedir(directory);
}

// glob only asks what kind of thing a path is.
static int glob_stat(const char *restrict path, struct stat *restrict status) {
    return await_path(AT_FDCWD, path, true, 0) ? real_stat(AT_FDCWD, path, status, 0) : -1;
}

static int glob_lstat(const char *restrict path, struct stat *restrict status) {
    return await_path(AT_FDCWD, path, false, 0)
               ? real_stat(AT_FDCWD, path, status, AT_SYMLINK_NOFOLLOW)
               : -1;
}

EXPORT int glob(const char *restrict pattern, int flags, int (*on_error)(const char *, int),
                glob_t *restrict matches) {
    if (!matches || (flags & GLOB_ALTDIRFUNC))
        return REAL(glob)(pattern, flags, on_error, matches);
    matches->gl_opendir = glob_opendir;
    matches->gl_readdir = glob_readdir;
    matches->gl_closedir = glob_closedir;
    matches->gl_stat = glob_stat;
    matches->gl_lstat = glob_lstat;
    int result = REAL(glob)(pattern, flags | GLOB_ALTDIRFUNC, on_error, matches);
    matches->gl_flags &= ~GLOB_ALTDIRFUNC;
    return result;
}
ALIAS(glob64, glob);

EXPORT int wordexp(const char *restrict words, wordexp_t *restrict result, int flags) {
    if (strpbrk(words, "*?[") && shim_is_on() && !await_tree(session.dir))
        return WRDE_NOSPACE;
    return REAL(wordexp)(words, result, flags);
}

EXPORT int nftw(const char *path, __nftw_func_t visit, int descriptors, int flags) {
    return await_tree(path) ? REAL(nftw)(path, visit, descriptors, flags) : -1;
}
ALIAS(nftw64, nftw);

EXPORT int ftw(const char *path, __ftw_func_t visit, int descriptors) {
    return await_tree(path) ? REAL(ftw)(path, visit, descriptors) : -1;
}
ALIAS(ftw64, ftw);

EXPORT FTS *fts_open(char *const *paths, int options,
                     int (*order)(const FTSENT **, const FTSENT **)) {
    for (char *const *path = paths; *path; path++)
        if (!await_tree(*path))
            return NULL;
    return REAL(fts_open)(paths, options, order);
}
ALIAS(fts64_open, fts_open);
