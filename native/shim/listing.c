#include "listing.h"

#include "lookup.h"
#include "memory.h"

struct listing {
    char id[24];
    // All the names so far, each ended by a NUL, and where the caller is in them.
    char *names;
    size_t count, length, next;
    bool is_whole;
    struct dirent entry;
};

// Stands for the kernel's listing. It is only compared with.
static char complete;
#define COMPLETE ((struct listing *)&complete)

struct listing *streamed_listing(int fd) {
    const struct descriptor *descriptor = descriptor_at(fd);
    return descriptor && descriptor->listing != COMPLETE ? descriptor->listing : NULL;
}

static void free_listing(struct listing *listing) {
    if (listing)
        free(listing->names);
    free(listing);
}

void forget_listing(int fd) {
    struct descriptor *descriptor = descriptor_at(fd);
    free_listing(streamed_listing(fd));
    if (descriptor)
        descriptor->listing = NULL;
}

long tell_listing(const struct listing *listing) {
    return (long)listing->next;
}

void seek_listing(struct listing *listing, long position) {
    listing->next = (size_t)position;
}

static bool ask_for_names(int fd, struct request request, struct reply *reply) {
    PLACE(place);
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
    struct request request = {.other = listing->id};
    do {
        int saved = errno;
        char *names = realloc(listing->names, listing->length + NAMES_LIMIT + 1);
        if (!names)
            return false;
        errno = saved;
        listing->names = names;
        request.names = names + listing->length;
        request.number = listing->count;
        if (!ask_for_names(fd, request, reply))
            return false;
        size_t length = reply->verdict == VERDICT_NAMES ? reply->names_length : 0;
        for (size_t i = 0; i < length; i++)
            listing->count += request.names[i] == '\0';
        listing->length += length;
        listing->is_whole = length == 0 || (reply->flags & REPLY_LAST);
        request.flags = ASK_TAIL;
    } while (reply->flags & REPLY_TAIL);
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
    entry->d_off = (off_t)listing->next;
    return entry;
}

static bool start_listing(int fd, struct descriptor *descriptor) {
    struct reply reply;
    PLACE(place);
    locate_descriptor(fd, &place);
    descriptor->listing = place.name ? NULL : COMPLETE;
    struct listing *listing = place.name ? calloc(1, sizeof *listing) : NULL;
    if (!listing)
        return !place.name;
    snprintf(listing->id, sizeof listing->id, "%llx", (unsigned long long)new_request_id());
    bool answered = refill(fd, listing, &reply);
    if (answered && reply.verdict == VERDICT_NAMES) {
        descriptor->listing = listing;
        return true;
    }
    free_listing(listing);
    descriptor->listing = answered ? COMPLETE : NULL;
    return answered;
}

static struct dirent *next_as_it_is(DIR *directory) {
    int fd = dirfd(directory);
    struct reply reply;
    struct descriptor *descriptor = shim_is_on() ? make_descriptor(fd) : NULL;
    if (descriptor && !descriptor->listing && !start_listing(fd, descriptor))
        return NULL;
    struct listing *listing = streamed_listing(fd);
    if (!listing)
        return REAL(readdir)(directory);
    if (listing->next >= listing->length && !listing->is_whole && !refill(fd, listing, &reply))
        return NULL;
    return listing->next < listing->length ? make_entry(fd, listing) : NULL;
}

struct dirent *next_entry(DIR *directory) {
    struct dirent *entry = next_as_it_is(directory);
    if (entry && entry->d_type == DT_LNK && is_memory_link(dirfd(directory), entry->d_name))
        entry->d_type = DT_REG;
    return entry;
}

bool await_listing_of(int fd) {
    struct reply reply;
    return !shim_is_on() || position_of(fd) != 0 ||
           ask_for_names(fd, (struct request){.flags = ASK_WHOLE | ASK_ON_DISK}, &reply);
}

bool await_listing(int dirfd, const char *path) {
    PLACE(place);
    struct reply reply;
    if (!shim_is_on())
        return true;
    if (!await_place(dirfd, path, true, 0, &place, &reply))
        return false;
    struct request request = {.op = OP_LIST, .flags = ASK_WHOLE | ASK_ON_DISK, .path = place.name};
    return !place.name || ask_daemon(&request, &reply);
}

bool await_tree(const char *path) {
    PLACE(place);
    struct reply reply;
    if (!shim_is_on())
        return true;
    if (!await_place(AT_FDCWD, path, true, ASK_NEED_COMMIT, &place, &reply))
        return false;
    struct request request = {
        .op = OP_INPUTS, .flags = ASK_ON_DISK, .path = place.name ? place.name : ""};
    return !(place.name || place.covers_dir) || ask_daemon(&request, &reply);
}
