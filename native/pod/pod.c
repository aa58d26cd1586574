// capio-pod [SHIM PROGRAM [ARGUMENT...]]
//
// The first process of a streamed step in a pod, whose image has no Node. It loads the shim, which
// then begins the step with this node's daemon and ends it with our exit status. So the daemon
// hears of a failure at once, and not seconds later by way of the API server, when a file that the
// failed program closed would already have committed.
//
// With no arguments it only shows, by exiting 0, that this image can run it.
#define _GNU_SOURCE
#include <errno.h>
#include <link.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define CANNOT_RUN 126
#define NOT_FOUND 127
#define BY_SIGNAL 128

static int has_name(struct dl_phdr_info *library, size_t size, void *name) {
    (void)size;
    return strcmp(library->dlpi_name, name) == 0;
}

static int cannot_run(const char *program) {
    int error = errno;
    fprintf(stderr, "capio: cannot run %s: %s\n", program, strerror(error));
    return error == ENOENT ? NOT_FOUND : CANNOT_RUN;
}

// The loader only warns of a preload that it cannot load, and the program would read short files.
static int restart_under_shim(char **argv) {
    const char *shim = argv[1], *others = getenv("LD_PRELOAD");
    char *preloads = NULL;
    if (others && strstr(others, shim)) {
        fprintf(stderr, "capio: this container cannot load %s, so the step was not started\n",
                shim);
        return CANNOT_RUN;
    }
    if (asprintf(&preloads, "%s%s%s", shim, others ? ":" : "", others ? others : "") >= 0 &&
        setenv("LD_PRELOAD", preloads, 1) == 0)
        execv(argv[0], argv);
    return cannot_run(argv[0]);
}

// The program hears of SIGTERM only through our death, and so after the daemon. Otherwise one
// that closes its files and exits 0 would commit a part.
static int supervise(char **command) {
    sigset_t awaited, original;
    sigemptyset(&awaited);
    sigaddset(&awaited, SIGCHLD);
    sigaddset(&awaited, SIGTERM);
    sigprocmask(SIG_BLOCK, &awaited, &original);
    signal(SIGCHLD, SIG_DFL);
    pid_t supervisor = getpid(), program = fork();
    if (program < 0)
        return cannot_run(command[0]);
    if (program == 0) {
        sigprocmask(SIG_SETMASK, &original, NULL);
        if (prctl(PR_SET_PDEATHSIG, SIGTERM) == 0 && getppid() == supervisor)
            execvp(command[0], command);
        _exit(cannot_run(command[0]));
    }
    for (int status = 0;;) {
        if (sigwaitinfo(&awaited, NULL) == SIGTERM)
            return BY_SIGNAL + SIGTERM;
        if (waitpid(program, &status, WNOHANG) == program)
            return WIFSIGNALED(status) ? BY_SIGNAL + WTERMSIG(status) : WEXITSTATUS(status);
    }
}

int main(int argc, char **argv) {
    if (argc < 3)
        return argc == 1 ? 0 : CANNOT_RUN;
    bool has_shim = dl_iterate_phdr(has_name, argv[1]);
    return has_shim ? supervise(argv + 2) : restart_under_shim(argv);
}
