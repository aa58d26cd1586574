// Starts all the steps of a run, since a fork of Node for each would be most of the test's cost.
// The arguments are, for each step: "step NAME DELAY_MS", any "set VARIABLE=VALUE", and its plan.
#include "actor.h"

#include <limits.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#define MAX_STEPS 64

static struct {
    pid_t pid;
    const char *name;
} steps[MAX_STEPS];
static int step_count;

static bool begins(const char *text, const char *start) {
    return strncmp(text, start, strlen(start)) == 0;
}

static _Noreturn void become_step(const char *name, long delay_ms, char **plan) {
    char text[PATH_MAX];
    snprintf(text, sizeof text, "../%s.stderr", name);
    must(freopen(text, "a", stderr) != NULL, text);
    for (; *plan && begins(*plan, "set "); plan++)
        putenv(*plan + strlen("set "));
    // On a cluster, each node has its own.
    const char *dir = getenv("CAPIO_DIR");
    must(!dir || chdir(dir) == 0, "chdir");
    char **end = plan;
    while (*end && !begins(*end, "step "))
        end++;
    *end = NULL;
    // The actor reports under its argv[0].
    plan[-1] = (char *)name;
    usleep(delay_ms * 1000);
    execv("/proc/self/exe", plan - 1);
    perror("exec");
    _exit(1);
}

// Also waits for the children that steps leave behind.
static void await_all(void) {
    int status = 0;
    for (pid_t pid; (pid = wait(&status)) > 0;) {
        for (int i = 0; i < step_count; i++) {
            if (steps[i].pid == pid)
                dprintf(STDOUT_FILENO, "%s ended %d %d\n", steps[i].name, WEXITSTATUS(status),
                        WTERMSIG(status));
        }
    }
}

void run_cast(char **arguments, bool one_by_one) {
    must(prctl(PR_SET_CHILD_SUBREAPER, 1) == 0, "prctl");
    for (; *arguments; arguments++) {
        if (!begins(*arguments, "step "))
            continue;
        must(step_count < MAX_STEPS, "too many steps");
        char *delay = *arguments + strlen("step ");
        const char *name = strsep(&delay, " ");
        pid_t pid = fork();
        must(pid >= 0, "fork");
        if (pid == 0)
            become_step(name, delay ? number(delay) : 0, arguments + 1);
        steps[step_count].pid = pid;
        steps[step_count++].name = name;
        if (one_by_one)
            await_all();
    }
    await_all();
}
