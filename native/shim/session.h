// Which step of which run this process belongs to.
#pragma once

#include "guest.h"

#include "forks.h"

enum session_state { SESSION_UNSTARTED, SESSION_OFF, SESSION_ON };

#define NAME_LIMIT 256

struct session {
    _Atomic int state;
    // Whether glibc's stdio comes through our hooks.
    bool sees_stdio;
    struct page *_Atomic page;
    size_t dir_length;
    char runtime[108];
    // Empty in a process that belongs to no step: it waits like any reader and produces nothing.
    char step[NAME_LIMIT];
    char instance[NAME_LIMIT];
    // Set by the library for a reader of its own, which loops.
    char short_reads[8];
    char workflow[NAME_LIMIT];
    char size_policy[16];
    char runtime_base[108];
    // Canonical, with no slash at the end: empty for the root directory.
    char dir[PATH_MAX];
};

// What a forked child must not inherit. The kernel zeroes it in the child.
struct process {
    _Atomic pid_t pid;
    // The socket's inode << 32 | its descriptor, or 0.
    _Atomic uint64_t idle_connection;
    _Atomic uint64_t last_request;
    // The short waits for bytes that the daemon has not been told of, and when the first began.
    _Atomic int64_t waited_us, waits_began_us;
    bool exiting;
    bool has_mapped_claims;
    // The slot of the file that was this process's standard output until it closed it.
    uint32_t closed_output;
};

extern struct session session;
extern struct process *self;

bool session_start(void);

// Other libraries' constructors may call us before our own has run.
static inline bool shim_is_on(void) {
    int state = atomic_load_explicit(&session.state, memory_order_relaxed);
    return state == SESSION_ON || (state == SESSION_UNSTARTED && session_start());
}

const char *find_variable(char *const *environment, const char *name);
const char *runtime_directory(void);

struct page *map_page(void);

// The page if it can be had without waiting for a daemon, or NULL.
static inline struct page *page_if_there(void) {
    // Only a step has met its daemon. For anyone else the page may be that of a run long dead.
    return session.page || !session.instance[0] ? session.page : map_page();
}

// Waits for a daemon if need be.
bool require_page(void);

static inline struct slot *slot_at(uint32_t slot) {
    return &session.page->slots[slot];
}
