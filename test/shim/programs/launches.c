// Clears its environment, and has `cat` print or write a file, started in the way that is named.
#include "cases.h"

#include <spawn.h>
#include <sys/syscall.h>

#define CAT "/bin/cat"

static char *const nothing[] = {NULL};

static void replace_process(void) {
    char *const argv[] = {"cat", (char *)path, NULL};
    checked(is("execl")      ? execl(CAT, "cat", path, NULL)
            : is("execlp")   ? execlp("cat", "cat", path, NULL)
            : is("execle")   ? execle(CAT, "cat", path, NULL, nothing)
            : is("execv")    ? execv(CAT, argv)
            : is("execvp")   ? execvp("cat", argv)
            : is("execvpe")  ? execvpe("cat", argv, nothing)
            : is("execve")   ? execve(CAT, argv, nothing)
            : is("fexecve")  ? fexecve(checked(open(CAT, O_RDONLY)), argv, nothing)
            : is("execveat") ? syscall(SYS_execveat, open("/bin", O_PATH), "cat", argv, nothing, 0)
                             : -1);
}

static void spawn(void) {
    posix_spawn_file_actions_t actions;
    char *argv[] = {"cat", NULL, NULL}, *here = getcwd(NULL, 0);
    pid_t child = 0;
    posix_spawn_file_actions_init(&actions);
    if (is("spawn-chdir")) {
        checked(chdir("/"));
        posix_spawn_file_actions_addchdir_np(&actions, here);
    }
    if (is("spawn-output")) {
        posix_spawn_file_actions_addopen(&actions, 1, path, O_WRONLY | O_CREAT | O_TRUNC, 0666);
    } else if (is("spawnp")) {
        argv[1] = (char *)path;
    } else {
        posix_spawn_file_actions_addopen(&actions, 7, path, O_RDONLY, 0);
        posix_spawn_file_actions_adddup2(&actions, 7, 0);
        posix_spawn_file_actions_addclose(&actions, 7);
    }
    errno = is("spawnp") ? posix_spawnp(&child, "cat", NULL, NULL, argv, nothing)
                         : posix_spawn(&child, CAT, &actions, NULL, argv, nothing);
    CHECK(errno == 0);
    reap(child);
    free(here);
}

int main(int argc, char **argv) {
    char command[BLOCK];
    choose_case(argc, argv);
    snprintf(command, sizeof command, CAT " %s", path);
    clearenv();
    if (is("system"))
        return system(command) != 0;
    if (is("popen")) {
        FILE *output = popen(command, "r");
        CHECK(output);
        copy_all(fileno(output), 1);
        return pclose(output) != 0;
    }
    strstr(chosen_case, "spawn") ? spawn() : replace_process();
}
