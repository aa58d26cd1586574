#include "memory.h"

#include "session.h"

const char *memory_name_in(const char *path) {
    const char *mark = strstr(path, MEMORY_MARK);
    return mark && strchr(mark + 1, '/') ? mark : NULL;
}

bool is_memory_link(int dirfd, const char *path) {
    SCRATCH(target);
    long length = shim_is_on() ? KERNEL(SYS_readlinkat, dirfd, path, target, PATH_MAX - 1) : 0;
    target[length > 0 ? length : 0] = '\0';
    // What /proc shows of a descriptor really is a link.
    return memory_name_in(target) && !starts_with(path, "/proc/") && !starts_with(path, "/dev/fd/");
}

int see_through_memory_link(int dirfd, const char *path, int flags) {
    return (flags & AT_SYMLINK_NOFOLLOW) && is_memory_link(dirfd, path)
               ? flags & ~AT_SYMLINK_NOFOLLOW
               : flags;
}
