#include "lifecycle.h"

#include "claims.h"
#include "daemon.h"
#include "sizes.h"

#define RANK_BITS 24

static long number_in(const char *variable) {
    const char *text = find_variable(environ, variable);
    long number = text && *text ? strtol(text, NULL, 10) : -1;
    return number < 1L << (RANK_BITS - 1) ? number : -1;
}

// A Slurm batch script has SLURM_NTASKS too, but only srun sets SLURM_STEP_NUM_TASKS.
static uint64_t rank_and_ranks(void) {
    static const char *const launchers[][2] = {{"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"},
                                               {"PMI_RANK", "PMI_SIZE"},
                                               {"SLURM_PROCID", "SLURM_STEP_NUM_TASKS"}};
    long rank = -1, ranks = 0;
    for (size_t i = 0; i < COUNT(launchers) && ranks == 0; i++) {
        if (number_in(launchers[i][0]) < 0 || number_in(launchers[i][1]) <= 0)
            continue;
        rank = number_in(launchers[i][0]);
        ranks = number_in(launchers[i][1]);
    }
    long given = number_in("CAPIO_RANKS");
    if (given > 0 && given != ranks) {
        rank = -1;
        ranks = given;
    }
    char *colon = strrchr(session.step, ':');
    if (colon && colon[1] && strspn(colon + 1, "0123456789") == strlen(colon + 1) &&
        strlen(colon) < 8) {
        rank = strtol(colon + 1, NULL, 10);
        *colon = '\0';
    }
    return (uint64_t)ranks << RANK_BITS | (uint64_t)(rank + 1);
}

// A bare instance is named "PID@...", so its first process knows itself again after exec.
static bool is_first_of_bare_step(void) {
    char *rest = NULL;
    return strchr(session.instance, '@') && strtol(session.instance, &rest, 10) == own_pid() &&
           *rest == '@';
}

static void begin_bare_step(void) {
    struct reply reply;
    struct request request = {
        .op = OP_BEGIN, .number = rank_and_ranks(), .other = session.instance};
    snprintf(session.instance, sizeof session.instance, "%d@%llx", own_pid(),
             (unsigned long long)new_request_id());
    if (!ask_daemon(&request, &reply))
        KERNEL(SYS_exit_group, 1);
}

// Returns the status to exit with: a step that the daemon has failed must not exit 0.
static int finish(int status) {
    if (!shim_is_on() || in_vfork_child() || self->exiting)
        return status;
    status &= 0xff;
    for (int fd = 0; fd < descriptor_limit(); fd++) {
        struct descriptor *descriptor = descriptor_at(fd);
        if (descriptor && descriptor->role == ROLE_READER &&
            !check_where_reader_stopped(fd, descriptor))
            status = status ? status : 1;
    }
    let_go_at_exit(status);
    struct reply reply;
    struct request request = {.op = OP_END, .number = status, .other = session.instance};
    return is_first_of_bare_step() && !ask_daemon(&request, &reply) && status == 0 ? 1 : status;
}

// Registered before all others, so it runs after them, and just before stdio's last flush.
static void at_exit(int status, void *unused) {
    (void)unused;
    // The step must not end with its output still in a buffer. In glibc this is that last flush.
    if (shim_is_on() && is_first_of_bare_step())
        fcloseall();
    int final = finish(status);
    if ((final & 0xff) == (status & 0xff))
        return;
    fcloseall();
    KERNEL(SYS_exit_group, final);
}

// at_quick_exit and pthread_atfork name it. The compiler's start files, which would define it, are
// left out: all else that they do is for unloading, and costs every process a page fault.
void *__dso_handle = &__dso_handle;

static int quick_status;

static void at_quick_exit_last(void) {
    _exit(quick_status);
}

void lifecycle_start(void) {
    if (session.step[0] && !session.instance[0])
        begin_bare_step();
    take_over_claims(find_variable(environ, "CAPIO_CLAIMS"));
    on_exit(at_exit, NULL);
    at_quick_exit(at_quick_exit_last);
    // Without the hooks, stdio would read an inherited input unseen: wait for it now.
    if (!session.sees_stdio)
        tracked(STDIN_FILENO);
}

EXPORT void _exit(int status) {
    status = finish(status);
    for (;;)
        KERNEL(SYS_exit_group, status);
}
ALIAS(_Exit, _exit);

EXPORT void quick_exit(int status) {
    quick_status = status;
    REAL(quick_exit)(status);
    __builtin_unreachable();
}
