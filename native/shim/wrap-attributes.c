// The calls that need a path to exist and do not open it: access, attributes and links.
#include "lookup.h"

#include <sys/statvfs.h>
#include <sys/time.h>
#include <sys/vfs.h>
#include <sys/xattr.h>
#include <utime.h>

#include "memory.h"
#include "session.h"

#define ONCE_CREATED(type, name, parameters, arguments, dirfd, follow, ask)                        \
    EXPORT type name parameters {                                                                  \
        return await_path(dirfd, path, follow, ask) ? REAL(name) arguments : -1;                   \
    }
#define BY_PATH(type, name, parameters, arguments, follow)                                         \
    ONCE_CREATED(type, name, parameters, arguments, AT_FDCWD, follow, 0)
#define ALTERING(name, parameters, arguments, follow)                                              \
    ONCE_CREATED(int, name, parameters, arguments, AT_FDCWD, follow, ASK_ALTERS)
#define BY_PATH_AT(name, parameters, arguments, ask)                                               \
    ONCE_CREATED(int, name, parameters, arguments, dirfd, !(flags & AT_SYMLINK_NOFOLLOW), ask)

#define SEEING_THROUGH(flags) see_through_memory_link(dirfd, path, flags)

// clang-format off
BY_PATH(int, access, (const char *path, int mode), (path, mode), true)
BY_PATH(int, euidaccess, (const char *path, int mode), (path, mode), true)
ALIAS(eaccess, euidaccess);
BY_PATH_AT(faccessat, (int dirfd, const char *path, int mode, int flags), (dirfd, path, mode, SEEING_THROUGH(flags)), 0)
BY_PATH(int, statfs, (const char *path, struct statfs *status), (path, status), true)
ALIAS(statfs64, statfs);
BY_PATH(int, statvfs, (const char *restrict path, struct statvfs *restrict status), (path, status), true)
ALIAS(statvfs64, statvfs);
ALTERING(chmod, (const char *path, mode_t mode), (path, mode), true)
BY_PATH_AT(fchmodat, (int dirfd, const char *path, mode_t mode, int flags), (dirfd, path, mode, SEEING_THROUGH(flags)), ASK_ALTERS)
ALTERING(chown, (const char *path, uid_t user, gid_t group), (path, user, group), true)
ALTERING(lchown, (const char *path, uid_t user, gid_t group), (path, user, group), false)
BY_PATH_AT(fchownat, (int dirfd, const char *path, uid_t user, gid_t group, int flags), (dirfd, path, user, group, SEEING_THROUGH(flags)), ASK_ALTERS)
ALTERING(utime, (const char *path, const struct utimbuf *times), (path, times), true)
ALTERING(utimes, (const char *path, const struct timeval times[2]), (path, times), true)
BY_PATH_AT(utimensat, (int dirfd, const char *path, const struct timespec times[2], int flags), (dirfd, path, times, SEEING_THROUGH(flags)), ASK_ALTERS)
BY_PATH(ssize_t, getxattr, (const char *path, const char *name, void *value, size_t size), (path, name, value, size), true)
BY_PATH(ssize_t, lgetxattr, (const char *path, const char *name, void *value, size_t size), (path, name, value, size), false)
BY_PATH(ssize_t, listxattr, (const char *path, char *list, size_t size), (path, list, size), true)
BY_PATH(ssize_t, llistxattr, (const char *path, char *list, size_t size), (path, list, size), false)
// clang-format on

EXPORT ssize_t readlinkat(int dirfd, const char *restrict path, char *restrict out, size_t size) {
    if (!await_path(dirfd, path, false, 0))
        return -1;
    return is_memory_link(dirfd, path) ? with_errno(-EINVAL)
                                       : REAL(readlinkat)(dirfd, path, out, size);
}

EXPORT ssize_t readlink(const char *restrict path, char *restrict out, size_t size) {
    return readlinkat(AT_FDCWD, path, out, size);
}

EXPORT ssize_t __readlinkat_chk(int dirfd, const char *path, char *out, size_t size,
                                size_t capacity) {
    if (size > capacity)
        __chk_fail();
    return readlinkat(dirfd, path, out, size);
}

EXPORT ssize_t __readlink_chk(const char *path, char *out, size_t size, size_t capacity) {
    return __readlinkat_chk(AT_FDCWD, path, out, size, capacity);
}

EXPORT int chdir(const char *path) {
    return await_path(AT_FDCWD, path, true, ASK_ENTERING) ? REAL(chdir)(path) : -1;
}

EXPORT char *realpath(const char *restrict path, char *restrict out) {
    PLACE(place);
    struct reply reply;
    if (shim_is_on() && !await_place(AT_FDCWD, path, true, 0, &place, &reply))
        return NULL;
    if (!place.in_memory || place.missing || !place.name)
        return REAL(realpath)(path, out);
    SCRATCH(whole);
    snprintf(whole, PATH_MAX, "%.*s/%s", (int)session.dir_length, session.dir, place.name);
    return out ? memcpy(out, whole, strlen(whole) + 1) : strdup(whole);
}

EXPORT char *__realpath_chk(const char *path, char *out, size_t capacity) {
    if (capacity < PATH_MAX)
        __chk_fail();
    return realpath(path, out);
}

EXPORT char *canonicalize_file_name(const char *path) {
    return realpath(path, NULL);
}
