// The daemon's side of the page. Each function takes the mapping's address first.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "addon.h"

struct page *page_of(struct call *call) {
    void *page = NULL;
    napi_get_value_external(call->env, call->argv[0], &page);
    return page;
}

static uint32_t slot_number(struct call *call) {
    return (uint32_t)number_at(call, 1) % PAGE_SLOTS;
}

static struct slot *slot_of(struct call *call) {
    return &page_of(call)->slots[slot_number(call)];
}

// Touching a sparse page on a full tmpfs is a SIGBUS, so all that is used gets allocated first.
static napi_value reserve_page(struct call *call) {
    int fd = (int)number_at(call, 0);
    int64_t slots = number_at(call, 1);
    if (slots > PAGE_SLOTS)
        return number_value(call, -ENFILE);
    if (ftruncate(fd, sizeof(struct page)) < 0)
        return result_value(call, -1);
    off_t end = (off_t)(offsetof(struct page, slots) + slots * sizeof(struct slot));
    int error = posix_fallocate(fd, offsetof(struct page, tickets), sizeof(struct tickets));
    return number_value(call, -(error ? error : posix_fallocate(fd, 0, end)));
}

static napi_value map_page(struct call *call) {
    struct page *page =
        mmap(NULL, sizeof *page, PROT_READ | PROT_WRITE, MAP_SHARED, (int)number_at(call, 0), 0);
    if (page == MAP_FAILED)
        return result_value(call, -1);
    page->run = (uint64_t)number_at(call, 1);
    page->version = PAGE_VERSION;
    napi_value handle = NULL;
    napi_create_external(call->env, page, NULL, NULL, &handle);
    return handle;
}

static napi_value unmap_page(struct call *call) {
    return result_value(call, munmap(page_of(call), sizeof(struct page)));
}

static napi_value add_root(struct call *call) {
    struct page *page = page_of(call);
    char real[PATH_MAX], name[PATH_MAX];
    size_t real_length = name_at(call, 1, real), name_length = name_at(call, 2, name);
    struct root *root = &page->roots[page->root_count];
    if (page->root_count == PAGE_ROOTS || real_length >= sizeof root->real ||
        name_length >= sizeof root->name)
        return number_value(call, -ENOSPC);
    memcpy(root->real, real, real_length + 1);
    memcpy(root->name, name, name_length + 1);
    return number_value(call, ++page->root_count);
}

static struct index_entry *entry_of(struct call *call) {
    char name[PATH_MAX];
    size_t length = name_at(call, 1, name);
    return index_find(page_of(call), name, length, true);
}

// That a path was seen, or is being created on a ticket, is not forgotten by publishing it.
static bool outlasts(uint32_t before, uint32_t known) {
    return known != KNOWN_MUST_ASK &&
           (before == KNOWN_ON_TICKET || (before == KNOWN_SEEN && known == KNOWN_COMMITTED));
}

// Returns what was known before.
static napi_value set_known(struct call *call) {
    struct index_entry *entry = entry_of(call);
    uint32_t known = (uint32_t)number_at(call, 2), before = entry ? entry->known : KNOWN_NOTHING;
    while (entry && !outlasts(before, known) &&
           !atomic_compare_exchange_weak(&entry->known, &before, known))
        continue;
    return number_value(call, before);
}

static napi_value reserve_name(struct call *call) {
    struct index_entry *entry = entry_of(call);
    uint32_t nothing = KNOWN_NOTHING;
    if (entry)
        atomic_compare_exchange_strong(&entry->known, &nothing, KNOWN_MUST_ASK);
    return NULL;
}

static napi_value forget_known(struct call *call) {
    struct page *page = page_of(call);
    uint32_t known = (uint32_t)number_at(call, 1);
    for (size_t i = 0; i < PAGE_INDEX; i++)
        if (page->index[i].known == known)
            page->index[i].known = KNOWN_MUST_ASK;
    return NULL;
}

static napi_value get_cell(struct call *call) {
    return number_value(call, *cell_at(page_of(call), (uint32_t)number_at(call, 1)));
}

static napi_value reset_cell(struct call *call) {
    page_of(call)->cells[number_at(call, 1) % PAGE_CELLS] = CELL_PENDING;
    return NULL;
}

static napi_value reset_slot(struct call *call) {
    struct slot *slot = slot_of(call);
    memset(slot, 0, sizeof *slot);
    slot->ceiling = INT64_MAX;
    return NULL;
}

static napi_value set_slot_state(struct call *call) {
    struct slot *slot = slot_of(call);
    slot->state = (uint32_t)number_at(call, 2);
    if (slot->sleepers)
        slot_wake(slot);
    return NULL;
}

static napi_value wake_slot(struct call *call) {
    slot_wake(slot_of(call));
    return NULL;
}

static napi_value mark_written(struct call *call) {
    struct slot *slot = slot_of(call);
    slot->scattered = 1;
    raise_to(&slot->prefix, number_at(call, 2));
    slot_wake(slot);
    return NULL;
}

// The file's size must be taken first, as in the shim's written_length.
static napi_value get_written(struct call *call) {
    const struct slot *slot = slot_of(call);
    return number_value(call, slot->scattered ? written_prefix(slot) : number_at(call, 2));
}

static napi_value raise_read_mark(struct call *call) {
    struct slot *slot = slot_of(call);
    raise_to(&slot->read_mark, number_at(call, 2));
    return number_value(call, slot->read_mark);
}

static napi_value doubt_slot(struct call *call) {
    slot_of(call)->doubts++;
    return NULL;
}

static napi_value freeze_slot(struct call *call) {
    lower_to(&slot_of(call)->ceiling, number_at(call, 2));
    mark_scattered_from(slot_of(call), number_at(call, 2));
    return NULL;
}

static napi_value note_read_write_reader(struct call *call) {
    slot_of(call)->read_write_readers = 1;
    return NULL;
}

static napi_value get_slot_marks(struct call *call) {
    const struct slot *slot = slot_of(call);
    return number_value(call, (slot->scattered ? 1 : 0) | (slot->doubts ? 2 : 0) |
                                  (slot->read_write_readers ? 4 : 0));
}

static napi_value get_claimants(struct call *call) {
    uint32_t slot = slot_number(call), count = 0;
    const _Atomic uint64_t *window = claim_window(page_of(call), slot);
    napi_value pids = NULL;
    napi_create_array(call->env, &pids);
    for (int i = 0; i < CLAIM_WINDOW; i++) {
        uint64_t claim = window[i];
        if (claim >> 32 == slot)
            napi_set_element(call->env, pids, count++, number_value(call, (uint32_t)claim));
    }
    return pids;
}

static napi_value remove_claim(struct call *call) {
    claim_remove(page_of(call), slot_number(call), (uint32_t)number_at(call, 2));
    return NULL;
}

const struct function page_functions[] = {
    {"reservePage", reserve_page},
    {"mapPage", map_page},
    {"unmapPage", unmap_page},
    {"addRoot", add_root},
    {"setKnown", set_known},
    {"reserveName", reserve_name},
    {"forgetKnown", forget_known},
    {"getCell", get_cell},
    {"resetCell", reset_cell},
    {"resetSlot", reset_slot},
    {"setSlotState", set_slot_state},
    {"wakeSlot", wake_slot},
    {"markWritten", mark_written},
    {"getWritten", get_written},
    {"raiseReadMark", raise_read_mark},
    {"doubtSlot", doubt_slot},
    {"freezeSlot", freeze_slot},
    {"noteReadWriteReader", note_read_write_reader},
    {"getSlotMarks", get_slot_marks},
    {"getClaimants", get_claimants},
    {"removeClaim", remove_claim},
    {NULL, NULL},
};
