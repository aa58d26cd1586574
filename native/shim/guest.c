#include "guest.h"

#include <stdarg.h>

#if defined(__x86_64__)
#define VDSO_CLOCK "__vdso_clock_gettime"
#else
#define VDSO_CLOCK "__kernel_clock_gettime"
#endif

typedef int clock_reader(clockid_t clock, struct timespec *now);

static int ask_kernel(clockid_t clock, struct timespec *now) {
    return (int)KERNEL(SYS_clock_gettime, clock, now);
}

// Not through libc, where a preload may fake the time.
int64_t clock_ns(clockid_t clock) {
    static clock_reader *_Atomic reader;
    if (!reader) {
        clock_reader *vdso = (clock_reader *)earlier_symbol(VDSO_CLOCK);
        reader = vdso ? vdso : ask_kernel;
    }
    struct timespec now = {0};
    reader(clock, &now);
    return now.tv_sec * 1000000000 + now.tv_nsec;
}

void complain(const char *format, ...) {
    static _Atomic uint64_t last;
    char line[MESSAGE_LIMIT + 16] = "capio: ";
    size_t start = strlen(line);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line + start, sizeof line - start - 1, format, arguments);
    va_end(arguments);
    size_t length = strlen(line);
    line[length++] = '\n';
    uint64_t hash = fnv_add(FNV_OFFSET, line, length);
    if (atomic_exchange(&last, hash) != hash)
        KERNEL(SYS_write, STDERR_FILENO, line, length);
}
