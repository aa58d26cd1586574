// Linked into the shim that is built under ASan, with --wrap=next_symbol. A vfork child that execs
// never returns through the shim's frames, whose red zones would stay on its parent's stack.
#include <stddef.h>
#include <string.h>

void __asan_handle_no_return(void);
void *__real_next_symbol(void *_Atomic *cache, const char *name);

typedef int exec_function(const char *, char *const *, char *const *);

static int exec_cleanly(const char *name, const char *path, char *const *argv, char *const *envp) {
    void *_Atomic real = NULL;
    exec_function *function = (exec_function *)__real_next_symbol(&real, name);
    __asan_handle_no_return();
    return function(path, argv, envp);
}

static int clean_execve(const char *path, char *const *argv, char *const *envp) {
    return exec_cleanly("execve", path, argv, envp);
}

static int clean_execvpe(const char *path, char *const *argv, char *const *envp) {
    return exec_cleanly("execvpe", path, argv, envp);
}

void *__wrap_next_symbol(void *_Atomic *cache, const char *name) {
    return strcmp(name, "execve") == 0    ? (void *)clean_execve
           : strcmp(name, "execvpe") == 0 ? (void *)clean_execvpe
                                          : __real_next_symbol(cache, name);
}
