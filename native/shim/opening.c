#include "opening.h"

#include "claims.h"
#include "lookup.h"
#include "marks.h"
#include "memory.h"
#include "sizes.h"
#include "tickets.h"
#include "writing.h"

static bool opens_for_writing(int flags) {
    return !(flags & O_PATH) && (flags & O_ACCMODE) != O_RDONLY;
}

static bool follows(int flags) {
    return !(flags & O_NOFOLLOW) && (flags & (O_CREAT | O_EXCL)) != (O_CREAT | O_EXCL);
}

static enum role role_after(const struct reply *reply, bool tentative) {
    if (reply->verdict == VERDICT_STREAM)
        return ROLE_READER;
    if (reply->verdict == VERDICT_GRANTED)
        return ROLE_WRITER;
    return tentative && !(reply->flags & REPLY_UNGUARDED) ? ROLE_GUARDED : ROLE_PLAIN;
}

static bool ask_to_write(const struct place *place, uint32_t flags, struct reply *reply) {
    enum known known = known_of(place->name);
    *reply = (struct reply){.verdict = VERDICT_PASS, .flags = REPLY_UNGUARDED};
    if (known == KNOWN_EXCLUDED ||
        (known == KNOWN_UNDECLARED && !place->missing && !(flags & ASK_TRUNCATES)))
        return true;
    return ask_daemon(&(struct request){.op = OP_OPEN, .flags = flags, .path = place->name}, reply);
}

static bool await_whole(struct opening *opening) {
    struct request request = {
        .op = OP_LOOKUP, .flags = ASK_NEED_COMMIT, .slot = opening->reply.slot};
    return ask_daemon(&request, &opening->reply);
}

static uint32_t write_flags(int flags, const struct place *place) {
    uint32_t appends = flags & O_APPEND ? ASK_APPENDS : 0;
    // `> /dev/stdout` is the open that the step already has, not a new one.
    if (place->through_descriptor)
        return appends | ASK_THROUGH_DESCRIPTOR;
    if (flags & O_TRUNC)
        return appends | ASK_TRUNCATES;
    return appends | ((flags & O_ACCMODE) == O_WRONLY ? 0 : ASK_TENTATIVE);
}

// Readers must know that the bytes go before they do.
static bool prepare_truncation(int dirfd, const char *path, const struct opening *opening) {
    struct stat status = {0};
    if (!(opening->flags & O_TRUNC) || (opening->reply.flags & REPLY_FRESH) ||
        KERNEL(SYS_newfstatat, dirfd, path, &status, 0) < 0 || status.st_size == 0)
        return true;
    mark_scattered_from(slot_at(opening->reply.slot), status.st_size);
    return unwrite_from(opening->reply.slot, 0);
}

static bool begin_writing(int dirfd, const char *path, struct opening *opening,
                          const struct place *place) {
    uint32_t flags = write_flags(opening->flags, place) | (place->missing_parent ? ASK_ORPHAN : 0);
    if (!opening->takes_other_flags && (opening->flags & (O_EXCL | O_NOFOLLOW)))
        flags |= ASK_ON_DISK;
    if ((opening->flags & O_CREAT) && opening->mode == 0600)
        flags |= ASK_PRIVATE;
    bool is_new = place->missing && !place->missing_parent && !place->in_memory &&
                  !place->through_descriptor && (opening->flags & O_CREAT);
    if (!(is_new && take_ticket(place->name, flags, &opening->reply)) &&
        !ask_to_write(place, flags, &opening->reply))
        return false;
    if (opening->reply.flags & REPLY_IN_MEMORY)
        opening->flags &= ~(O_EXCL | O_NOFOLLOW);
    opening->role = role_after(&opening->reply, flags & ASK_TENTATIVE);
    if (opening->role != ROLE_WRITER || prepare_truncation(dirfd, path, opening))
        return true;
    finish_grant(&opening->reply, false);
    return false;
}

// While we waited, the name may have become a link, and the file is then another.
static bool leads_elsewhere(int dirfd, const char *path, const struct opening *opening,
                            const struct place *asked) {
    if (!(opening->reply.flags & REPLY_WAITED))
        return false;
    PLACE(now);
    return locate(dirfd, path, follows(opening->flags), &now) &&
           (!now.name || strcmp(now.name, asked->name) != 0);
}

static bool begin_reading(int dirfd, const char *path, struct opening *opening, bool changes,
                          struct place *place) {
    int flags = opening->flags;
    bool reads = !(flags & O_PATH) && !changes;
    uint32_t need =
        (reads ? ASK_NEED_CONTENT : 0) | (flags & O_DIRECTORY && !changes ? ASK_ENTERING : 0);
    if (!await_place(dirfd, path, follows(flags), need, place, &opening->reply))
        return false;
    opening->role = role_after(&opening->reply, false);
    if (place->name && !reads && (flags & O_TMPFILE) != O_TMPFILE)
        opening->role = ROLE_UNKNOWN;
    return true;
}

static bool begin(int dirfd, const char *path, struct opening *opening) {
    int flags = opening->flags;
    bool creates = (flags & O_CREAT) && !(flags & O_PATH), follow = follows(flags);
    bool changes = opens_for_writing(flags) || (flags & (O_TRUNC | O_PATH)) == O_TRUNC;
    PLACE(place);
    if (!(changes || creates) || (flags & O_TMPFILE) == O_TMPFILE)
        return begin_reading(dirfd, path, opening, changes, &place);
    for (;;) {
        if (!locate_target(dirfd, path, follow, &place))
            return false;
        if (place.name && place.missing && !creates &&
            !await_place(dirfd, path, follow, 0, &place, &opening->reply))
            return false;
        if (!place.name)
            return true;
        if (!(place.missing ? creates : changes && !(creates && (flags & O_EXCL)))) {
            if (!begin_reading(dirfd, path, opening, changes, &place))
                return false;
            // What was there may have gone meanwhile, and the call would then create it.
            if (!creates || !place.name || !place.missing)
                return true;
        }
        if (!begin_writing(dirfd, path, opening, &place))
            return false;
        if (!leads_elsewhere(dirfd, path, opening, &place))
            return true;
        finish_grant(&opening->reply, false);
        opening->reply = (struct reply){.verdict = VERDICT_PASS};
        opening->role = ROLE_PLAIN;
        opening->flags = flags;
    }
}

bool begin_open(int dirfd, const char *path, struct opening *opening) {
    opening->reply = (struct reply){.verdict = VERDICT_PASS};
    opening->role = ROLE_PLAIN;
    if (!shim_is_on())
        return true;
    if (!begin(dirfd, path, opening))
        return false;
    if ((opening->flags & O_NOFOLLOW) && is_memory_link(dirfd, path))
        opening->flags &= ~O_NOFOLLOW;
    // O_DIRECT cannot go on from a read that ended inside a block.
    bool can_follow = session.sees_stdio && !opening->needs_whole && !(opening->flags & O_DIRECT);
    if (opening->role != ROLE_READER || can_follow)
        return true;
    opening->role = opens_for_writing(opening->flags) ? ROLE_GUARDED : ROLE_PLAIN;
    return await_whole(opening);
}

// What an earlier run left in the file is not written bytes, unless the writer appends to it.
// Two opens have a position each, so neither can tell from its own that it writes at the end.
static void set_first_marks(const struct reply *reply, int fd, bool appends) {
    struct slot *slot = slot_at(reply->slot);
    if ((reply->flags & REPLY_FRESH) && !appends && size_of(fd) > 0)
        mark_scattered_from(slot, 0);
    else if (!session.sees_stdio || (reply->flags & REPLY_SHARED))
        mark_scattered(slot, fd);
}

int end_open(const struct opening *opening, int fd) {
    if (!shim_is_on())
        return fd;
    int saved = errno;
    struct descriptor descriptor = {
        .role = opening->role,
        .writable = opens_for_writing(opening->flags),
        .novelty = novelty_of(opening->mode),
        .slot =
            opening->role == ROLE_READER || opening->role == ROLE_WRITER ? opening->reply.slot : 0,
    };
    if (fd >= 0 && opening->role == ROLE_WRITER) {
        // An empty file that is ours alone has nothing to mark, and its position is at its end.
        descriptor.checked = (opening->flags & O_TRUNC) && descriptor.writable &&
                             session.sees_stdio &&
                             (opening->reply.flags & (REPLY_FRESH | REPLY_SHARED)) == REPLY_FRESH;
        if (!descriptor.checked)
            set_first_marks(&opening->reply, fd, opening->flags & O_APPEND);
        if (descriptor.writable)
            claim(&descriptor, false);
        else
            descriptor = (struct descriptor){.role = ROLE_PLAIN};
    }
    if (opening->role == ROLE_READER)
        descriptor.provisional = provisional_size_by_path(descriptor.slot);
    if (fd >= 0)
        set_descriptor(fd, &descriptor);
    finish_grant(&opening->reply, fd >= 0);
    errno = saved;
    return fd;
}

void prepare_open_in_child(const struct opening *opening) {
    if (opening->role != ROLE_WRITER)
        return;
    bool from_the_end = opening->flags & (O_TRUNC | O_APPEND | O_EXCL);
    if (!from_the_end || (opening->reply.flags & REPLY_SHARED))
        mark_scattered_from(slot_at(opening->reply.slot), 0);
}

static bool ask_about_descriptor(const struct place *place, long flags, bool tentative,
                                 struct reply *reply) {
    if (!require_page())
        return false;
    if (!opens_for_writing((int)flags))
        return look_up(place->name, session.sees_stdio ? ASK_NEED_CONTENT : ASK_NEED_COMMIT, reply);
    uint32_t appends = flags & O_APPEND ? ASK_APPENDS : 0;
    return ask_to_write(place, ASK_THROUGH_DESCRIPTOR | appends | (tentative ? ASK_TENTATIVE : 0),
                        reply);
}

bool adopt_descriptor(int fd, bool tentative) {
    struct stat status = {0};
    PLACE(place);
    struct reply reply;
    if (KERNEL(SYS_fstat, fd, &status) < 0)
        return true;
    long flags = S_ISREG(status.st_mode) ? KERNEL(SYS_fcntl, fd, F_GETFL) : 0;
    bool writable = opens_for_writing((int)flags);

    if (S_ISREG(status.st_mode) && (status.st_nlink > 0 || !writable))
        locate_descriptor(fd, &place);
    if (!place.name) {
        set_descriptor(fd, &(struct descriptor){.role = ROLE_PLAIN});
        return true;
    }
    if (!ask_about_descriptor(&place, flags, tentative, &reply) && errno != ENOENT) {
        if (errno != EPERM)
            set_descriptor(fd, &(struct descriptor){.role = ROLE_BROKEN});
        return false;
    }
    enum role role = role_after(&reply, writable && tentative);
    // A shell outside the shim may have opened the copy that an earlier run left.
    if (role == ROLE_READER || (!writable && (reply.flags & REPLY_WAITED)))
        reopen_if_replaced(fd);
    if (role == ROLE_WRITER && (reply.flags & REPLY_FRESH))
        set_first_marks(&reply, fd, flags & O_APPEND);
    set_descriptor(fd,
                   &(struct descriptor){.role = role, .writable = writable, .slot = reply.slot});
    finish_grant(&reply, true);
    return true;
}

int truncate_path(const char *path, off_t length) {
    PLACE(place);
    struct reply reply = {.verdict = VERDICT_PASS};
    struct stat status = {0};
    if (!await_place(AT_FDCWD, path, true, 0, &place, &reply) ||
        (place.name && !ask_to_write(&place, ASK_THROUGH_TRUNCATE, &reply)))
        return -1;
    bool ready = true;
    if (reply.verdict == VERDICT_GRANTED &&
        KERNEL(SYS_newfstatat, AT_FDCWD, path, &status, 0) == 0) {
        mark_scattered_from(slot_at(reply.slot), reply.flags & REPLY_FRESH ? 0 : status.st_size);
        ready = unwrite_from(reply.slot, length);
    }
    int result = ready ? REAL(truncate)(path, length) : -1;
    finish_grant(&reply, result == 0);
    return result;
}
