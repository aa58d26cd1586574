#include "tickets.h"

#include "session.h"

// The daemon may be rewriting the permit, so no text of it is trusted to end.
static bool covers(const struct permit *permit, const char *name, size_t length) {
    size_t prefix = strnlen(permit->prefix, sizeof permit->prefix);
    size_t suffix = strnlen(permit->suffix, sizeof permit->suffix);
    if (prefix + suffix >= length)
        return false;
    char last = name[length - suffix - 1];
    return (!permit->numbered || (last >= '0' && last <= '9')) &&
           memcmp(name, permit->prefix, prefix) == 0 &&
           memcmp(name + length - suffix, permit->suffix, suffix) == 0 &&
           !strchr(name + prefix, '/') &&
           strncmp(permit->step, session.step, sizeof permit->step) == 0;
}

static int find_permit(const char *name, size_t length, uint64_t *generation) {
    struct tickets *all = &session.page->tickets;
    for (int i = 0; i < PERMITS; i++) {
        *generation = all->generations[i];
        if (*generation % 2 == 1 && covers(&all->permits[i], name, length))
            return i;
    }
    return -1;
}

// Fails for any name that the daemon or another shim has dealt with.
static bool claim_name(const char *name, size_t length) {
    struct index_entry *entry = index_find(session.page, name, length, true);
    uint32_t nothing = KNOWN_NOTHING;
    return entry && atomic_compare_exchange_strong(&entry->known, &nothing, KNOWN_ON_TICKET);
}

bool take_ticket(const char *name, uint32_t flags, struct reply *reply) {
    struct tickets *all = &session.page->tickets;
    size_t length = strlen(name);
    uint64_t generation = 0;
    int permit = find_permit(name, length, &generation);
    if (permit < 0 || strlen(session.step) + length + 2 > sizeof all->tickets->names)
        return false;
    uint64_t serial = all->next_serial++;
    uint32_t number = serial % TICKETS;
    if (!ticket_moves(all, number, TICKET_OFFERED, TICKET_FILLING))
        return false;

    struct ticket *ticket = &all->tickets[number];
    ticket->serial = serial;
    ticket->pid = (uint32_t)(in_vfork_child() ? KERNEL(SYS_getpid) : own_pid());
    ticket->flags = flags;
    memcpy(stpcpy(ticket->names, session.step) + 1, name, length + 1);
    if (all->generations[permit] != generation || all->permits[permit].files_left-- <= 0 ||
        !claim_name(name, length) || !ticket_moves(all, number, TICKET_FILLING, TICKET_TAKEN)) {
        all->states[number] = TICKET_OFFERED;
        return false;
    }
    *reply = (struct reply){.verdict = VERDICT_GRANTED,
                            .flags = REPLY_FRESH,
                            .slot = ticket->slot,
                            .cell = PAGE_CELLS + number};
    return true;
}
