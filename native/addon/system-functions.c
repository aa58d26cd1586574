// The system calls that Node lacks.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>
#include <uv.h>

#include "../shared/private-call.h"
#include "addon.h"

#ifndef SYS_pidfd_open
#define SYS_pidfd_open 434
#endif

// The kernel refuses a read lease exactly while some descriptor or mapping can write the file.
static napi_value has_writers(struct call *call) {
    char path[PATH_MAX];
    name_at(call, 0, path);
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return result_value(call, -1);
    // Should someone open the file in this instant, we get a signal that is ignored by default.
    fcntl(fd, F_SETSIG, SIGURG);
    int answer = 0;
    if (fcntl(fd, F_SETLEASE, F_RDLCK) < 0)
        answer = errno == EAGAIN ? 1 : -errno;
    else
        fcntl(fd, F_SETLEASE, F_UNLCK); // a concurrent fork would keep it past the close
    close(fd);
    return number_value(call, answer);
}

// Makes a network file system ask its server about the name and the attributes. A link to a
// directory is never made, but the attempt looks the name up past a cached "no such file".
static napi_value revalidate(struct call *call) {
    char path[PATH_MAX];
    struct statx status;
    name_at(call, 0, path);
    syscall(SYS_linkat, AT_FDCWD, "/", AT_FDCWD, path, 0);
    return result_value(call, syscall(SYS_statx, AT_FDCWD, path,
                                      AT_SYMLINK_NOFOLLOW | AT_STATX_FORCE_SYNC, STATX_BASIC_STATS,
                                      &status));
}

static napi_value drop_cached_bytes(struct call *call) {
    int fd = (int)number_at(call, 0);
    return number_value(call, -posix_fadvise(fd, number_at(call, 1), 0, POSIX_FADV_DONTNEED));
}

// For a file that was opened with O_TMPFILE.
static napi_value give_name(struct call *call) {
    char link[32], path[PATH_MAX];
    snprintf(link, sizeof link, "/proc/self/fd/%d", (int)number_at(call, 0));
    name_at(call, 1, path);
    return result_value(call, linkat(AT_FDCWD, link, AT_FDCWD, path, AT_SYMLINK_FOLLOW));
}

static napi_value open_inotify(struct call *call) {
    return result_value(call, inotify_init1(IN_NONBLOCK | IN_CLOEXEC));
}

static napi_value watch_closes(struct call *call) {
    char path[PATH_MAX];
    name_at(call, 1, path);
    return result_value(call, inotify_add_watch((int)number_at(call, 0), path, IN_CLOSE_WRITE));
}

static napi_value unwatch_closes(struct call *call) {
    return result_value(call, inotify_rm_watch((int)number_at(call, 0), (int)number_at(call, 1)));
}

static napi_value open_pidfd(struct call *call) {
    return result_value(call, syscall(SYS_pidfd_open, (pid_t)number_at(call, 0), 0));
}

static napi_value try_lock(struct call *call) {
    return result_value(call, flock((int)number_at(call, 0), LOCK_EX | LOCK_NB));
}

static napi_value leave_shim(struct call *call) {
    return result_value(call, syscall(PRIVATE_CALL, PRIVATE_LEAVE));
}

struct poller {
    uv_poll_t handle; // first, so that the two share an address
    napi_env env;
    napi_ref callback;
    napi_async_context context;
};

static void on_readable(uv_poll_t *handle, int status, int events) {
    (void)status;
    (void)events;
    const struct poller *poller = (struct poller *)handle;
    napi_env env = poller->env;
    napi_handle_scope scope = NULL;
    napi_value callback = NULL, receiver = NULL, error = NULL;
    napi_open_handle_scope(env, &scope);
    napi_get_reference_value(env, poller->callback, &callback);
    napi_get_global(env, &receiver);
    if (napi_make_callback(env, poller->context, receiver, callback, 0, NULL, NULL) ==
        napi_pending_exception) {
        napi_get_and_clear_last_exception(env, &error);
        napi_fatal_exception(env, error);
    }
    napi_close_handle_scope(env, scope);
}

static napi_value start_polling(struct call *call) {
    uv_loop_t *loop = NULL;
    napi_get_uv_event_loop(call->env, &loop);
    struct poller *poller = calloc(1, sizeof *poller);
    int error = poller ? uv_poll_init(loop, &poller->handle, (int)number_at(call, 0)) : -ENOMEM;
    if (error < 0) {
        free(poller);
        return number_value(call, error);
    }
    napi_value name = NULL, handle = NULL;
    poller->env = call->env;
    napi_create_string_utf8(call->env, "capio:poll", NAPI_AUTO_LENGTH, &name);
    napi_async_init(call->env, call->argv[1], name, &poller->context);
    napi_create_reference(call->env, call->argv[1], 1, &poller->callback);
    uv_poll_start(&poller->handle, UV_READABLE, on_readable);
    napi_create_external(call->env, poller, NULL, NULL, &handle);
    return handle;
}

static void free_poller(uv_handle_t *handle) {
    struct poller *poller = (struct poller *)handle;
    napi_async_destroy(poller->env, poller->context);
    napi_delete_reference(poller->env, poller->callback);
    free(poller);
}

static napi_value stop_polling(struct call *call) {
    void *poller = NULL;
    napi_get_value_external(call->env, call->argv[0], &poller);
    uv_close(poller, free_poller);
    return NULL;
}

const struct function system_functions[] = {
    {"hasWriters", has_writers},
    {"giveName", give_name},
    {"revalidate", revalidate},
    {"dropCachedBytes", drop_cached_bytes},
    {"openInotify", open_inotify},
    {"watchCloses", watch_closes},
    {"unwatchCloses", unwatch_closes},
    {"openPidfd", open_pidfd},
    {"tryLock", try_lock},
    {"leaveShim", leave_shim},
    {"startPolling", start_polling},
    {"stopPolling", stop_polling},
    {NULL, NULL},
};
