#include "session.h"

#include <sys/mman.h>

#include "daemon.h"
#include "lifecycle.h"
#include "log.h"
#include "paths.h"
#include "stdio-hooks.h"

struct session session;

// Running on without the shim would hand the program short files.
_Noreturn static void give_up(const char *variable, const char *problem) {
    complain("%s %s", variable, problem);
    for (;;)
        KERNEL(SYS_exit_group, 2);
}

// Not getenv: bash defines its own, which knows nothing before its main has run.
const char *find_variable(char *const *environment, const char *name) {
    size_t length = strlen(name);
    for (; environment && *environment; environment++)
        if (**environment == *name && strncmp(*environment, name, length) == 0 &&
            (*environment)[length] == '=')
            return *environment + length + 1;
    return NULL;
}

static void copy_variable(const char *name, char *out, size_t capacity) {
    const char *value = find_variable(environ, name);
    if (value && strlen(value) >= capacity)
        give_up(name, "is too long");
    if (value)
        memcpy(out, value, strlen(value) + 1);
}

static void make_dir_canonical(void) {
    long fd = KERNEL(SYS_openat, AT_FDCWD, session.dir, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0 || path_of_descriptor((int)fd, session.dir) == 0)
        give_up("CAPIO_DIR", "is not a directory, or /proc is not mounted");
    KERNEL(SYS_close, fd);
}

// src/protocol/runtime.ts finds the same place.
static void find_runtime_directory(void) {
    const char *dir = session.dir_length > 0 ? session.dir : "/";
    uint64_t hash = fnv_add(FNV_OFFSET, dir, strlen(dir) + 1);
    hash = fnv_add(hash, session.workflow, strlen(session.workflow));
    const char *base = session.runtime_base[0] ? session.runtime_base : "/dev/shm";
    int length = snprintf(session.runtime, sizeof session.runtime, "%s/capio-%ld-%llx", base,
                          KERNEL(SYS_getuid), (unsigned long long)hash);
    if (length + sizeof "/socket" > sizeof session.runtime)
        give_up("CAPIO_RUNTIME_DIR", "is too long");
}

const char *runtime_directory(void) {
    if (!session.runtime[0])
        find_runtime_directory();
    return session.runtime;
}

static void read_variables(void) {
    copy_variable("CAPIO_APP_NAME", session.step, sizeof session.step);
    copy_variable("CAPIO_INSTANCE", session.instance, sizeof session.instance);
    copy_variable("CAPIO_WORKFLOW_NAME", session.workflow, sizeof session.workflow);
    copy_variable("CAPIO_RUNTIME_DIR", session.runtime_base, sizeof session.runtime_base);
    copy_variable("CAPIO_SHORT_READS", session.short_reads, sizeof session.short_reads);
    copy_variable("CAPIO_SIZE", session.size_policy, sizeof session.size_policy);
    const char *size = session.size_policy;
    if (size[0] && strcmp(size, "current") != 0 && strcmp(size, "final") != 0)
        give_up("CAPIO_SIZE", "must be \"current\" or \"final\"");
    // Whoever made the instance has made the directory canonical.
    if (!session.instance[0])
        make_dir_canonical();
    session.dir_length = strcmp(session.dir, "/") == 0 ? 0 : strlen(session.dir);
}

bool session_start(void) {
    int unstarted = SESSION_UNSTARTED;
    // A sanitizer's start-up comes before libc has an environment.
    if (!environ || !atomic_compare_exchange_strong(&session.state, &unstarted, SESSION_OFF))
        return false;
    int saved = errno;
    copy_variable("CAPIO_DIR", session.dir, sizeof session.dir);
    if (!session.dir[0] && find_variable(environ, "CAPIO_APP_NAME"))
        give_up("CAPIO_DIR", "is not set; set it to the workflow's directory");
    if (!session.dir[0])
        return false;
    read_variables();
    prepare_for_forks();
    log_start();
    session.sees_stdio = install_stdio_hooks();
    session.state = SESSION_ON;
    lifecycle_start();
    errno = saved;
    return true;
}

__attribute__((constructor)) static void start(void) {
    shim_is_on();
}

struct page *map_page(void) {
    char path[sizeof session.runtime];
    memcpy(stpcpy(path, runtime_directory()), "/page", sizeof "/page");
    long fd = KERNEL(SYS_openat, AT_FDCWD, path, O_RDWR | O_CLOEXEC);
    if (fd < 0)
        return NULL;
    struct stat status = {0};
    long memory = -1;
    if (KERNEL(SYS_fstat, fd, &status) == 0 && status.st_uid == KERNEL(SYS_geteuid) &&
        status.st_size == sizeof(struct page))
        memory =
            KERNEL(SYS_mmap, 0, sizeof(struct page), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    KERNEL(SYS_close, fd);
    if (memory < 0)
        return NULL;
    // A core dump would read, and so allocate, the whole sparse file.
    KERNEL(SYS_madvise, memory, sizeof(struct page), MADV_DONTDUMP);
    struct page *page = (struct page *)memory, *none = NULL;
    if (page->version != PAGE_VERSION ||
        !atomic_compare_exchange_strong(&session.page, &none, page))
        KERNEL(SYS_munmap, memory, sizeof(struct page));
    return session.page;
}

bool require_page(void) {
    if (page_if_there())
        return true;
    struct reply reply;
    if (!ask_daemon(&(struct request){.op = OP_PING}, &reply))
        return false;
    if (map_page())
        return true;
    complain("cannot map %s/page: it needs %zu MiB of address space and a free descriptor",
             session.runtime, sizeof(struct page) >> 20);
    return fail_with(EIO);
}
