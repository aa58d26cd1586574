#include "page.h"

#include <limits.h>
#include <linux/futex.h>

#include "kernel.h"

#define INDEX_PROBES 32

_Static_assert(sizeof(struct slot) == 256, "a slot is four cache lines");

uint64_t fnv_add(uint64_t hash, const char *bytes, size_t length) {
    for (size_t i = 0; i < length; i++)
        hash = (hash ^ (unsigned char)bytes[i]) * 0x100000001b3ULL;
    return hash;
}

// Independent of FNV, so that two names must agree in 96 bits to be confused. Never 0.
static uint32_t check_of(const char *name, size_t length) {
    uint64_t check = length;
    for (size_t i = 0; i < length; i++) {
        check = (check + (unsigned char)name[i]) * 0x9e3779b97f4a7c15ULL;
        check ^= check >> 29;
    }
    return check >> 32 ? (uint32_t)(check >> 32) : 1;
}

struct index_entry *index_find(struct page *page, const char *name, size_t length, bool create) {
    uint64_t key = fnv_add(FNV_OFFSET, name, length) | 1ULL << 63;
    uint32_t check = check_of(name, length);
    for (uint32_t probe = 0; probe < INDEX_PROBES; probe++) {
        struct index_entry *entry = &page->index[(check + probe) % PAGE_INDEX];
        uint64_t found = entry->key;
        if (found == 0 && !create)
            return NULL;
        if (found == 0 && atomic_compare_exchange_strong(&entry->key, &found, key))
            found = key;
        // Whoever put the key there may not have come to the check yet.
        uint32_t unset = 0;
        if (found == key && create)
            atomic_compare_exchange_strong(&entry->check, &unset, check);
        if (found == key && entry->check == check)
            return entry;
    }
    return NULL;
}

_Atomic uint64_t *claim_window(struct page *page, uint32_t slot) {
    return &page->claims[(slot * 40503U) % PAGE_CLAIMS];
}

bool claim_add(struct page *page, uint32_t slot, uint32_t pid) {
    _Atomic uint64_t *window = claim_window(page, slot);
    uint64_t claim = (uint64_t)slot << 32 | pid;
    for (int i = 0; i < CLAIM_WINDOW; i++) {
        uint64_t found = window[i];
        if (found == claim)
            return true;
        if (found == 0 && atomic_compare_exchange_strong(&window[i], &found, claim))
            return true;
    }
    return false;
}

void claim_remove(struct page *page, uint32_t slot, uint32_t pid) {
    _Atomic uint64_t *window = claim_window(page, slot);
    uint64_t claim = (uint64_t)slot << 32 | pid | CLAIM_ONLY_OPENED;
    for (int i = 0; i < CLAIM_WINDOW; i++) {
        uint64_t found = atomic_load_explicit(&window[i], memory_order_relaxed);
        if ((found | CLAIM_ONLY_OPENED) == claim)
            atomic_compare_exchange_strong(&window[i], &found, 0);
    }
}

void slot_wake(struct slot *slot) {
    slot->sleepers = 0;
    slot->wakeups++;
    KERNEL(SYS_futex, &slot->wakeups, FUTEX_WAKE, INT_MAX);
}

int64_t written_prefix(const struct slot *slot) {
    int64_t prefix = slot->prefix, ceiling = slot->ceiling;
    return prefix < ceiling ? prefix : ceiling;
}

void raise_to(_Atomic int64_t *mark, int64_t value) {
    int64_t old = *mark;
    while (old < value && !atomic_compare_exchange_weak(mark, &old, value))
        continue;
}

// The size must be taken before the flag is checked: nobody makes a hole while the flag is unset.
void mark_scattered_from(struct slot *slot, int64_t written) {
    if (slot->scattered)
        return;
    raise_to(&slot->prefix, written);
    slot->scattered = 1;
}

void lower_to(_Atomic int64_t *mark, int64_t value) {
    int64_t old = *mark;
    while (old > value && !atomic_compare_exchange_weak(mark, &old, value))
        continue;
}
