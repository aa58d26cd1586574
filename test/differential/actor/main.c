#include "actor.h"

#include <signal.h>

uint64_t knowledge = 1;

void must(bool ok, const char *call) {
    if (ok)
        return;
    perror(call);
    exit(1);
}

void die(const char *how) {
    if (is(how, "kill"))
        raise(SIGKILL);
    if (is(how, "exit"))
        exit(3);
    if (is(how, "_exit"))
        _exit(3);
}

static bool play_control(const struct operation *operation) {
    const char *const *word = operation->word;
    if (is(word[0], "pause"))
        usleep(number(word[1]));
    else if (is(word[0], "die"))
        die(word[1]);
    else if (is(word[0], "cue"))
        dprintf(STDOUT_FILENO, "%s cue\n", program_invocation_name);
    else
        return false;
    return true;
}

int main(int count, char **arguments) {
    if (count > 1 && (is(arguments[1], "--one-by-one") || is(arguments[1], "--at-once"))) {
        run_cast(arguments + 2, is(arguments[1], "--one-by-one"));
        return 0;
    }
    for (int i = 1; i < count; i++) {
        struct operation operation;
        char *rest = arguments[i];
        for (int w = 0; w < MAX_WORDS; w++) {
            const char *word = strsep(&rest, " ");
            operation.word[w] = word ? word : "";
        }
        if (!play_control(&operation) && !play_input(&operation) && !play_output(&operation)) {
            fprintf(stderr, "unknown operation \"%s\"\n", operation.word[0]);
            return 2;
        }
    }
    return 0;
}
