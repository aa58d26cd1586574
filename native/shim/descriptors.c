#include "descriptors.h"

#include <sys/mman.h>

#include "claims.h"
#include "opening.h"
#include "sizes.h"

#define CHUNKS 4096

BULKY struct descriptor first_descriptors[DESCRIPTORS_PER_CHUNK];
BULKY static struct descriptor *_Atomic chunks[CHUNKS];
static _Atomic int64_t limit, last_chunk;

struct descriptor *descriptor_at(int fd) {
    if (fd < 0 || fd / DESCRIPTORS_PER_CHUNK >= CHUNKS)
        return NULL;
    if (fd < DESCRIPTORS_PER_CHUNK)
        return &first_descriptors[fd];
    struct descriptor *chunk = chunks[fd / DESCRIPTORS_PER_CHUNK];
    return chunk ? &chunk[fd % DESCRIPTORS_PER_CHUNK] : NULL;
}

struct descriptor *make_descriptor(int fd) {
    struct descriptor *descriptor = descriptor_at(fd), *none = NULL;
    if (descriptor || fd < 0 || fd / DESCRIPTORS_PER_CHUNK >= CHUNKS)
        return descriptor;
    long memory = KERNEL(SYS_mmap, 0, sizeof first_descriptors, PROT_READ | PROT_WRITE,
                         MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory > 0 && !atomic_compare_exchange_strong(&chunks[fd / DESCRIPTORS_PER_CHUNK], &none,
                                                      (struct descriptor *)memory))
        KERNEL(SYS_munmap, memory, sizeof first_descriptors);
    raise_to(&last_chunk, fd / DESCRIPTORS_PER_CHUNK);
    return descriptor_at(fd);
}

int descriptor_limit(void) {
    return (int)limit;
}

int descriptor_table_size(void) {
    return (int)(last_chunk + 1) * DESCRIPTORS_PER_CHUNK;
}

// The role goes last, so that another thread that sees it sees the rest.
static void store(struct descriptor *descriptor, const struct descriptor *value) {
    descriptor->writable = value->writable;
    descriptor->checked = value->checked;
    descriptor->novelty = value->novelty;
    descriptor->slot = value->slot;
    descriptor->claimant = value->claimant;
    descriptor->wrote = value->wrote;
    descriptor->provisional = value->provisional;
    descriptor->read_end = value->read_end;
    descriptor->pace = value->pace;
    atomic_store_explicit(&descriptor->role, value->role, memory_order_release);
}

void set_descriptor(int fd, const struct descriptor *value) {
    struct descriptor *descriptor = in_vfork_child() ? NULL : make_descriptor(fd);
    if (!descriptor)
        return;
    if (value->slot)
        raise_to(&limit, fd + 1);
    store(descriptor, value);
}

struct descriptor *classify(int fd) {
    struct descriptor *descriptor = make_descriptor(fd);
    if (descriptor && descriptor->role == ROLE_UNKNOWN && !in_vfork_child()) {
        int saved = errno;
        adopt_descriptor(fd, true);
        errno = saved;
    }
    return descriptor && descriptor->role > ROLE_PLAIN ? descriptor : NULL;
}

void copy_descriptor(int from, int to) {
    if (from == to || to < 0 || !shim_is_on())
        return;
    // Without the hooks, stdio would read the copy unseen: wait for the file now.
    if (!session.sees_stdio)
        tracked(from);
    const struct descriptor *source = descriptor_at(from);
    set_descriptor(to, source ? source : &(struct descriptor){0});
}

bool retire_descriptor(int fd) {
    struct descriptor *descriptor = descriptor_at(fd);
    if (!descriptor || descriptor->role == ROLE_UNKNOWN)
        return true;
    if (descriptor->role > ROLE_PLAIN && in_vfork_child())
        return true;
    bool sound = descriptor->role != ROLE_READER || check_where_reader_stopped(fd, descriptor);
    if (descriptor->role == ROLE_WRITER)
        let_go(fd, descriptor);
    store(descriptor, &(struct descriptor){0});
    return sound;
}
