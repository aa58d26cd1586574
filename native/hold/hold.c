// capio-hold WHY PROGRAM ARGV0 [ARGUMENT...]
//
// The shim runs this in place of a program that it cannot intercept. It waits until the step's
// inputs are committed, runs the program without the shim, reports its end, and ends as it did.
#define _GNU_SOURCE
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../shared/private-call.h"

#define CANNOT_RUN 126

// musl's loader, and a 32-bit one, would fail on the shim.
static void drop_shim_from_preloads(void) {
    const char *given = getenv("LD_PRELOAD");
    char *preloads = strdup(given ? given : ""), *rest = NULL;
    char *kept = preloads ? calloc(1, strlen(preloads) + 2) : NULL, *end = kept;
    if (!kept)
        _exit(CANNOT_RUN);
    for (char *name = strtok_r(preloads, " :", &rest); name; name = strtok_r(NULL, " :", &rest))
        if (!strstr(name, "libcapio_posix.so"))
            end = stpcpy(stpcpy(end, end == kept ? "" : ":"), name);
    setenv("LD_PRELOAD", kept, 1);
    free(kept);
    free(preloads);
}

_Noreturn static void become_program(char **argv, pid_t holder) {
    syscall(PRIVATE_CALL, PRIVATE_LEAVE);
    // Whoever kills the holder means the program.
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) < 0 || getppid() != holder)
        _exit(CANNOT_RUN);
    drop_shim_from_preloads();
    execv(argv[2], argv + 3);
    fprintf(stderr, "capio: cannot run %s: %s\n", argv[2], strerror(errno));
    _exit(CANNOT_RUN);
}

// What the terminal sends reaches the program anyway.
static int wait_forwarding_signals(pid_t program, const sigset_t *signals) {
    for (;;) {
        siginfo_t info;
        int status = 0, signal = sigwaitinfo(signals, &info);
        if (signal == SIGCHLD && waitpid(program, &status, WNOHANG) == program)
            return status;
        if (signal > 0 && signal != SIGCHLD && info.si_code <= 0)
            kill(program, signal);
    }
}

static void die_by(int number) {
    sigset_t only;
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    signal(number, SIG_DFL);
    sigemptyset(&only);
    sigaddset(&only, number);
    sigprocmask(SIG_UNBLOCK, &only, NULL);
    raise(number);
}

int main(int argc, char **argv) {
    if (argc < 3 || syscall(PRIVATE_CALL, PRIVATE_HOLD, argv[2], argv[1]) < 0) {
        if (argc < 3 || errno == ENOSYS)
            fprintf(stderr, "capio-hold is run by the shim, not by hand\n");
        return CANNOT_RUN;
    }
    sigset_t forwarded, original;
    sigfillset(&forwarded);
    sigdelset(&forwarded, SIGTSTP);
    sigprocmask(SIG_BLOCK, &forwarded, &original);
    sighandler_t on_child = signal(SIGCHLD, SIG_DFL);
    pid_t holder = getpid(), program = fork();
    if (program == 0) {
        signal(SIGCHLD, on_child);
        sigprocmask(SIG_SETMASK, &original, NULL);
        become_program(argv, holder);
    }
    int status =
        program < 0 ? W_EXITCODE(CANNOT_RUN, 0) : wait_forwarding_signals(program, &forwarded);
    if (syscall(PRIVATE_CALL, PRIVATE_HOLD_ENDED, status) < 0)
        return CANNOT_RUN;
    if (WIFSIGNALED(status))
        die_by(WTERMSIG(status));
    return WEXITSTATUS(status);
}
