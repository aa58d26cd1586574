// Closing and copying descriptors.
#include "descriptors.h"

#include <stdarg.h>

#include "claims.h"

#ifndef SYS_close_range
#define SYS_close_range 436
#endif
#define ONLY_MARK_CLOEXEC 4

EXPORT int close(int fd) {
    if (fd == STDOUT_FILENO)
        doubt_closed_output();
    bool sound = retire_descriptor(fd);
    int result = REAL(close)(fd);
    return sound ? result : (int)with_errno(-EIO);
}
ALIAS(__close, close);

static void retire_range(unsigned first, unsigned last) {
    if (!shim_is_on() || in_vfork_child())
        return;
    for (long fd = first; fd <= last && fd < descriptor_table_size(); fd++)
        retire_descriptor((int)fd);
}

EXPORT int close_range(unsigned first, unsigned last, int flags) {
    if (!(flags & ONLY_MARK_CLOEXEC))
        retire_range(first, last);
    return (int)with_errno(KERNEL(SYS_close_range, first, last, flags));
}

EXPORT void closefrom(int first) {
    retire_range(first < 0 ? 0 : (unsigned)first, UINT_MAX);
    REAL(closefrom)(first);
}

static int copied(int from, int to) {
    copy_descriptor(from, to);
    return to;
}

EXPORT int dup(int fd) {
    return copied(fd, REAL(dup)(fd));
}

EXPORT int dup2(int from, int to) {
    if (from != to)
        retire_descriptor(to);
    return copied(from, REAL(dup2)(from, to));
}
ALIAS(__dup2, dup2);

EXPORT int dup3(int from, int to, int flags) {
    if (from != to)
        retire_descriptor(to);
    return copied(from, REAL(dup3)(from, to, flags));
}

EXPORT int fcntl(int fd, int command, ...) {
    va_list arguments;
    va_start(arguments, command);
    long argument = va_arg(arguments, long);
    va_end(arguments);
    int result = REAL(fcntl)(fd, command, argument);
    struct descriptor *descriptor = descriptor_at(fd);
    // Without O_APPEND, the position may not be at the end.
    if (command == F_SETFL && descriptor)
        descriptor->checked = false;
    return command == F_DUPFD || command == F_DUPFD_CLOEXEC ? copied(fd, result) : result;
}
ALIAS(fcntl64, fcntl);
ALIAS(__fcntl, fcntl);
