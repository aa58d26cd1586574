#include "lookup.h"

#include "session.h"

static struct index_entry *entry_of(const char *name) {
    return index_find(session.page, name, strlen(name), false);
}

enum known known_of(const char *name) {
    const struct index_entry *entry = entry_of(name);
    enum known known = entry ? entry->known : KNOWN_NOTHING;
    return known == KNOWN_MUST_ASK || known == KNOWN_ON_TICKET ? KNOWN_NOTHING : known;
}

static bool passes_unasked(const char *name, bool missing) {
    struct index_entry *entry = entry_of(name);
    uint32_t known = entry ? entry->known : KNOWN_NOTHING;
    // The mark and the daemon's withdrawal of the entry race; only one of them wins.
    if (known == KNOWN_COMMITTED &&
        atomic_compare_exchange_strong(&entry->known, &known, KNOWN_SEEN))
        return true;
    return known == KNOWN_SEEN || known == KNOWN_EXCLUDED ||
           (known == KNOWN_UNDECLARED && !missing);
}

bool look_up(const char *name, uint32_t need, struct reply *reply) {
    *reply = (struct reply){.verdict = VERDICT_PASS};
    // CAPIO_DIR itself is always there, also for a job script that has yet to start the daemon.
    if (!*name)
        return true;
    if (!require_page())
        return false;
    if (!(need & ASK_ON_DISK) && passes_unasked(name, need & (ASK_MISSING | ASK_ENTERING)))
        return true;
    return ask_daemon(&(struct request){.op = OP_LOOKUP, .flags = need, .path = name}, reply);
}

static bool await_missing_parent(struct place *place, struct reply *reply) {
    char *end = (char *)place->name + place->missing_parent;
    *end = '\0';
    bool found = look_up(place->name, ASK_MISSING | ASK_ENTERING, reply);
    *end = '/';
    return found;
}

bool locate_target(int dirfd, const char *path, bool follow, struct place *place) {
    struct reply reply;
    do {
        if (!locate(dirfd, path, follow, place))
            return false;
        if (!place->missing_parent)
            break;
        if (!await_missing_parent(place, &reply))
            return false;
    } while (reply.flags & REPLY_WAITED);
    return !place->name || require_page();
}

bool await_place(int dirfd, const char *path, bool follow, uint32_t need, struct place *place,
                 struct reply *reply) {
    *reply = (struct reply){.verdict = VERDICT_PASS};
    uint64_t asked = 0;
    for (;;) {
        if (!locate(dirfd, path, follow, place))
            return false;
        uint64_t name = place->name ? fnv_add(FNV_OFFSET, place->name, strlen(place->name)) : 0;
        if (name == 0 || name == asked)
            return true;
        asked = name;
        if (!look_up(place->name, need | (place->missing ? ASK_MISSING : 0), reply))
            return false;
        // What has come since the walk may be a link, and the way goes on through it.
        bool may_have_changed = place->missing || (reply->flags & REPLY_WAITED);
        if (reply->verdict != VERDICT_PASS || !may_have_changed)
            return true;
    }
}

bool await_path(int dirfd, const char *path, bool follow, uint32_t need) {
    PLACE(place);
    struct reply reply;
    return !shim_is_on() || await_place(dirfd, path, follow, need, &place, &reply);
}

bool begin_change(enum op op, int dirfd, const char *path, struct reply *reply) {
    PLACE(place);
    *reply = (struct reply){.verdict = VERDICT_PASS};
    if (!shim_is_on())
        return true;
    if (!locate_target(dirfd, path, false, &place))
        return false;
    if (!place.name || known_of(place.name) == KNOWN_EXCLUDED)
        return true;
    return ask_daemon(&(struct request){.op = op, .path = place.name}, reply);
}
