#include "link-cache.h"

#include "node-facts.h"
#include "session.h"

#define ENTRIES 64

// Each is the hash of a path and an epoch, so one word says all and needs no lock.
static _Atomic uint64_t entries[ENTRIES];

static uint64_t mix(uint64_t hash, uint64_t word) {
    __uint128_t product = (__uint128_t)(hash ^ word) * 0x9e3779b97f4a7c15ULL;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

// By words: FNV's bytes would add a twentieth to a stat.
static inline uint64_t key_of(uint64_t epoch, const char *text, size_t length) {
    uint64_t hash = mix(epoch, length), word = 0;
    if (length < sizeof word)
        return mix(fnv_add(hash, text, length), 0);
    const char *last = text + length - sizeof word;
    for (; text < last; text += sizeof word) {
        memcpy(&word, text, sizeof word);
        hash = mix(hash, word);
    }
    memcpy(&word, last, sizeof word);
    return mix(hash, word);
}

uint64_t link_epoch(void) {
    struct page *page = page_if_there();
    if (!page)
        return 0;
    uint64_t tick = mix(FNV_OFFSET, (uint64_t)clock_ns(CLOCK_MONOTONIC_COARSE));
    return mix(tick, (uint64_t)node_facts(page)->link_changes << 32 | (uint32_t)self->last_request);
}

bool is_free_of_links(uint64_t epoch, const char *directory, size_t length) {
    uint64_t key = key_of(epoch, directory, length);
    return epoch && atomic_load_explicit(&entries[key % ENTRIES], memory_order_relaxed) == key;
}

void note_free_of_links(uint64_t epoch, const char *directory, size_t length) {
    uint64_t key = key_of(epoch, directory, length);
    atomic_store_explicit(&entries[key % ENTRIES], key, memory_order_relaxed);
}

void end_link_epoch(void) {
    struct page *page = shim_is_on() ? page_if_there() : NULL;
    if (page)
        node_facts(page)->link_changes++;
}
