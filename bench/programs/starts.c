// Starts a program again and again, and prints the median time from its vfork to its end.
//
//   starts COUNT PROGRAM
#define _GNU_SOURCE
#include "common.h"
#include <sys/wait.h>

static double time_start(char **command) {
    double start = now();
    // NOLINTNEXTLINE(clang-analyzer-security.insecureAPI.vfork): the cheapest way, and dash's.
    pid_t child = vfork();
    if (child == 0) {
        execv(command[0], command);
        _exit(127);
    }
    int status;
    if (child < 0 || waitpid(child, &status, 0) != child || status != 0)
        errx(1, "%s has failed", command[0]);
    return now() - start;
}

int main(int argc, char **argv) {
    if (argc != 3)
        errx(2, "usage: starts COUNT PROGRAM");
    size_t count = strtoull(argv[1], NULL, 10);
    double *times = new_samples(count);
    for (size_t i = 0; i < count; i++)
        times[i] = time_start(argv + 2);
    printf("{\"seconds\": %g, \"shim\": %s}\n", percentile(times, count, 50), shim_is_loaded());
    free(times);
    return 0;
}
