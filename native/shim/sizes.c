#include "sizes.h"

#include "lookup.h"
#include "reading.h"

#define REMEMBERED_PATHS 64
#define BLOCK 4096
#define ODD_BYTES 2731

// By slot, modulo their number. A torn or lost entry only weakens the backstop.
static struct {
    uint32_t slot;
    int64_t provisional;
} by_path[REMEMBERED_PATHS];

static bool begin_by_path(int dirfd, const char *path, bool follow, const void *caller,
                          struct size_question *question) {
    PLACE(place);
    struct reply reply;
    if (!locate(dirfd, path, follow, &place))
        return false;
    if (!place.name || !*place.name)
        return true;
    if (!require_page())
        return false;
    enum hint hint = known_of(place.name) == KNOWN_NOTHING ? size_hint(NULL, caller) : HINT_NONE;
    if (!await_place(dirfd, path, follow, hint ? ASK_NEED_CONTENT : ASK_NEED_COMMIT, &place,
                     &reply))
        return false;
    if (place.in_memory)
        question->flags &= ~AT_SYMLINK_NOFOLLOW;
    if (reply.verdict == VERDICT_STREAM && slot_at(reply.slot)->state != SLOT_RECORDED)
        *question = (struct size_question){hint, reply.slot, NULL, question->flags};
    return true;
}

static bool begin_by_descriptor(int fd, const void *caller, struct size_question *question) {
    struct descriptor *descriptor = tracked(fd);
    if (!descriptor || descriptor->role != ROLE_READER) {
        note_size_question(descriptor_at(fd), caller);
        return await_commit(descriptor);
    }
    enum slot_state state = slot_at(descriptor->slot)->state;
    enum hint hint =
        state == SLOT_LIVE || state == SLOT_RECORDED ? size_hint(descriptor, caller) : HINT_NONE;
    descriptor->novelty = OPENED_EARLIER;
    if (!hint) {
        descriptor->provisional = 0;
        return await_commit(descriptor);
    }
    if (state == SLOT_LIVE)
        *question = (struct size_question){hint, descriptor->slot, descriptor, question->flags};
    return true;
}

bool begin_size_question(int dirfd, const char *path, int flags, const void *caller,
                         struct size_question *question) {
    *question = (struct size_question){.hint = HINT_NONE, .flags = flags};
    if ((flags & AT_EMPTY_PATH) && (!path || !*path))
        return begin_by_descriptor(dirfd, caller, question);
    return !shim_is_on() ||
           begin_by_path(dirfd, path, !(flags & AT_SYMLINK_NOFOLLOW), caller, question);
}

int64_t end_size_question(const struct size_question *question, int64_t size) {
    if (question->hint < HINT_RUNTIME)
        return question->hint == HINT_UNKNOWN ? -1 : size;
    // The backstop must not take a reader that wants only a header, or the first block, for one
    // that believed the size. So a runtime gets one where no read is likely to end, and never 0,
    // which libgfortran takes for the end of the file.
    if (question->hint == HINT_RUNTIME)
        size += 2 * BLOCK - size % BLOCK + ODD_BYTES;
    if (question->descriptor) {
        question->descriptor->provisional = size + 1;
    } else if (question->hint == HINT_USER) {
        by_path[question->slot % REMEMBERED_PATHS].slot = question->slot;
        by_path[question->slot % REMEMBERED_PATHS].provisional = size + 1;
    }
    return size;
}

int64_t provisional_size_by_path(uint32_t slot) {
    return by_path[slot % REMEMBERED_PATHS].slot == slot
               ? by_path[slot % REMEMBERED_PATHS].provisional
               : 0;
}

static bool fail_if_it_grew(int fd, struct descriptor *descriptor) {
    struct reply reply;
    int64_t given = descriptor->provisional - 1;
    if (!await_more_than(fd, descriptor, given))
        return false;
    descriptor->provisional = 0;
    if (size_of(fd) == given)
        return true;
    struct request request = {.op = OP_MISLED, .slot = descriptor->slot, .number = given};
    return ask_daemon(&request, &reply);
}

bool check_mapping(int fd, struct descriptor *descriptor, int64_t end) {
    return descriptor->provisional != end + 1 || fail_if_it_grew(fd, descriptor);
}

bool check_where_reader_stopped(int fd, struct descriptor *descriptor) {
    int64_t given = descriptor->provisional - 1, position = given < 0 ? 0 : position_of(fd);
    int64_t furthest = position > descriptor->read_end ? position : descriptor->read_end;
    return given < 0 || furthest != given || fail_if_it_grew(fd, descriptor);
}

int64_t blocks_to_report(const struct size_question *question, int64_t size, int64_t blocks) {
    return question->hint && blocks * 512 < size ? size / 512 + 1 : blocks;
}
