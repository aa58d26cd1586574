#include "foreign.h"

#include <dirent.h>
#include <elf.h>

#include "claims.h"
#include "daemon.h"
#include "environment.h"
#include "link-cache.h"
#include "lookup.h"
#include "node-facts.h"

#define INTERPRETER_DEPTH 5
#define HEAD_SIZE 256
#define SETTLED_S 3
#define HOLDER "capio-hold"

#if defined(__x86_64__)
#define OWN_MACHINE EM_X86_64
#else
#define OWN_MACHINE EM_AARCH64
#endif

static size_t read_at(long fd, void *buffer, size_t size, uint64_t offset) {
    long got = KERNEL(SYS_pread64, fd, buffer, size, offset);
    return got < 0 ? 0 : (size_t)got;
}

// Go makes its own system calls even where it is linked against libc.
static bool is_go(long fd, const Elf64_Ehdr *header) {
    Elf64_Shdr table = {0};
    SCRATCH(names);
    read_at(fd, &table, sizeof table, header->e_shoff + header->e_shstrndx * sizeof table);
    size_t size = header->e_shoff && table.sh_size < PATH_MAX ? table.sh_size : PATH_MAX;
    size = header->e_shoff ? read_at(fd, names, size, table.sh_offset) : 0;
    return memmem(names, size, ".go.buildinfo", 13) || memmem(names, size, ".gopclntab", 10);
}

static const char *why_elf_is_foreign(long fd, const Elf64_Ehdr *header, const char *path) {
    if (header->e_ident[EI_CLASS] != ELFCLASS64 || header->e_machine != OWN_MACHINE)
        return "built for another architecture";
    if (is_go(fd, header))
        return "written in Go";
    Elf64_Phdr segments[16] = {0};
    size_t count = read_at(fd, segments, sizeof segments, header->e_phoff) / sizeof *segments;
    for (size_t i = 0; i < count && i < header->e_phnum; i++) {
        char loader[256] = "";
        if (segments[i].p_type != PT_INTERP)
            continue;
        read_at(fd, loader, sizeof loader - 1, segments[i].p_offset);
        return strstr(loader, "ld-musl") ? "linked against musl" : NULL;
    }
    // glibc's loader, run as a program, has no loader either.
    return starts_with(base_name(path), "ld-linux") ? NULL : "statically linked";
}

// The loader ignores LD_PRELOAD for a program that changes the user or the group.
static bool changes_identity(const struct stat *status) {
    return ((status->st_mode & S_ISUID) && status->st_uid != KERNEL(SYS_getuid)) ||
           ((status->st_mode & S_ISGID) && status->st_gid != KERNEL(SYS_getgid));
}

// 0 for a file whose verdict cannot be kept: it depends on who asks, or the file is so new that
// another change might leave its times as they are.
static uint64_t fingerprint_of(const struct stat *status) {
    int64_t now = clock_ns(CLOCK_REALTIME_COARSE) / 1000000000;
    if ((status->st_mode & (S_ISUID | S_ISGID)) || now - status->st_ctim.tv_sec < SETTLED_S)
        return 0;
    uint64_t facts[] = {status->st_dev, status->st_ino, status->st_size, status->st_ctim.tv_sec,
                        status->st_ctim.tv_nsec};
    return fnv_add(FNV_OFFSET, (const char *)facts, sizeof facts);
}

static _Atomic uint64_t *place_for(uint64_t fingerprint) {
    struct node_facts *facts = fingerprint && page_if_there() ? node_facts(session.page) : NULL;
    return facts ? &facts->ordinary_programs[fingerprint % COUNT(facts->ordinary_programs)] : NULL;
}

// For a script, puts its interpreter in `interpreter` and returns true.
static bool look_into(int dirfd, const char *path, char *interpreter, const char **why) {
    union {
        Elf64_Ehdr elf;
        char text[HEAD_SIZE];
    } head = {.text = ""};
    struct stat status = {0};
    // What cannot be run at all is left to the real call, for its error.
    if (KERNEL(SYS_newfstatat, dirfd, path, &status, 0) < 0 || !S_ISREG(status.st_mode))
        return false;
    uint64_t fingerprint = fingerprint_of(&status);
    _Atomic uint64_t *kept = place_for(fingerprint);
    if ((kept && *kept == fingerprint) || KERNEL(SYS_faccessat, dirfd, path, X_OK) < 0)
        return false;
    long fd = KERNEL(SYS_openat, dirfd, path, O_RDONLY | O_CLOEXEC);
    if (fd == -EACCES)
        *why = "not readable";
    read_at(fd, &head, sizeof head - 1, 0);
    if (memcmp(&head.text, ELFMAG, SELFMAG) == 0) {
        *why = changes_identity(&status) ? "set-user-ID" : why_elf_is_foreign(fd, &head.elf, path);
        if (kept && !*why)
            *kept = fingerprint;
    }
    KERNEL(SYS_close, fd);
    if (!starts_with(head.text, "#!"))
        return false;
    char *name = head.text + 2 + strspn(head.text + 2, " \t");
    name[strcspn(name, " \t\n")] = '\0';
    memcpy(interpreter, name, strlen(name) + 1);
    return true;
}

bool await_program(int dirfd, const char *path, const char **why) {
    char interpreter[HEAD_SIZE];
    for (int depth = 0; depth < INTERPRETER_DEPTH; depth++, path = interpreter) {
        if (!await_path(dirfd, path, true, ASK_NEED_COMMIT))
            return false;
        if (!look_into(dirfd, path, interpreter, why))
            break;
    }
    return true;
}

void find_holder(char *out) {
    long fd = KERNEL(SYS_openat, AT_FDCWD, shim_path(), O_PATH | O_CLOEXEC);
    size_t length = path_of_descriptor((int)fd, out);
    KERNEL(SYS_close, fd);
    if (length == 0 || length + sizeof HOLDER >= PATH_MAX)
        out[0] = '\0';
    memcpy((char *)base_name(out), HOLDER, sizeof HOLDER);
}

// The program's writes to these would be the first that anyone knew of them.
static void claim_inherited_files(void) {
    DIR *descriptors = opendir("/proc/self/fd");
    for (const struct dirent *entry; descriptors && (entry = readdir(descriptors));) {
        struct descriptor *descriptor =
            entry->d_name[0] == '.' ? NULL : tracked((int)strtol(entry->d_name, NULL, 10));
        if (!descriptor || descriptor->role != ROLE_WRITER)
            continue;
        claim(descriptor, false);
        node_facts(session.page)->has_unseen_writers = true;
        slot_wake(slot_at(descriptor->slot));
    }
    if (descriptors)
        closedir(descriptors);
}

bool hold_for_inputs(const char *program, const char *why) {
    struct reply reply;
    char notice[MESSAGE_LIMIT];
    claim_inherited_files();
    snprintf(notice, sizeof notice, "%s is %s", program, why);
    return ask_daemon(&(struct request){.op = OP_HOLD, .other = notice}, &reply);
}

bool report_held_end(int wait_status) {
    struct reply reply;
    end_link_epoch();
    return ask_daemon(&(struct request){.op = OP_HOLD_ENDED, .number = wait_status}, &reply);
}
