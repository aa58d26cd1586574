#include "listing.h"

#include "lookup.h"

struct listing {
    // How many entries the caller has had.
    long cursor;
    size_t next, length;
    struct dirent entry;
    char names[NAMES_LIMIT + 1];
};

// Stands for the kernel's listing. It is only compared with.
static char complete;
#define COMPLETE ((struct listing *)&complete)

struct listing *streamed_listing(int fd) {
    const struct descriptor *descriptor = descriptor_at(fd);
    return descriptor && descriptor->listing != COMPLETE ? descriptor->listing : NULL;
}

void forget_listing(int fd) {
    struct descriptor *descriptor = descriptor_at(fd);
    free(streamed_listing(fd));
    if (descriptor)
        descriptor->listing = NULL;
}

long tell_listing(const struct listing *listing) {
    return listing->cursor;
}

void seek_listing(struct listing *listing, long position) {
    listing->cursor = position;
    listing->next = listing->length = 0;
}

static bool ask_for_names(int fd, struct request request, struct reply *reply) {
    struct place place;
    *reply = (struct reply){.verdict = VERDICT_PASS};
    locate_descriptor(fd, &place);
    if (!place.name)
        return true;
    request.op = OP_LIST;
    request.path = place.name;
    if (!require_page() || !ask_daemon(&request, reply))
        return false;
    // The producer may have removed the directory and made it again.
    if (reply->flags & REPLY_WAITED)
        reopen_if_replaced(fd);
    return true;
}

static bool refill(int fd, struct listing *listing, struct reply *reply) {
    if (!ask_for_names(fd, (struct request){.number = listing->cursor, .names = listing->names},
                       reply))
        return false;
    listing->next = 0;
    listing->length = reply->verdict == VERDICT_NAMES ? reply->names_length : 0;
    return true;
}

static struct dirent *make_entry(int fd, struct listing *listing) {
    struct dirent *entry = &listing->entry;
    struct stat status = {.st_ino = 1};
    const char *name = listing->names + listing->next;
    listing->next += strlen(name) + 1;
    snprintf(entry->d_name, sizeof entry->d_name, "%.255s", name);
    KERNEL(SYS_newfstatat, fd, name, &status, AT_SYMLINK_NOFOLLOW);
    entry->d_ino = status.st_ino;
    entry->d_type = IFTODT(status.st_mode);
    entry->d_reclen = sizeof *entry;
    entry->d_off = ++listing->cursor;
    return entry;
}

static bool start_listing(int fd, struct descriptor *descriptor) {
    struct reply reply;
    int saved = errno;
    struct listing *listing = malloc(sizeof *listing);
    if (!listing)
        return false;
    errno = saved;
    seek_listing(listing, 0);
    bool answered = refill(fd, listing, &reply);
    if (answered && reply.verdict == VERDICT_NAMES) {
        descriptor->listing = listing;
        return true;
    }
    free(listing);
    descriptor->listing = answered ? COMPLETE : NULL;
    return answered;
}

struct dirent *next_entry(DIR *directory) {
    int fd = dirfd(directory);
    struct reply reply;
    struct descriptor *descriptor = shim_is_on() ? make_descriptor(fd) : NULL;
    if (descriptor && !descriptor->listing && !start_listing(fd, descriptor))
        return NULL;
    struct listing *listing = streamed_listing(fd);
    if (!listing)
        return REAL(readdir)(directory);
    if (listing->next >= listing->length && !refill(fd, listing, &reply))
        return NULL;
    return listing->next < listing->length ? make_entry(fd, listing) : NULL;
}

bool await_listing_of(int fd) {
    struct reply reply;
    return !shim_is_on() || position_of(fd) != 0 ||
           ask_for_names(fd, (struct request){.flags = ASK_WHOLE}, &reply);
}

bool await_listing(int dirfd, const char *path) {
    struct place place;
    struct reply reply;
    if (!shim_is_on())
        return true;
    if (!await_place(dirfd, path, true, 0, &place, &reply))
        return false;
    struct request request = {.op = OP_LIST, .flags = ASK_WHOLE, .path = place.name};
    return !place.name || ask_daemon(&request, &reply);
}

bool await_tree(const char *path) {
    struct place place;
    struct reply reply;
    if (!shim_is_on())
        return true;
    if (!await_place(AT_FDCWD, path, true, ASK_NEED_COMMIT, &place, &reply))
        return false;
    struct request request = {.op = OP_INPUTS, .path = place.name ? place.name : ""};
    return !(place.name || place.covers_dir) || ask_daemon(&request, &reply);
}
