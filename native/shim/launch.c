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

static const char *next_directory(const char *list, const char *name, char *out) {
    int length = (int)strcspn(list, ":");
    snprintf(out, PATH_MAX, "%.*s/%s", length ? length : 1, length ? list : ".", name);
    return list[length] ? list + length + 1 : NULL;
}

// As execvp does, but a candidate may be an earlier step's output. Empty if it finds nothing.
static bool search_path(int dirfd, const char *name, char *out) {
    const char *list = find_variable(environ, "PATH");
    for (list = list ? list : "/bin:/usr/bin"; list;) {
        list = next_directory(list, name, out);
        bool is_there = await_path(dirfd, out, true, ASK_NEED_COMMIT);
        if (!is_there && errno != ENOENT)
            return false;
        if (is_there && is_program(dirfd, out))
            return true;
    }
    out[0] = '\0';
    return true;
}

static bool await_libraries_near(int dirfd, const char *path, bool anywhere) {
    PLACE(place);
    struct reply reply;
    if (!locate(dirfd, path, true, &place))
        return false;
    struct request request = {
        .op = OP_INPUTS, .flags = ASK_LIBRARIES, .path = anywhere ? "" : place.name};
    return !place.name || ask_daemon(&request, &reply);
}

bool await_libraries(int dirfd, const char *program, char *const *environment) {
    SCRATCH(directory);
    const char *list = find_variable(environment, "LD_LIBRARY_PATH");
    while (list && *list) {
        list = next_directory(list, ".", directory);
        if (!await_libraries_near(dirfd, directory, false))
            return false;
    }
    return !program || await_libraries_near(dirfd, program, true);
}

static int call_with_environment(struct launch *launch, bool is_held) {
    char claims[256] = "";
    if (launch->replaces_process)
        pass_on_claims(claims, sizeof claims);
    ADDITIONS(additions, launch->envp, claims);
    char *environment[count_strings(launch->envp) + FORCED_VARIABLES + 1];
    complete_environment(launch->envp, claims, &additions, environment);
    launch->envp = environment;
    return launch->call(launch, is_held);
}

// Also waits for the program, which may be an earlier step's output. `program` holds PATH_MAX
// bytes.
static bool examine(const struct launch *launch, char *program, const char **why) {
    if (launch->searches_path && !strchr(launch->path, '/')) {
        if (!search_path(launch->dirfd, launch->path, program))
            return false;
    } else {
        snprintf(program, PATH_MAX, "%s", launch->path);
    }
    return await_libraries(launch->dirfd, program, launch->envp) &&
           await_program(launch->dirfd, program, why);
}

// A vfork child that execs would never give a scratch buffer back, so these are on the stack.
__attribute__((noinline)) static int call_holder(struct launch *launch) {
    char holder[PATH_MAX], program[PATH_MAX];
    size_t count = count_strings(launch->argv);
    const char *argv[count + 4], *why = NULL;
    if (!examine(launch, program, &why))
        return -1;
    find_holder(holder);
    argv[0] = holder;
    argv[1] = why ? why : "changing";
    argv[2] = program;
    for (size_t i = 0; i <= count; i++)
        argv[3 + i] = i < count ? launch->argv[i] : NULL;
    launch->path = holder;
    launch->argv = (char *const *)argv;
    return call_with_environment(launch, true);
}

int launch_program(struct launch launch) {
    const char *why = NULL;
    if (!shim_is_on() || !launch.path)
        return launch.call(&launch, false);
    {
        SCRATCH(program);
        if (!examine(&launch, program, &why))
            return -1;
    }
    return why ? call_holder(&launch) : call_with_environment(&launch, false);
}
