#include "guest.h"

#include <sys/mman.h>

#define POOL 64

// A buffer that is lost to a longjmp, or to a fork in another thread, only costs later ones a
// mapping.
BULKY static char pool[POOL][PATH_MAX];
static _Atomic bool busy[POOL];

char *scratch_take(void) {
    for (int i = 0; i < POOL; i++)
        if (!atomic_exchange_explicit(&busy[i], true, memory_order_acquire))
            return pool[i];
    long memory =
        KERNEL(SYS_mmap, 0, PATH_MAX, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory < 0) {
        complain("out of memory");
        abort();
    }
    return (char *)memory;
}

void scratch_release(char *const *buffer) {
    uintptr_t offset = (uintptr_t)*buffer - (uintptr_t)pool;
    if (offset < sizeof pool)
        atomic_store_explicit(&busy[offset / PATH_MAX], false, memory_order_release);
    else
        KERNEL(SYS_munmap, *buffer, PATH_MAX);
}
