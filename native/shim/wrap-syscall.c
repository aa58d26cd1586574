// syscall(), by which libuv and others make calls that glibc once lacked.
#include "session.h"

#include <dirent.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/sendfile.h>
#include <sys/uio.h>

#include "../shared/private-call.h"
#include "foreign.h"
#include "listing.h"
#include "outside.h"
#include "wrap-aio.h"
#include "wrap-stat.h"

// The same on every architecture.
enum { IO_URING_SETUP = 425, CLOSE_RANGE = 436, FACCESSAT2 = 439 };

int close_range(unsigned first, unsigned last, int flags);
ssize_t getdents64(int fd, void *buffer, size_t size);
int execveat(int dirfd, const char *path, char *const argv[], char *const envp[], int flags);

union argument {
    long number;
    int integer;
    void *pointer;
};

static long private_call(const union argument *a) {
    if (a[0].integer == PRIVATE_LEAVE) {
        session.state = SESSION_OFF;
        return 0;
    }
    if (a[0].integer == PRIVATE_HOLD)
        return hold_for_inputs(a[1].pointer, a[2].pointer) ? 0 : -1;
    return report_held_end(a[1].integer) ? 0 : -1;
}

static long unrouted(long number, const union argument *a) {
    return with_errno(kernel_call(number, a[0].number, a[1].number, a[2].number, a[3].number,
                                  a[4].number, a[5].number));
}

static long route(long number, const union argument *a, const void *caller) {
    switch (number) {
    case PRIVATE_CALL:
        return private_call(a);
    // The kernel would serve these out of our sight. Programs fall back on ordinary calls.
    case IO_URING_SETUP:
    case SYS_openat2:
        return with_errno(-ENOSYS);
    case SYS_seccomp:
        expect_system_call_filter();
        return unrouted(number, a);
    case SYS_prctl:
        return prctl(a[0].integer, a[1].number, a[2].number, a[3].number, a[4].number);
    case SYS_io_submit:
        return prepare_kernel_aio(a[2].pointer, a[1].number) ? unrouted(number, a) : -1;
    case SYS_statx:
        return statx_for(caller, a[0].integer, a[1].pointer, a[2].integer, a[3].integer,
                         a[4].pointer);
    case SYS_newfstatat:
        return fstatat(a[0].integer, a[1].pointer, a[2].pointer, a[3].integer);
    case SYS_fstat:
        return fstat(a[0].integer, a[1].pointer);
    case FACCESSAT2:
        return faccessat(a[0].integer, a[1].pointer, a[2].integer, a[3].integer);
#ifdef SYS_open
    case SYS_open:
        return open(a[0].pointer, a[1].integer, a[2].integer);
    case SYS_stat:
        return stat(a[0].pointer, a[1].pointer);
    case SYS_lstat:
        return lstat(a[0].pointer, a[1].pointer);
    case SYS_access:
        return access(a[0].pointer, a[1].integer);
    case SYS_creat:
        return creat(a[0].pointer, a[1].integer);
    case SYS_rename:
        return rename(a[0].pointer, a[1].pointer);
    case SYS_unlink:
        return unlink(a[0].pointer);
    case SYS_symlink:
        return symlink(a[0].pointer, a[1].pointer);
    case SYS_link:
        return link(a[0].pointer, a[1].pointer);
    case SYS_mkdir:
        return mkdir(a[0].pointer, a[1].integer);
    case SYS_getdents:
        return await_listing_of(a[0].integer) ? unrouted(number, a) : -1;
    case SYS_dup2:
        return dup2(a[0].integer, a[1].integer);
#endif
    case SYS_openat:
        return openat(a[0].integer, a[1].pointer, a[2].integer, a[3].integer);
    case SYS_close:
        return close(a[0].integer);
    case CLOSE_RANGE:
        return close_range(a[0].integer, a[1].integer, a[2].integer);
    case SYS_dup3:
        return dup3(a[0].integer, a[1].integer, a[2].integer);
    case SYS_read:
        return read(a[0].integer, a[1].pointer, a[2].number);
    case SYS_pread64:
        return pread(a[0].integer, a[1].pointer, a[2].number, a[3].number);
    case SYS_readv:
        return readv(a[0].integer, a[1].pointer, a[2].integer);
    case SYS_preadv:
        return preadv(a[0].integer, a[1].pointer, a[2].integer, a[3].number);
    case SYS_write:
        return write(a[0].integer, a[1].pointer, a[2].number);
    case SYS_pwrite64:
        return pwrite(a[0].integer, a[1].pointer, a[2].number, a[3].number);
    case SYS_writev:
        return writev(a[0].integer, a[1].pointer, a[2].integer);
    case SYS_pwritev:
        return pwritev(a[0].integer, a[1].pointer, a[2].integer, a[3].number);
    case SYS_lseek:
        return lseek(a[0].integer, a[1].number, a[2].integer);
    case SYS_ftruncate:
        return ftruncate(a[0].integer, a[1].number);
    case SYS_fallocate:
        return fallocate(a[0].integer, a[1].integer, a[2].number, a[3].number);
    case SYS_sendfile:
        return sendfile(a[0].integer, a[1].integer, a[2].pointer, a[3].number);
    case SYS_copy_file_range:
        return copy_file_range(a[0].integer, a[1].pointer, a[2].integer, a[3].pointer, a[4].number,
                               a[5].integer);
    case SYS_getdents64:
        return getdents64(a[0].integer, a[1].pointer, a[2].number);
    case SYS_renameat2:
        return renameat2(a[0].integer, a[1].pointer, a[2].integer, a[3].pointer, a[4].integer);
    case SYS_renameat:
        return renameat(a[0].integer, a[1].pointer, a[2].integer, a[3].pointer);
    case SYS_unlinkat:
        return unlinkat(a[0].integer, a[1].pointer, a[2].integer);
    case SYS_symlinkat:
        return symlinkat(a[0].pointer, a[1].integer, a[2].pointer);
    case SYS_linkat:
        return linkat(a[0].integer, a[1].pointer, a[2].integer, a[3].pointer, a[4].integer);
    case SYS_mkdirat:
        return mkdirat(a[0].integer, a[1].pointer, a[2].integer);
    case SYS_truncate:
        return truncate(a[0].pointer, a[1].number);
    case SYS_preadv2:
        return preadv2(a[0].integer, a[1].pointer, a[2].integer, a[3].number, a[5].integer);
    case SYS_pwritev2:
        return pwritev2(a[0].integer, a[1].pointer, a[2].integer, a[3].number, a[5].integer);
    case SYS_splice:
        return splice(a[0].integer, a[1].pointer, a[2].integer, a[3].pointer, a[4].number,
                      a[5].integer);
    case SYS_mmap:
        if (a[3].integer & MAP_ANONYMOUS)
            return unrouted(number, a);
        return (long)mmap(a[0].pointer, a[1].number, a[2].integer, a[3].integer, a[4].integer,
                          a[5].number);
    case SYS_execveat:
        return execveat(a[0].integer, a[1].pointer, a[2].pointer, a[3].pointer, a[4].integer);
    case SYS_execve:
        return execve(a[0].pointer, a[1].pointer, a[2].pointer);
    case SYS_exit_group:
        _exit(a[0].integer);
    default:
        return unrouted(number, a);
    }
}

EXPORT long syscall(long number, ...) {
    // A later preload may implement the function that we route to by syscall() again.
    static _Thread_local bool routing;
    union argument arguments[6];
    va_list list;
    va_start(list, number);
    for (size_t i = 0; i < COUNT(arguments); i++)
        arguments[i].number = va_arg(list, long);
    va_end(list);
    // Allocators call this while they start, so it must not be what starts the session.
    if (routing || session.state != SESSION_ON)
        return unrouted(number, arguments);
    // A successful exec would leave the flag set in a vfork parent.
    routing = number != SYS_execve && number != SYS_execveat && number != SYS_exit_group &&
              number != SYS_futex;
    long result = route(number, arguments, CALLER);
    routing = false;
    return result;
}

EXPORT int prctl(int option, ...) {
    long a[4];
    va_list list;
    va_start(list, option);
    for (size_t i = 0; i < COUNT(a); i++)
        a[i] = va_arg(list, long);
    va_end(list);
    if (option == PR_SET_SECCOMP)
        expect_system_call_filter();
    return REAL(prctl)(option, a[0], a[1], a[2], a[3]);
}

// The newest glibc has a function for it.
__attribute__((used)) static int unavailable(void) {
    return (int)with_errno(-ENOSYS);
}
ALIAS(openat2, unavailable);
