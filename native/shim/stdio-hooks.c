#include "stdio-hooks.h"

#include <link.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include "claims.h"
#include "reading.h"
#include "seeking.h"
#include "writing.h"

#define TABLE_ENTRIES 21

WEAK extern void *_IO_file_jumps[TABLE_ENTRIES], *_IO_wfile_jumps[TABLE_ENTRIES];
WEAK ssize_t _IO_file_read(FILE *stream, void *buffer, ssize_t count);
WEAK ssize_t _IO_file_write(FILE *stream, const void *buffer, ssize_t count);
WEAK off_t _IO_file_seek(FILE *stream, off_t offset, int whence);
WEAK int _IO_file_close(FILE *stream);

_Thread_local bool stdio_is_opening;

struct refill {
    FILE *stream;
    char *buffer;
};

static ssize_t transfer_to_stream(const struct reading *reading, size_t done, size_t limit) {
    const struct refill *refill = reading->context;
    return _IO_file_read(refill->stream, refill->buffer + done, (ssize_t)limit);
}

static ssize_t hooked_read(FILE *stream, void *buffer, ssize_t count) {
    struct descriptor *descriptor = tracked(stream->_fileno);
    if (!descriptor)
        return _IO_file_read(stream, buffer, count);
    struct reading reading = {
        .fd = stream->_fileno,
        .offset = -1,
        .count = (size_t)count,
        .may_be_short = true,
        .transfer = transfer_to_stream,
        .context = &(struct refill){stream, buffer},
    };
    return read_tracked(descriptor, &reading);
}

// Returns how much was written, never -1; stdio finds an error in the stream's flags.
static ssize_t hooked_write(FILE *stream, const void *buffer, ssize_t count) {
    struct write_ticket ticket;
    if (!tracked(stream->_fileno))
        return _IO_file_write(stream, buffer, count);
    ssize_t written = -1;
    if (begin_write(stream->_fileno, AT_POSITION, &ticket))
        written = end_write(&ticket, _IO_file_write(stream, buffer, count));
    if (written < count) {
        note_write_error(ticket.slot, errno);
        stream->_flags |= _IO_ERR_SEEN;
    }
    return written < 0 ? 0 : written;
}

static off_t hooked_seek(FILE *stream, off_t offset, int whence) {
    bool harmless = stdio_is_opening || (whence == SEEK_CUR && offset == 0);
    struct descriptor *descriptor = harmless ? NULL : tracked(stream->_fileno);
    if (!begin_seek(descriptor, whence))
        return -1;
    return end_seek(stream->_fileno, descriptor, _IO_file_seek(stream, offset, whence));
}

static int hooked_close(FILE *stream) {
    if (stream->_fileno == STDOUT_FILENO)
        doubt_closed_output();
    bool sound = retire_descriptor(stream->_fileno);
    int result = _IO_file_close(stream);
    return sound ? result : (int)with_errno(-EIO);
}

struct range {
    uintptr_t start, end;
};

// The loader protects the whole pages of PT_GNU_RELRO and leaves the rest writable.
static int clip_to_read_only(struct dl_phdr_info *object, size_t size, void *data) {
    struct range *range = data;
    uintptr_t page = getauxval(AT_PAGESZ);
    (void)size;
    for (int i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        uintptr_t start = object->dlpi_addr + segment->p_vaddr;
        uintptr_t end = (start + segment->p_memsz) & -page;
        if (segment->p_type != PT_GNU_RELRO || range->start >= end || range->end <= start)
            continue;
        range->start = (range->start > start ? range->start : start) & -page;
        range->end = range->end < end ? range->end : end;
        return 1;
    }
    return 0;
}

static int replace_entries(void **table) {
    void *const pairs[][2] = {{(void *)_IO_file_read, (void *)hooked_read},
                              {(void *)_IO_file_write, (void *)hooked_write},
                              {(void *)_IO_file_seek, (void *)hooked_seek},
                              {(void *)_IO_file_close, (void *)hooked_close}};
    int missing = COUNT(pairs);
    for (size_t pair = 0; pair < COUNT(pairs); pair++)
        for (int i = 0; i < TABLE_ENTRIES; i++)
            if (table[i] && table[i] == pairs[pair][0]) {
                table[i] = pairs[pair][1];
                missing--;
            }
    return missing;
}

bool install_stdio_hooks(void) {
    uintptr_t narrow = (uintptr_t)_IO_file_jumps, wide = (uintptr_t)_IO_wfile_jumps;
    if (!narrow || !wide)
        return false;
    struct range range = {narrow < wide ? narrow : wide,
                          (narrow < wide ? wide : narrow) + sizeof _IO_file_jumps};
    bool read_only = dl_iterate_phdr(clip_to_read_only, &range);
    if (read_only &&
        KERNEL(SYS_mprotect, range.start, range.end - range.start, PROT_READ | PROT_WRITE) < 0)
        return false;
    int missing = replace_entries(_IO_file_jumps) | replace_entries(_IO_wfile_jumps);
    if (read_only)
        KERNEL(SYS_mprotect, range.start, range.end - range.start, PROT_READ);
    return missing == 0;
}
