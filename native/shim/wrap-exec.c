// The exec family, and the two functions that start a shell.
#include "launch.h"

#include <stdarg.h>

#include "environment.h"

static int call_exec(const struct launch *launch, bool is_held) {
    if (launch->searches_path && !is_held)
        return REAL(execvpe)(launch->path, launch->argv, launch->envp);
    return REAL(execve)(launch->path, launch->argv, launch->envp);
}

static int exec(const char *path, bool searches_path, char *const argv[], char *const envp[]) {
    return launch_program(
        (struct launch){AT_FDCWD, path, searches_path, argv, envp, true, call_exec, NULL});
}

EXPORT int execve(const char *path, char *const argv[], char *const envp[]) {
    return exec(path, false, argv, envp);
}

EXPORT int execv(const char *path, char *const argv[]) {
    return exec(path, false, argv, environ);
}

EXPORT int execvpe(const char *name, char *const argv[], char *const envp[]) {
    return exec(name, true, argv, envp);
}

EXPORT int execvp(const char *name, char *const argv[]) {
    return exec(name, true, argv, environ);
}

static int exec_list(const char *path, bool searches_path, bool has_environment, const char *first,
                     va_list rest) {
    va_list counted;
    size_t count = 0;
    va_copy(counted, rest);
    for (const char *word = first; word; word = va_arg(counted, const char *))
        count++;
    va_end(counted);
    const char *argv[count + 1];
    argv[0] = first;
    for (size_t i = 1; i <= count; i++)
        argv[i] = va_arg(rest, const char *);
    return exec(path, searches_path, (char *const *)argv,
                has_environment ? va_arg(rest, char *const *) : environ);
}

#define EXEC_LIST(path, searches_path, has_environment, first)                                     \
    va_list rest;                                                                                  \
    va_start(rest, first);                                                                         \
    int result = exec_list(path, searches_path, has_environment, first, rest);                     \
    va_end(rest);                                                                                  \
    return result

EXPORT int execl(const char *path, const char *first, ...) {
    EXEC_LIST(path, false, false, first);
}

EXPORT int execlp(const char *name, const char *first, ...) {
    EXEC_LIST(name, true, false, first);
}

EXPORT int execle(const char *path, const char *first, ...) {
    EXEC_LIST(path, false, true, first);
}

struct relative {
    int dirfd, flags;
    const char *path;
};

static int call_execveat(const struct launch *launch, bool is_held) {
    const struct relative *relative = launch->context;
    if (!is_held)
        return (int)with_errno(KERNEL(SYS_execveat, relative->dirfd, relative->path, launch->argv,
                                      launch->envp, relative->flags));
    // The holder finds the program through the descriptor.
    KERNEL(SYS_fcntl, relative->dirfd, F_SETFD, 0);
    return call_exec(launch, true);
}

EXPORT int execveat(int dirfd, const char *path, char *const argv[], char *const envp[],
                    int flags) {
    char full[strlen(path) + 32];
    if (dirfd == AT_FDCWD || path[0] == '/')
        snprintf(full, sizeof full, "%s", path);
    else
        snprintf(full, sizeof full, "/proc/self/fd/%d%s%s", dirfd, path[0] ? "/" : "", path);
    struct relative relative = {dirfd, flags, path};
    return launch_program(
        (struct launch){AT_FDCWD, full, false, argv, envp, true, call_execveat, &relative});
}

EXPORT int fexecve(int fd, char *const argv[], char *const envp[]) {
    return execveat(fd, "", argv, envp, AT_EMPTY_PATH);
}

EXPORT int system(const char *command) {
    if (shim_is_on())
        restore_environment();
    return REAL(system)(command);
}

EXPORT FILE *popen(const char *command, const char *mode) {
    if (shim_is_on())
        restore_environment();
    return REAL(popen)(command, mode);
}
