// A preload that takes stdio's read entry before the shim can, as an I/O profiler might.
#include "cases.h"

#include <stdint.h>
#include <sys/mman.h>

#define TABLE_ENTRIES 21

extern void *_IO_file_jumps[TABLE_ENTRIES];
ssize_t _IO_file_read(FILE *stream, void *buffer, ssize_t count);

static ssize_t forward(FILE *stream, void *buffer, ssize_t count) {
    return _IO_file_read(stream, buffer, count);
}

__attribute__((constructor)) static void take_entry(void) {
    size_t page = sysconf(_SC_PAGESIZE);
    for (void **entry = _IO_file_jumps; entry < _IO_file_jumps + TABLE_ENTRIES; entry++) {
        if (*entry != (void *)_IO_file_read)
            continue;
        checked(mprotect((char *)entry - (uintptr_t)entry % page, page, PROT_READ | PROT_WRITE));
        *entry = (void *)forward;
    }
}
