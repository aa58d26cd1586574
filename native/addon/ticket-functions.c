// The daemon's side of shared/tickets.h. Each function takes the page's address first.
#define _GNU_SOURCE
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "addon.h"

// Five numbers, their spaces and a NUL.
#define NUMBERS_LIMIT 80

static struct tickets *tickets_of(struct call *call) {
    return &page_of(call)->tickets;
}

static bool copy_name(struct call *call, int position, char *out, size_t capacity) {
    char name[PATH_MAX];
    size_t length = name_at(call, position, name);
    if (length < capacity)
        memcpy(out, name, length + 1);
    return length < capacity;
}

static napi_value close_permit(struct call *call) {
    _Atomic uint64_t *generation = &tickets_of(call)->generations[number_at(call, 1) % PERMITS];
    *generation += *generation % 2;
    return NULL;
}

// Takes a descriptor of the page, in place of its address.
static napi_value close_permits_in_file(struct call *call) {
    static const uint64_t closed[PERMITS];
    return result_value(call, pwrite((int)number_at(call, 0), closed, sizeof closed,
                                     offsetof(struct page, tickets.generations)));
}

// Of one that is closed. Returns 0 if a text is too long.
static napi_value open_permit(struct call *call) {
    struct tickets *all = tickets_of(call);
    int64_t number = number_at(call, 1) % PERMITS;
    struct permit *permit = &all->permits[number];
    bool fits = copy_name(call, 2, permit->step, sizeof permit->step) &&
                copy_name(call, 3, permit->prefix, sizeof permit->prefix) &&
                copy_name(call, 4, permit->suffix, sizeof permit->suffix);
    permit->numbered = number_at(call, 5);
    permit->files_left = number_at(call, 6);
    all->generations[number] += fits;
    return number_value(call, fits);
}

static napi_value offer_ticket(struct call *call) {
    struct tickets *all = tickets_of(call);
    uint32_t number = (uint32_t)number_at(call, 1) % TICKETS;
    all->tickets[number].slot = (uint32_t)number_at(call, 2);
    all->tickets[number].cell = CELL_PENDING;
    ticket_moves(all, number, TICKET_UNUSED, TICKET_OFFERED);
    return NULL;
}

static napi_value retire_ticket(struct call *call) {
    ticket_moves(tickets_of(call), number_at(call, 1) % TICKETS, TICKET_COLLECTED, TICKET_UNUSED);
    return NULL;
}

static napi_value void_unfinished_tickets(struct call *call) {
    struct tickets *all = tickets_of(call);
    for (uint32_t i = 0; i < TICKETS; i++)
        if (all->states[i] == TICKET_FILLING)
            ticket_moves(all, i, TICKET_FILLING, TICKET_VOID);
    return NULL;
}

static napi_value uncollect_tickets(struct call *call) {
    struct tickets *all = tickets_of(call);
    for (uint32_t i = 0; i < TICKETS; i++)
        ticket_moves(all, i, TICKET_COLLECTED, TICKET_TAKEN);
    return NULL;
}

static size_t put_text(char *out, const char *text, size_t limit) {
    size_t length = strnlen(text, limit);
    memcpy(out, text, length);
    out[length] = '\0';
    return length + 1;
}

// Writes three texts for each ticket into the buffer: its numbers, its step and its path.
static napi_value collect_tickets(struct call *call) {
    struct tickets *all = tickets_of(call);
    void *buffer = NULL;
    size_t capacity = 0, length = 0;
    napi_get_buffer_info(call->env, call->argv[1], &buffer, &capacity);
    char *out = buffer;
    for (uint32_t i = 0; i < TICKETS && length + NUMBERS_LIMIT + sizeof *all->tickets < capacity;
         i++) {
        if (all->states[i] != TICKET_TAKEN)
            continue;
        all->states[i] = TICKET_COLLECTED;
        const struct ticket *ticket = &all->tickets[i];
        length += 1 + (size_t)snprintf(out + length, NUMBERS_LIMIT, "%u %" PRIu64 " %u %u %u", i,
                                       ticket->serial, ticket->pid, ticket->flags, ticket->slot);
        size_t step = put_text(out + length, ticket->names, sizeof all->permits->step);
        length += step;
        length += put_text(out + length, ticket->names + step, sizeof ticket->names - step);
    }
    return number_value(call, (int64_t)length);
}

static napi_value set_daemon_sleeps(struct call *call) {
    tickets_of(call)->daemon_sleeps = (uint32_t)number_at(call, 1);
    return NULL;
}

const struct function ticket_functions[] = {
    {"openPermit", open_permit},
    {"closePermit", close_permit},
    {"closePermitsInFile", close_permits_in_file},
    {"offerTicket", offer_ticket},
    {"retireTicket", retire_ticket},
    {"voidUnfinishedTickets", void_unfinished_tickets},
    {"uncollectTickets", uncollect_tickets},
    {"collectTickets", collect_tickets},
    {"setDaemonSleeps", set_daemon_sleeps},
    {NULL, NULL},
};
