// Reaping children. A shell opens `cmd > f` itself, and only here learns that `cmd` has failed.
#include "claims.h"

#include <sys/resource.h>
#include <sys/wait.h>

EXPORT pid_t wait4(pid_t pid, int *status, int options, struct rusage *usage) {
    int own = 0, *outcome = status ? status : &own;
    pid_t reaped = REAL(wait4)(pid, outcome, options, usage);
    if (reaped > 0 && *outcome != 0 && (WIFEXITED(*outcome) || WIFSIGNALED(*outcome)))
        doubt_open_files();
    return reaped;
}

EXPORT pid_t wait3(int *status, int options, struct rusage *usage) {
    return wait4(-1, status, options, usage);
}

EXPORT pid_t waitpid(pid_t pid, int *status, int options) {
    return wait4(pid, status, options, NULL);
}

EXPORT pid_t wait(int *status) {
    return wait4(-1, status, 0, NULL);
}
