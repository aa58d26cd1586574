#include "launch.h"

#include "claims.h"
#include "environment.h"
#include "foreign.h"
#include "lookup.h"

static bool is_program(int dirfd, const char *path) {
    struct stat status = {0};
    return KERNEL(SYS_newfstatat, dirfd, path, &status, 0) == 0 && S_ISREG(status.st_mode) &&
           KERNEL(SYS_faccessat, dirfd, path, X_OK) == 0;
}

// As execvp does. NULL if it finds nothing.
static const char *search_path(int dirfd, const char *name, char *out) {
    const char *rest = find_variable(environ, "PATH");
    for (rest = rest ? rest : "/bin:/usr/bin";; rest++) {
        int length = (int)strcspn(rest, ":");
        snprintf(out, PATH_MAX, "%.*s/%s", length ? length : 1, length ? rest : ".", name);
        if (is_program(dirfd, out))
            return out;
        rest += length;
        if (!*rest)
            return NULL;
    }
}

static int call_with_environment(struct launch *launch, bool is_held) {
    char claims[512] = "";
    struct additions additions;
    char *environment[count_strings(launch->envp) + FORCED_VARIABLES + 1];
    if (launch->replaces_process)
        pass_on_claims(claims, sizeof claims);
    complete_environment(launch->envp, claims, &additions, environment);
    launch->envp = environment;
    return launch->call(launch, is_held);
}

static int call_holder(struct launch *launch, const char *program, const char *why) {
    char holder[PATH_MAX];
    size_t count = count_strings(launch->argv);
    const char *argv[count + 4];
    find_holder(holder);
    argv[0] = holder;
    argv[1] = why;
    argv[2] = program;
    for (size_t i = 0; i <= count; i++)
        argv[3 + i] = i < count ? launch->argv[i] : NULL;
    launch->path = holder;
    launch->argv = (char *const *)argv;
    return call_with_environment(launch, true);
}

int launch_program(struct launch launch) {
    char found[PATH_MAX];
    if (!shim_is_on() || !launch.path)
        return launch.call(&launch, false);
    bool searches = launch.searches_path && !strchr(launch.path, '/');
    const char *program = searches ? search_path(launch.dirfd, launch.path, found) : launch.path;
    // The program may itself be an earlier step's output.
    if (!await_path(launch.dirfd, program, true, ASK_NEED_COMMIT))
        return -1;
    const char *why = program ? why_foreign(launch.dirfd, program) : NULL;
    return why ? call_holder(&launch, program, why) : call_with_environment(&launch, false);
}
