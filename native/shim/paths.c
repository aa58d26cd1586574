#include "paths.h"

#include "link-cache.h"
#include "lookup.h"
#include "memory.h"
#include "session.h"

#define LINK_LIMIT 40
#define DELETED " (deleted)"

struct walk {
    struct place *place;
    // The canonical path so far is in place->buffer, with no slash at the end.
    size_t length;
    // What is left to walk ends where `pending` does, so that a link's target can go before it.
    char *rest;
    char *pending;
    size_t missing_at;
    int links;
    uint64_t epoch;
};

size_t path_of_descriptor(int fd, char *out) {
    char link[32];
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    out[0] = '\0';
    long length = KERNEL(SYS_readlinkat, AT_FDCWD, link, out, PATH_MAX - 1);
    if (length <= 0 || out[0] != '/')
        return 0;
    out[length] = '\0';
    return (size_t)length;
}

size_t path_of_directory(int dirfd, char *out) {
    if (dirfd != AT_FDCWD)
        return path_of_descriptor(dirfd, out);
    return KERNEL(SYS_getcwd, out, PATH_MAX) > 0 && out[0] == '/' ? strlen(out) : 0;
}

// A network file system fails the fstat of what another node has removed, or answers from its
// cache.
static bool was_removed(int fd, const char *marked_path) {
    struct stat status = {0};
    if (KERNEL(SYS_fstat, fd, &status) < 0 || status.st_nlink == 0)
        return true;
    return S_ISDIR(status.st_mode) && KERNEL(SYS_faccessat, AT_FDCWD, marked_path, F_OK) < 0;
}

static size_t path_before_removal(int fd, char *out) {
    size_t length = path_of_descriptor(fd, out), mark = strlen(DELETED);
    if (length <= mark || strcmp(out + length - mark, DELETED) != 0 || !was_removed(fd, out))
        return length;
    out[length - mark] = '\0';
    return length - mark;
}

static bool is_at_or_below(const char *path, const char *directory, size_t length) {
    return strncmp(path, directory, length) == 0 && (path[length] == '/' || path[length] == '\0');
}

static inline const struct root *linked_root_of(const char *path) {
    const struct page *page = page_if_there();
    const struct root *best = NULL;
    for (uint32_t i = 0; page && i < page->root_count; i++) {
        const struct root *root = &page->roots[i];
        size_t length = strlen(root->real);
        if (is_at_or_below(path, root->real, length) && (!best || length > strlen(best->real)))
            best = root;
    }
    return best;
}

// Whether the path's first part is empty, "." or "..".
static bool is_dots(const char *path) {
    int dots = path[0] != '.' ? 0 : path[1] != '.' ? 1 : 2;
    return path[dots] == '/' || path[dots] == '\0';
}

// One pass and few calls: this is most of what an open outside costs.
bool reads_as_outside(const char *path) {
    for (const char *slash = path; slash; slash = strchr(slash + 1, '/'))
        if (is_dots(slash + 1) || (slash[1] == MEMORY_MARK[1] && starts_with(slash, MEMORY_MARK)))
            return false;
    return !is_at_or_below(path, session.dir, session.dir_length) && !linked_root_of(path);
}

bool leads_to_dir(const char *path, size_t length) {
    return is_at_or_below(session.dir, path, length);
}

// Of a directory that does not lead to CAPIO_DIR.
static bool holds_nothing_managed(const char *path, size_t length) {
    if (!reads_as_outside(path))
        return false;
    const struct page *page = page_if_there();
    for (uint32_t i = 0; page && i < page->root_count; i++)
        if (is_at_or_below(page->roots[i].real, path, length))
            return false;
    return true;
}

// Turns the canonical path in `path` into its name, in place.
static const char *to_name(char *path) {
    if (memory_name_in(path))
        return memory_name_in(path);
    const struct root *root = linked_root_of(path);
    if (root) {
        const char *below = path + strlen(root->real);
        size_t length = strlen(root->name);
        if (length + strlen(below) >= PATH_MAX)
            return NULL;
        memmove(path + length, below, strlen(below) + 1);
        return memcpy(path, root->name, length);
    }
    if (!is_at_or_below(path, session.dir, session.dir_length))
        return NULL;
    return path + session.dir_length + (path[session.dir_length] == '/');
}

static void clear(struct place *place) {
    place->name = NULL;
    place->missing = place->in_memory = place->through_descriptor = place->covers_dir = false;
    place->missing_parent = 0;
}

void locate_descriptor(int fd, struct place *place) {
    clear(place);
    if (path_before_removal(fd, place->buffer) > 0)
        place->name = to_name(place->buffer);
}

void reopen_if_replaced(int fd) {
    SCRATCH(path);
    struct stat held = {0}, named = {0};
    if (path_before_removal(fd, path) == 0 || KERNEL(SYS_newfstatat, AT_FDCWD, path, &named, 0) < 0)
        return;
    // On a network file system, an open directory does not keep its number from being used again.
    if (!S_ISDIR(named.st_mode) && KERNEL(SYS_fstat, fd, &held) == 0 && held.st_ino == named.st_ino)
        return;
    long fresh = KERNEL(SYS_openat, AT_FDCWD, path, KERNEL(SYS_fcntl, fd, F_GETFL) | O_CLOEXEC, 0);
    if (fresh < 0)
        return;
    KERNEL(SYS_dup3, fresh, fd, KERNEL(SYS_fcntl, fd, F_GETFD) & FD_CLOEXEC ? O_CLOEXEC : 0);
    KERNEL(SYS_close, fresh);
}

static bool start_walk(struct walk *walk, int dirfd, const char *path) {
    char *buffer = walk->place->buffer;
    size_t size = strnlen(path, PATH_MAX) + 1;
    if (size == 1 || size > PATH_MAX)
        return false;
    walk->rest = memcpy(walk->pending + PATH_MAX - size, path, size);
    walk->length = walk->missing_at = 0;
    walk->links = 0;
    walk->epoch = link_epoch();
    if (path[0] == '/')
        return true;
    walk->length = path_of_directory(dirfd, buffer);
    if (walk->length == 0)
        return false;
    walk->length -= walk->length == 1;
    return true;
}

static void go_up(struct walk *walk) {
    while (walk->length > 0 && walk->place->buffer[--walk->length] != '/')
        continue;
    if (walk->length < walk->missing_at)
        walk->missing_at = 0;
}

// No part after a slash is empty, "." or "..".
static bool is_plain(const char *path) {
    for (; *path; path++)
        if (*path == '/' && is_dots(path + 1))
            return false;
    return true;
}

enum step { STEP_ON, STEP_AGAIN, STEP_OUTSIDE, STEP_FAILED };

// The link may be left from an earlier run, and the config may name the file through it.
static enum step await_link(const struct walk *walk) {
    SCRATCH(path);
    memcpy(path, walk->place->buffer, walk->length + 1);
    const char *name = to_name(path);
    struct reply link = {0}, through = {0};
    if (!name)
        return STEP_ON;
    if (!look_up(name, ASK_NEED_CONTENT, &link))
        return STEP_FAILED;
    size_t length = strlen(path), rest = strlen(walk->rest);
    if (rest > 0 && is_plain(walk->rest) && length + rest < PATH_MAX) {
        memcpy(path + length, walk->rest, rest + 1);
        if (!look_up(name, 0, &through))
            return STEP_FAILED;
    }
    return (link.flags | through.flags) & REPLY_WAITED ? STEP_AGAIN : STEP_ON;
}

static enum step examine(struct walk *walk, bool follow) {
    struct place *place = walk->place;
    size_t room = (size_t)(walk->rest - walk->pending);
    if (walk->missing_at || leads_to_dir(place->buffer, walk->length))
        return STEP_ON;
    bool is_outside_directory = *walk->rest && holds_nothing_managed(place->buffer, walk->length);
    if (is_outside_directory && is_free_of_links(walk->epoch, place->buffer, walk->length))
        return STEP_ON;
    long length = KERNEL(SYS_readlinkat, AT_FDCWD, place->buffer, walk->pending, room);
    if (length == -EINVAL && is_outside_directory)
        note_free_of_links(walk->epoch, place->buffer, walk->length);
    if (length == -ENOENT)
        walk->missing_at = walk->length;
    if (length > 0 && !starts_with(place->buffer, "/proc/") &&
        memmem(walk->pending, length, MEMORY_MARK, strlen(MEMORY_MARK))) {
        place->in_memory = true;
        walk->missing_at =
            KERNEL(SYS_faccessat, AT_FDCWD, place->buffer, F_OK) == -ENOENT ? walk->length : 0;
        return STEP_ON;
    }
    if (length <= 0 || (!follow && !*walk->rest))
        return STEP_ON;
    if ((size_t)length == room || ++walk->links > LINK_LIMIT)
        return STEP_OUTSIDE;
    enum step step = await_link(walk);
    if (starts_with(place->buffer, "/proc/") && strstr(place->buffer, "/fd/") && !*walk->rest)
        place->through_descriptor = true;
    walk->rest = memmove(walk->rest - length, walk->pending, (size_t)length);
    go_up(walk);
    if (*walk->rest == '/')
        walk->length = 0;
    return step;
}

static enum step walk_on(struct walk *walk, bool follow) {
    char *buffer = walk->place->buffer;
    enum step step = STEP_ON;
    while (step == STEP_ON && *(walk->rest += strspn(walk->rest, "/"))) {
        const char *part = walk->rest;
        size_t length = strcspn(part, "/");
        walk->rest += length;
        if (length == 2 && part[0] == '.' && part[1] == '.') {
            go_up(walk);
        } else if (walk->length + length + 2 > PATH_MAX) {
            step = STEP_OUTSIDE;
        } else if (length != 1 || part[0] != '.') {
            buffer[walk->length] = '/';
            memcpy(buffer + walk->length + 1, part, length);
            walk->length += length + 1;
            buffer[walk->length] = '\0';
            step = examine(walk, follow);
        }
    }
    buffer[walk->length] = '\0';
    return step;
}

bool locate(int dirfd, const char *path, bool follow, struct place *place) {
    SCRATCH(pending);
    struct walk walk = {.place = place, .pending = pending};
    enum step step = STEP_AGAIN;
    while (step == STEP_AGAIN) {
        clear(place);
        step = path && start_walk(&walk, dirfd, path) ? walk_on(&walk, follow) : STEP_OUTSIDE;
    }
    if (step != STEP_ON)
        return step == STEP_OUTSIDE;
    place->covers_dir = leads_to_dir(place->buffer, walk.length);
    place->name = to_name(place->buffer);
    place->missing = walk.missing_at > 0;
    size_t below_missing = walk.length - walk.missing_at;
    if (place->name && place->missing && below_missing > 0 && below_missing < strlen(place->name))
        place->missing_parent = strlen(place->name) - below_missing;
    return true;
}
