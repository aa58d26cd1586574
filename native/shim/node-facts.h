// What all the shims of a node tell each other. It lies in slot 0, which belongs to no file.
#pragma once

#include "guest.h"

struct __attribute__((may_alias)) node_facts {
    _Atomic uint32_t link_changes;
    // A held program was given an output, and its writes wake nobody.
    _Atomic bool has_unseen_writers;
    _Atomic int64_t last_answer_ms;
    // Fingerprints of program files that were found to load the shim.
    _Atomic uint64_t ordinary_programs[22];
};

_Static_assert(sizeof(struct node_facts) <= SLOT_EXTENTS * sizeof(struct extent), "it must fit");

static inline struct node_facts *node_facts(struct page *page) {
    return (struct node_facts *)page->slots[0].extents;
}
