// A preload that redirects an open, as fakechroot does.
#include "cases.h"

#include <dlfcn.h>

int openat(int dirfd, const char *name, int flags, ...) {
    __typeof__(&openat) next = (__typeof__(&openat))dlsym(RTLD_NEXT, "openat");
    return next(dirfd, strcmp(name, "/redirected") == 0 ? "/dev/null" : name, flags, 0666);
}

int open(const char *name, int flags, ...) {
    return openat(AT_FDCWD, name, flags);
}
