// Opening files and making temporary ones.
#include "opening.h"

#include <stdarg.h>

#include "daemon.h"
#include "outside.h"

#define TEMPLATE_MARK "XXXXXX"
#define TEMPLATE_TRIES 1000

static int open_located(int dirfd, const char *path, int flags, mode_t mode) {
    struct opening opening = {.flags = flags, .mode = mode, .takes_other_flags = true};
    if (!begin_open(dirfd, path, &opening))
        return -1;
    return end_open(&opening, REAL(openat)(dirfd, path, opening.flags, mode));
}

static int open_at(int dirfd, const char *path, int flags, mode_t mode) {
    return open_outside(dirfd, path, flags, mode, open_located);
}

// The mode is read even without O_CREAT, since it tells Python's two ways of opening apart.
// On our architectures that reads a register, whatever the caller passed.
#define MODE_AFTER(last)                                                                           \
    (__extension__({                                                                               \
        va_list arguments;                                                                         \
        va_start(arguments, last);                                                                 \
        mode_t mode = va_arg(arguments, mode_t);                                                   \
        va_end(arguments);                                                                         \
        mode;                                                                                      \
    }))

EXPORT int open(const char *path, int flags, ...) {
    return open_at(AT_FDCWD, path, flags, MODE_AFTER(flags));
}
ALIAS(open64, open);
ALIAS(__open, open);
ALIAS(__open64, open);

EXPORT int openat(int dirfd, const char *path, int flags, ...) {
    return open_at(dirfd, path, flags, MODE_AFTER(flags));
}
ALIAS(openat64, openat);

EXPORT int __open_2(const char *path, int flags) {
    return open_at(AT_FDCWD, path, flags, 0);
}
ALIAS(__open64_2, __open_2);

EXPORT int __openat_2(int dirfd, const char *path, int flags) {
    return open_at(dirfd, path, flags, 0);
}
ALIAS(__openat64_2, __openat_2);

EXPORT int creat(const char *path, mode_t mode) {
    return open_at(AT_FDCWD, path, O_WRONLY | O_CREAT | O_TRUNC, mode);
}
ALIAS(creat64, creat);

static void fill_template(char *mark) {
    static const char letters[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";
    uint64_t random = new_request_id() * 0x9e3779b97f4a7c15ULL;
    KERNEL(SYS_getrandom, &random, sizeof random, 1 /* GRND_NONBLOCK */);
    for (size_t i = 0; i < strlen(TEMPLATE_MARK); i++, random /= sizeof letters - 1)
        mark[i] = letters[random % (sizeof letters - 1)];
}

// glibc's own makes the file before anyone could know its name, so the names are made here.
static int make_temporary(char *template, int suffix, int flags, bool directory) {
    long start = (long)strlen(template) - suffix - (long)strlen(TEMPLATE_MARK);
    if (suffix < 0 || start < 0 || !starts_with(template + start, TEMPLATE_MARK))
        return (int)with_errno(-EINVAL);
    int saved = errno, result = -1;
    flags = (flags & ~O_ACCMODE) | O_RDWR | O_CREAT | O_EXCL;
    for (int tries = 0; tries < TEMPLATE_TRIES; tries++) {
        fill_template(template + start);
        result = directory ? mkdir(template, 0700) : open_at(AT_FDCWD, template, flags, 0600);
        if (result >= 0)
            errno = saved;
        if (result >= 0 || errno != EEXIST)
            break;
    }
    return result;
}

EXPORT int mkostemps(char *template, int suffix, int flags) {
    return make_temporary(template, suffix, flags, false);
}
ALIAS(mkostemps64, mkostemps);

EXPORT int mkostemp(char *template, int flags) {
    return make_temporary(template, 0, flags, false);
}
ALIAS(mkostemp64, mkostemp);

EXPORT int mkstemps(char *template, int suffix) {
    return make_temporary(template, suffix, 0, false);
}
ALIAS(mkstemps64, mkstemps);

EXPORT int mkstemp(char *template) {
    return make_temporary(template, 0, 0, false);
}
ALIAS(mkstemp64, mkstemp);

EXPORT char *mkdtemp(char *template) {
    return make_temporary(template, 0, 0, true) < 0 ? NULL : template;
}
