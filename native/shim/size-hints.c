#include "size-hints.h"

#include <dlfcn.h>
#include <link.h>

struct row {
    // The start of the file name of the program, or of the library that the call comes from.
    const char *name;
    enum hint hint;
    // NULL if the row always applies.
    bool (*applies)(const struct descriptor *descriptor);
};

// Whether the command line has the short option, alone or in a cluster, or the long one.
static bool has_option(char letter, const char *long_start) {
    char line[PATH_MAX];
    long fd = KERNEL(SYS_openat, AT_FDCWD, "/proc/self/cmdline", O_RDONLY | O_CLOEXEC);
    long length = KERNEL(SYS_read, fd, line, sizeof line - 1);
    KERNEL(SYS_close, fd);
    line[length > 0 ? length : 0] = '\0';
    for (const char *word = line; word < line + length; word += strlen(word) + 1)
        if (word[0] == '-' &&
            (word[1] == '-' ? starts_with(word, long_start) : letter && strchr(word, letter)))
            return true;
    return false;
}

static bool unless_listing(const struct descriptor *descriptor) {
    (void)descriptor;
    return !has_option('l', "--l");
}

static bool unless_into_chunks(const struct descriptor *descriptor) {
    (void)descriptor;
    return !has_option('n', "--n");
}

// To compress, zstd puts the size into the frame's header.
static bool when_decompressing(const struct descriptor *descriptor) {
    const char *name = program_invocation_short_name;
    return unless_listing(descriptor) &&
           (has_option('d', "--dec") || !strcmp(name, "zstdcat") || !strcmp(name, "unzstd"));
}

static bool right_after_open(const struct descriptor *descriptor) {
    return descriptor && descriptor->novelty != OPENED_EARLIER;
}

// `open()` passes mode 0666 and then asks the size itself. `os.open()` passes 0777, and the
// question that follows it is the user's.
static bool right_after_python_open(const struct descriptor *descriptor) {
    return descriptor && descriptor->novelty == JUST_OPENED_WITH_MODE_666;
}

static int uses_fortran_sizes(struct dl_phdr_info *object, size_t size, void *unused) {
    static const char *const users[] = {"_gfortran_st_inquire", "_gfortran_st_backspace",
                                        "_gfortran_fseek",      "_gfortran_stat_",
                                        "_gfortran_lstat_",     "_gfortran_fstat_"};
    (void)size;
    (void)unused;
    uintptr_t names = 0, length = 0;
    for (int i = 0; i < object->dlpi_phnum; i++) {
        if (object->dlpi_phdr[i].p_type != PT_DYNAMIC)
            continue;
        const ElfW(Dyn) *entry = (void *)(object->dlpi_addr + object->dlpi_phdr[i].p_vaddr);
        for (; entry->d_tag != DT_NULL; entry++) {
            names = entry->d_tag == DT_STRTAB ? entry->d_un.d_ptr : names;
            length = entry->d_tag == DT_STRSZ ? entry->d_un.d_val : length;
        }
    }
    if (names == 0 || starts_with(base_name(object->dlpi_name), "libgfortran"))
        return 0;
    // The loader has relocated the address, except in a read-only dynamic section.
    names += names < object->dlpi_addr ? object->dlpi_addr : 0;
    for (size_t i = 0; i < COUNT(users); i++)
        if (memmem((void *)names, length, users[i], strlen(users[i])))
            return 1;
    return 0;
}

// libgfortran keeps the size that it saw at OPEN, and answers INQUIRE and seeks to the end by it.
static bool unless_fortran_uses_it(const struct descriptor *descriptor) {
    return (!descriptor || right_after_open(descriptor)) &&
           !dl_iterate_phdr(uses_fortran_sizes, NULL);
}

// Each row has a test in test/shim/programs.test.ts.
static const struct row rows[] = {
    {"cat", HINT_TOOL, NULL},
    {"cp", HINT_TOOL, NULL},
    {"sort", HINT_TOOL, NULL},
    {"split", HINT_TOOL, unless_into_chunks},
    {"grep", HINT_TOOL, NULL},
    {"gawk", HINT_TOOL, NULL},
    {"mawk", HINT_TOOL, NULL},
    {"gzip", HINT_TOOL, unless_listing},
    {"bzip2", HINT_TOOL, NULL},
    {"xz", HINT_TOOL, unless_listing},
    {"zstd", HINT_TOOL, when_decompressing},
    {"python", HINT_RUNTIME, right_after_python_open},
    {"libpython", HINT_RUNTIME, right_after_python_open},
    {"perl", HINT_RUNTIME, right_after_open},
    {"libperl", HINT_RUNTIME, right_after_open},
    {"libjava.", HINT_RUNTIME, right_after_open},
    {"libgfortran.", HINT_RUNTIME, unless_fortran_uses_it},
};

static const char *program_path(void) {
    static char path[256];
    if (!path[0])
        KERNEL(SYS_readlinkat, AT_FDCWD, "/proc/self/exe", path, sizeof path - 1);
    return path;
}

// A program of the user's that happens to be called `sort` is not the tool.
static bool is_system_tool(const char *name) {
    const char *path = program_path();
    return (starts_with(path, "/usr/bin/") || starts_with(path, "/bin/")) &&
           strcmp(base_name(path), name) == 0;
}

static const char *object_name(const void *address) {
    Dl_info info;
    struct link_map *object = NULL;
    if (!dladdr1(address, &info, (void **)&object, RTLD_DL_LINKMAP))
        return "";
    return base_name(object->l_name[0] ? object->l_name : program_path());
}

enum hint size_hint(const struct descriptor *descriptor, const void *caller) {
    if (session.size_policy[0])
        return strcmp(session.size_policy, "current") == 0 ? HINT_USER : HINT_NONE;
    const char *object = object_name(caller);
    for (const struct row *row = rows; row < rows + COUNT(rows); row++) {
        if (row->hint == HINT_TOOL ? is_system_tool(row->name) : starts_with(object, row->name))
            return !row->applies || row->applies(descriptor) ? row->hint : HINT_NONE;
    }
    return HINT_NONE;
}

// grep takes a hole for a sign of a binary file, and the file's end counts as none.
bool holes_are_a_hint(void) {
    return is_system_tool("grep") && strcmp(session.size_policy, "final") != 0;
}

bool size_zero_misleads(const void *caller) {
    return starts_with(object_name(caller), "libgfortran.");
}

bool clones_are_optional(void) {
    return is_system_tool("cp") && !has_option('\0', "--ref");
}
