// Making, moving and removing names.
#include "lookup.h"

#include "link-cache.h"
#include "session.h"

static int finished(const struct reply *reply, int result) {
    finish_grant(reply, result == 0);
    return result;
}

#define CHANGE(op, dirfd, path, call)                                                              \
    struct reply reply;                                                                            \
    return begin_change(op, dirfd, path, &reply) ? finished(&reply, call) : -1

// For a call that may put a link where a directory was.
#define RELINKING(call)                                                                            \
    (__extension__({                                                                               \
        end_link_epoch();                                                                          \
        int relinked = call;                                                                       \
        end_link_epoch();                                                                          \
        relinked;                                                                                  \
    }))

// A directory from an earlier run counts as made once a step has tried to make it.
EXPORT int mkdirat(int dirfd, const char *path, mode_t mode) {
    struct reply reply;
    if (!begin_change(OP_MKDIR, dirfd, path, &reply))
        return -1;
    int result = REAL(mkdirat)(dirfd, path, mode);
    bool is_there = result == 0 || errno == EEXIST;
    finish_grant(&reply, is_there);
    return is_there && (reply.flags & REPLY_MADE) ? 0 : result;
}

EXPORT int mkdir(const char *path, mode_t mode) {
    return mkdirat(AT_FDCWD, path, mode);
}

EXPORT int mknodat(int dirfd, const char *path, mode_t mode, dev_t device) {
    CHANGE(OP_CREATE, dirfd, path, (int)with_errno(KERNEL(SYS_mknodat, dirfd, path, mode, device)));
}

EXPORT int mknod(const char *path, mode_t mode, dev_t device) {
    return mknodat(AT_FDCWD, path, mode, device);
}

EXPORT int mkfifoat(int dirfd, const char *path, mode_t mode) {
    return mknodat(dirfd, path, mode | S_IFIFO, 0);
}

EXPORT int mkfifo(const char *path, mode_t mode) {
    return mknodat(AT_FDCWD, path, mode | S_IFIFO, 0);
}

EXPORT int symlinkat(const char *target, int dirfd, const char *path) {
    CHANGE(OP_CREATE, dirfd, path, RELINKING(REAL(symlinkat)(target, dirfd, path)));
}

EXPORT int symlink(const char *target, const char *path) {
    return symlinkat(target, AT_FDCWD, path);
}

// A second name would be a way to the file that no rule covers, so it waits for the commit.
EXPORT int linkat(int from_dirfd, const char *from, int dirfd, const char *path, int flags) {
    if (!await_path(from_dirfd, from, flags & AT_SYMLINK_FOLLOW, ASK_NEED_COMMIT | ASK_ON_DISK))
        return -1;
    CHANGE(OP_CREATE, dirfd, path, RELINKING(REAL(linkat)(from_dirfd, from, dirfd, path, flags)));
}

EXPORT int link(const char *from, const char *path) {
    return linkat(AT_FDCWD, from, AT_FDCWD, path, 0);
}

EXPORT int unlinkat(int dirfd, const char *path, int flags) {
    CHANGE(OP_REMOVE, dirfd, path, REAL(unlinkat)(dirfd, path, flags));
}

EXPORT int unlink(const char *path) {
    return unlinkat(AT_FDCWD, path, 0);
}

EXPORT int rmdir(const char *path) {
    return unlinkat(AT_FDCWD, path, AT_REMOVEDIR);
}

EXPORT int remove(const char *path) {
    CHANGE(OP_REMOVE, AT_FDCWD, path, REAL(remove)(path));
}

static bool begin_rename(int from_dirfd, const char *from, int to_dirfd, const char *to,
                         unsigned flags, struct reply *reply) {
    PLACE(source);
    PLACE(target);
    *reply = (struct reply){.verdict = VERDICT_PASS};
    if (!shim_is_on())
        return true;
    if (!locate_target(from_dirfd, from, false, &source) ||
        !locate_target(to_dirfd, to, false, &target))
        return false;
    // `mv` tries this first, and a call that is bound to fail is no change. But another node may
    // have removed the target.
    if ((flags & RENAME_NOREPLACE) && target.name && !target.missing && !source.missing) {
        if (!await_place(to_dirfd, to, false, 0, &target, reply) && errno != ENOENT)
            return false;
        if (!target.missing)
            return fail_with(EEXIST);
    }
    struct request request = {.op = OP_RENAME,
                              .path = source.name ? source.name : OUTSIDE,
                              .other = target.name ? target.name : OUTSIDE};
    return strcmp(request.path, request.other) == 0 || ask_daemon(&request, reply);
}

static int real_rename(int from_dirfd, const char *from, int to_dirfd, const char *to,
                       unsigned flags) {
    if (flags == 0)
        return RELINKING(REAL(renameat)(from_dirfd, from, to_dirfd, to));
    return RELINKING((int)with_errno(KERNEL(SYS_renameat2, from_dirfd, from, to_dirfd, to, flags)));
}

static int exchange(int from_dirfd, const char *from, int to_dirfd, const char *to,
                    unsigned flags) {
    struct reply first, second;
    if (!await_path(from_dirfd, from, false, ASK_ON_DISK) ||
        !await_path(to_dirfd, to, false, ASK_ON_DISK))
        return -1;
    if (!begin_change(OP_CREATE, from_dirfd, from, &first))
        return -1;
    if (!begin_change(OP_CREATE, to_dirfd, to, &second))
        return finished(&first, -1);
    return finished(&first, finished(&second, real_rename(from_dirfd, from, to_dirfd, to, flags)));
}

EXPORT int renameat2(int from_dirfd, const char *from, int to_dirfd, const char *to,
                     unsigned flags) {
    struct reply reply;
    if (flags & RENAME_EXCHANGE)
        return exchange(from_dirfd, from, to_dirfd, to, flags);
    if (!begin_rename(from_dirfd, from, to_dirfd, to, flags, &reply))
        return -1;
    return finished(&reply, real_rename(from_dirfd, from, to_dirfd, to, flags));
}

EXPORT int renameat(int from_dirfd, const char *from, int to_dirfd, const char *to) {
    return renameat2(from_dirfd, from, to_dirfd, to, 0);
}

EXPORT int rename(const char *from, const char *to) {
    return renameat2(AT_FDCWD, from, AT_FDCWD, to, 0);
}
