#include "size-hints.h"

#include <dlfcn.h>
#include <link.h>

#include "fortran.h"

struct asker {
    // NULL for a question by path.
    const struct descriptor *descriptor;
    const void *caller;
};

struct row {
    // The program or library that the call comes from, without its version.
    const char *name;
    enum hint hint;
    // NULL if the row always applies.
    bool (*applies)(struct asker asker);
};

static const void *_Atomic first_to_ask_after_open;
static _Atomic bool python_has_its_streams;

// Whether the command line has the short option, alone or in a cluster, or the long one.
static bool has_option(char letter, const char *long_start) {
    SCRATCH(line);
    long fd = KERNEL(SYS_openat, AT_FDCWD, "/proc/self/cmdline", O_RDONLY | O_CLOEXEC);
    long length = KERNEL(SYS_read, fd, line, PATH_MAX - 1);
    KERNEL(SYS_close, fd);
    line[length > 0 ? length : 0] = '\0';
    for (const char *word = line; word < line + length; word += strlen(word) + 1)
        if (word[0] == '-' &&
            (word[1] == '-' ? starts_with(word, long_start) : letter && strchr(word, letter)))
            return true;
    return false;
}

static bool unless_listing(struct asker asker) {
    (void)asker;
    return !has_option('l', "--l");
}

static bool unless_into_chunks(struct asker asker) {
    (void)asker;
    return !has_option('n', "--n");
}

// To compress, zstd puts the size into the frame's header.
static bool when_decompressing(struct asker asker) {
    const char *name = program_invocation_short_name;
    return unless_listing(asker) && (has_option('d', "--dec") || strcmp(name, "zstdcat") == 0 ||
                                     strcmp(name, "unzstd") == 0);
}

static bool right_after_open(struct asker asker) {
    return asker.descriptor && asker.descriptor->novelty != OPENED_EARLIER;
}

void note_size_question(const struct descriptor *descriptor, const void *caller) {
    if (!first_to_ask_after_open && descriptor && descriptor->novelty == JUST_OPENED_WITH_MODE_666)
        first_to_ask_after_open = caller;
    if (caller == first_to_ask_after_open &&
        (descriptor == descriptor_at(STDOUT_FILENO) || descriptor == descriptor_at(STDERR_FILENO)))
        python_has_its_streams = true;
}

// `open()` passes mode 0666 and then asks the size, and so does the interpreter when it loads its
// first module. A question from anywhere else is the user's `os.fstat()`.
static bool right_after_python_open(struct asker asker) {
    return asker.descriptor && asker.descriptor->novelty == JUST_OPENED_WITH_MODE_666 &&
           asker.caller == first_to_ask_after_open;
}

// It asks twice while it makes `sys.stdin`, which is before the other two streams and before any
// code of the user's has run.
static bool while_python_makes_stdin(struct asker asker) {
    static _Atomic unsigned questions;
    return asker.descriptor == descriptor_at(STDIN_FILENO) && !python_has_its_streams &&
           questions++ < 2;
}

static bool when_python_itself_asks(struct asker asker) {
    return right_after_python_open(asker) || while_python_makes_stdin(asker);
}

static bool unless_fortran_uses_it(struct asker asker) {
    return (!asker.descriptor || right_after_open(asker)) && !fortran_may_use_sizes();
}

// Each row has a test in test/shim/programs.test.ts or languages.test.ts.
static const struct row rows[] = {
    {"cat", HINT_TOOL, NULL},
    {"cp", HINT_TOOL, NULL},
    // It would fit its buffer to a small size, and spill every few lines.
    {"sort", HINT_UNKNOWN, NULL},
    {"split", HINT_TOOL, unless_into_chunks},
    {"grep", HINT_TOOL, NULL},
    {"gawk", HINT_TOOL, NULL},
    {"mawk", HINT_TOOL, NULL},
    {"gzip", HINT_UNKNOWN, unless_listing},
    {"bzip2", HINT_TOOL, NULL},
    {"bunzip2", HINT_TOOL, NULL},
    {"bzcat", HINT_TOOL, NULL},
    {"xz", HINT_TOOL, unless_listing},
    {"zstd", HINT_TOOL, when_decompressing},
    {"python", HINT_RUNTIME, when_python_itself_asks},
    {"libpython", HINT_RUNTIME, when_python_itself_asks},
    {"perl", HINT_RUNTIME, right_after_open},
    {"libperl", HINT_RUNTIME, right_after_open},
    {"libjava", HINT_RUNTIME, right_after_open},
    {"libhts", HINT_RUNTIME, right_after_open},
    {"libgfortran", HINT_RUNTIME, unless_fortran_uses_it},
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

// "python3.11" and "libperl.so.5" are; "perlin" is not.
static bool is_version_of(const char *object, const char *name) {
    return starts_with(object, name) && strchr(".-0123456789", object[strlen(name)]);
}

enum hint size_hint(const struct descriptor *descriptor, const void *caller) {
    if (session.size_policy[0])
        return strcmp(session.size_policy, "current") == 0 ? HINT_USER : HINT_NONE;
    const char *object = object_name(caller);
    for (const struct row *row = rows; row < rows + COUNT(rows); row++) {
        if (is_version_of(object, row->name) &&
            (row->hint == HINT_RUNTIME || is_system_tool(row->name)))
            return !row->applies || row->applies((struct asker){descriptor, caller}) ? row->hint
                                                                                     : HINT_NONE;
    }
    return HINT_NONE;
}

// grep takes a hole for a sign of a binary file, and the file's end counts as none.
bool holes_are_a_hint(void) {
    return is_system_tool("grep") && strcmp(session.size_policy, "final") != 0;
}

bool clones_are_optional(void) {
    return is_system_tool("cp") && !has_option('\0', "--ref");
}
