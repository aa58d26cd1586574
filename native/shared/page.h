// The page: all the memory that a daemon shares with its shims. It is a file that outlives a
// killed daemon. Any process may die at any point, so nothing in it is ever waited for as a lock.
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "tickets.h"

#define PAGE_VERSION 2
#define PAGE_ROOTS 32
#define PAGE_CELLS 4096
#define PAGE_CLAIMS 65536
#define PAGE_INDEX (1 << 18)
#define PAGE_SLOTS (1 << 19)
// The claims of one slot lie this close together: the most processes that write one file at once.
#define CLAIM_WINDOW 1024
#define CLAIM_ONLY_OPENED (1U << 30)
#define SLOT_EXTENTS 12

// A recorded file is whole, but its readers tell the daemon when they would need the commit.
enum slot_state { SLOT_LIVE, SLOT_COMMITTED, SLOT_REVOKED, SLOT_RECORDED };

struct extent {
    int64_t start, end;
};

// One file that is being written or streamed. Slot 0 is none.
struct slot {
    _Atomic uint32_t state;
    // Unset while the file is written front to back, so that its size is the mark.
    _Atomic uint32_t scattered;
    _Atomic uint32_t sleepers;
    _Atomic uint32_t wakeups; // the futex
    // Writers that let go of the file and may be about to bring their step down.
    _Atomic uint32_t doubts;
    _Atomic uint32_t read_write_readers;
    _Atomic uint32_t extents_busy;
    // Once scattered: readers may have [0, min(prefix, ceiling)).
    _Atomic int64_t prefix;
    _Atomic int64_t ceiling;
    struct extent extents[SLOT_EXTENTS];
    // No reader has a byte at or past this. It is last, away from the line that writers read.
    _Atomic int64_t read_mark;
    int64_t unused;
};

// What holds for a path whoever asks. Any other path needs the daemon.
enum known {
    // Nobody has dealt with it, so it may be created on a ticket.
    KNOWN_NOTHING,
    KNOWN_EXCLUDED,
    KNOWN_UNDECLARED,
    KNOWN_COMMITTED,
    KNOWN_SEEN,
    KNOWN_MUST_ASK,
    KNOWN_ON_TICKET,
};

struct index_entry {
    _Atomic uint64_t key;
    _Atomic uint32_t check;
    _Atomic uint32_t known;
};

enum cell { CELL_PENDING, CELL_SUCCEEDED, CELL_FAILED };

// A declared directory that is a symbolic link: `real` is where it leads.
struct root {
    char real[1024];
    char name[512];
};

struct page {
    uint32_t version;
    uint32_t root_count;
    uint64_t run;
    struct root roots[PAGE_ROOTS];
    _Atomic uint32_t cells[PAGE_CELLS];
    // slot << 32 | pid, for each process that has written a file and not let go of it, and with
    // CLAIM_ONLY_OPENED for each that has opened it. One left by a dead process means a kill.
    _Atomic uint64_t claims[PAGE_CLAIMS + CLAIM_WINDOW];
    struct index_entry index[PAGE_INDEX];
    _Alignas(64) struct slot slots[PAGE_SLOTS];
    struct tickets tickets;
};

// The cells of the tickets are numbered after the others.
static inline _Atomic uint32_t *cell_at(struct page *page, uint32_t cell) {
    return cell < PAGE_CELLS ? &page->cells[cell]
                             : &page->tickets.tickets[(cell - PAGE_CELLS) % TICKETS].cell;
}

#define FNV_OFFSET 0xcbf29ce484222325ULL
uint64_t fnv_add(uint64_t hash, const char *bytes, size_t length);

// The entry of `name`. If it has none: a new one if `create` and there is room, or NULL.
struct index_entry *index_find(struct page *page, const char *name, size_t length, bool create);

_Atomic uint64_t *claim_window(struct page *page, uint32_t slot);
bool claim_add(struct page *page, uint32_t slot, uint32_t pid);
// Of both kinds.
void claim_remove(struct page *page, uint32_t slot, uint32_t pid);

void slot_wake(struct slot *slot);

// Of a slot that is scattered.
int64_t written_prefix(const struct slot *slot);

// Does nothing to a slot that is scattered already.
void mark_scattered_from(struct slot *slot, int64_t written);

void raise_to(_Atomic int64_t *mark, int64_t value);
void lower_to(_Atomic int64_t *mark, int64_t value);
