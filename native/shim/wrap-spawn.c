// posix_spawn. Its file actions run in the child by calls that we do not see, and are over when it
// returns, so the parent does for each open what `open` would.
#include "launch.h"

#include <spawn.h>

#include "lookup.h"
#include "opening.h"

// glibc's record of a file action. Later releases have only added tags.
struct action {
    enum { ACTION_CLOSE, ACTION_DUP2, ACTION_OPEN, ACTION_CHDIR, ACTION_FCHDIR } tag;
    union {
        struct {
            int fd;
            char *path;
            int flags;
            mode_t mode;
        } open;
        char *chdir;
        int fchdir;
    };
};

struct spawn {
    pid_t *pid;
    const posix_spawn_file_actions_t *actions;
    const posix_spawnattr_t *attributes;
};

static int call_spawn(const struct launch *launch, bool is_held) {
    const struct spawn *spawn = launch->context;
    __typeof__(&posix_spawn) real =
        launch->searches_path && !is_held ? REAL(posix_spawnp) : REAL(posix_spawn);
    return real(spawn->pid, launch->path, spawn->actions, spawn->attributes, launch->argv,
                launch->envp);
}

static int spawn_after(struct launch launch, const struct action *next, const struct action *end);

static int spawn_after_open(struct launch launch, const struct action *action,
                            const struct action *end) {
    struct opening opening = {.flags = action->open.flags};
    if (!begin_open(launch.dirfd, action->open.path, &opening))
        return errno;
    prepare_open_in_child(&opening);
    int error = spawn_after(launch, action + 1, end);
    finish_grant(&opening.reply,
                 KERNEL(SYS_faccessat, launch.dirfd, action->open.path, F_OK) == 0 && error == 0);
    return error;
}

static int spawn_after_chdir(struct launch launch, const struct action *action,
                             const struct action *end) {
    if (!await_path(launch.dirfd, action->chdir, true, 0))
        return errno;
    launch.dirfd = (int)KERNEL(SYS_openat, launch.dirfd, action->chdir, O_PATH | O_CLOEXEC);
    int error = spawn_after(launch, action + 1, end);
    KERNEL(SYS_close, launch.dirfd);
    return error;
}

static int spawn_after(struct launch launch, const struct action *next, const struct action *end) {
    for (; next != end; next++) {
        if (next->tag == ACTION_OPEN)
            return spawn_after_open(launch, next, end);
        if (next->tag == ACTION_CHDIR)
            return spawn_after_chdir(launch, next, end);
        if (next->tag == ACTION_FCHDIR)
            launch.dirfd = next->fchdir;
    }
    int error = launch_program(launch);
    return error < 0 ? errno : error;
}

static int spawn_program(struct spawn spawn, const char *path, bool searches_path,
                         char *const argv[], char *const envp[]) {
    struct launch launch = {AT_FDCWD, path, searches_path, argv, envp, false, call_spawn, &spawn};
    if (!spawn.actions || spawn.actions->__used == 0)
        return spawn_after(launch, NULL, NULL);
    const struct action *first = (const struct action *)spawn.actions->__actions;
    return spawn_after(launch, first, first + spawn.actions->__used);
}

EXPORT int posix_spawn(pid_t *restrict pid, const char *restrict path,
                       const posix_spawn_file_actions_t *restrict actions,
                       const posix_spawnattr_t *restrict attributes, char *const argv[restrict],
                       char *const envp[restrict]) {
    return spawn_program((struct spawn){pid, actions, attributes}, path, false, argv, envp);
}

EXPORT int posix_spawnp(pid_t *pid, const char *name, const posix_spawn_file_actions_t *actions,
                        const posix_spawnattr_t *attributes, char *const argv[],
                        char *const envp[]) {
    return spawn_program((struct spawn){pid, actions, attributes}, name, true, argv, envp);
}
