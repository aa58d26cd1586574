#include "guest.h"

#include <link.h>

#define HIDDEN_VERSION 0x8000

static const struct link_map *own_object(void) {
    const struct link_map *object = _r_debug.r_map;
    while (object && object->l_ld != _DYNAMIC)
        object = object->l_next;
    return object;
}

const char *shim_path(void) {
    const struct link_map *object = own_object();
    return object ? object->l_name : "";
}

static const void *table_of(const struct link_map *object, long tag) {
    for (const ElfW(Dyn) *entry = object->l_ld; entry && entry->d_tag != DT_NULL; entry++) {
        uintptr_t address = entry->d_un.d_ptr;
        // The loader has relocated the address, except in a read-only dynamic section. Signed,
        // since Linux 3.10 and gVisor link the vDSO just below 0.
        bool is_relocated = (intptr_t)address >= (intptr_t)object->l_addr;
        if (entry->d_tag == tag)
            return (const void *)(is_relocated ? address : address + object->l_addr);
    }
    return NULL;
}

// No strcmp: a sanitizer's may not be ready, and it may be the one that is calling.
static bool is_same(const char *a, const char *b) {
    while (*a && *a == *b)
        a++, b++;
    return *a == *b;
}

static void *function_at(const struct link_map *object, uint32_t index, const char *name) {
    const ElfW(Sym) *symbol = (const ElfW(Sym) *)table_of(object, DT_SYMTAB) + index;
    const char *names = table_of(object, DT_STRTAB);
    const ElfW(Half) *versions = table_of(object, DT_VERSYM);
    if (!names || symbol->st_shndx == SHN_UNDEF || ELF64_ST_TYPE(symbol->st_info) != STT_FUNC ||
        (versions && (versions[index] & HIDDEN_VERSION)) || !is_same(names + symbol->st_name, name))
        return NULL;
    return (void *)(object->l_addr + symbol->st_value);
}

// DT_GNU_HASH: four counts, a Bloom filter, the buckets, and chains that end at an odd value.
static void *find_by_hash(const struct link_map *object, const uint32_t *table, const char *name) {
    uint32_t hash = 5381;
    for (const char *letter = name; *letter; letter++)
        hash = hash * 33 + (unsigned char)*letter;
    const uint32_t *buckets = table + 4 + (size_t)table[2] * 2, *chains = buckets + table[0];
    for (uint32_t index = buckets[hash % table[0]]; index >= table[1] && index > 0; index++) {
        uint32_t link = chains[index - table[1]];
        void *function = (link | 1) == (hash | 1) ? function_at(object, index, name) : NULL;
        if (function || (link & 1))
            return function;
    }
    return NULL;
}

static void *find_in(const struct link_map *object, const char *name) {
    const uint32_t *hashes = table_of(object, DT_GNU_HASH), *old_hashes = table_of(object, DT_HASH);
    if (hashes)
        return find_by_hash(object, hashes, name);
    void *function = NULL;
    for (uint32_t index = 0; old_hashes && index < old_hashes[1] && !function; index++)
        function = function_at(object, index, name);
    return function;
}

void *next_symbol(void *_Atomic *cache, const char *name) {
    void *function = NULL;
    const struct link_map *object = own_object();
    while (!function && object && (object = object->l_next))
        function = find_in(object, name);
    *cache = function;
    return function;
}

bool next_is_libc(const char *name) {
    const struct link_map *object = own_object();
    while (object && (object = object->l_next))
        if (find_in(object, name))
            return find_in(object, "gnu_get_libc_version");
    return false;
}

void *earlier_symbol(const char *name) {
    void *function = NULL;
    const struct link_map *object = own_object();
    while (!function && object && (object = object->l_prev))
        function = find_in(object, name);
    return function;
}

// A program built with -fsanitize=address would refuse to start with a preload before its own.
EXPORT __attribute__((no_sanitize_address)) const char *__asan_default_options(void) {
    return "verify_asan_link_order=0";
}
