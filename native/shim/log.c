#include "log.h"

#include <strings.h>

#include "session.h"

static const char *const ops[] = OP_NAMES, *const verdicts[] = VERDICT_NAMES_BY_NUMBER;

// The directory and the start of the file's name. Empty if nothing is logged.
BULKY static char stem[PATH_MAX];

void log_start(void) {
    const char *level = find_variable(environ, "CAPIO_LOG_LEVEL");
    if (!level || (strtol(level, NULL, 10) == 0 && strcasecmp(level, "debug") != 0 &&
                   strcasecmp(level, "trace") != 0))
        return;
    const char *directory = find_variable(environ, "CAPIO_LOG_DIR");
    const char *prefix = find_variable(environ, "CAPIO_LOG_PREFIX");
    directory = directory && *directory ? directory : "capio_logs";
    KERNEL(SYS_mkdirat, AT_FDCWD, directory, 0777);
    // The program may change its directory.
    SCRATCH(start);
    if (directory[0] == '/' || KERNEL(SYS_getcwd, start, PATH_MAX) < 0)
        start[0] = '\0';
    snprintf(stem, sizeof stem, "%.2000s/%.1800s/%.200s", start, directory,
             prefix ? prefix : "posix_");
}

void log_request(const struct request *request, const struct reply *reply) {
    if (!stem[0])
        return;
    SCRATCH(text);
    snprintf(text, PATH_MAX, "%.4050s%ld.log", stem, KERNEL(SYS_getpid));
    long fd = KERNEL(SYS_openat, AT_FDCWD, text, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    const char *outcome = !reply                             ? "..."
                          : reply->verdict < COUNT(verdicts) ? verdicts[reply->verdict]
                                                             : "?";
    int length = snprintf(text, PATH_MAX, "%lld %s %.100s %s \"%.3000s\" slot %u: %s\n",
                          (long long)monotonic_ms(), session.step, program_invocation_short_name,
                          ops[request->op], request->path ? request->path : "",
                          reply && reply->slot ? reply->slot : request->slot, outcome);
    KERNEL(SYS_write, fd, text, length);
    KERNEL(SYS_close, fd);
}
