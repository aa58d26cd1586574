#include "guest.h"

#include <stdarg.h>
#include <time.h>

int64_t monotonic_us(void) {
    struct timespec now = {0};
    KERNEL(SYS_clock_gettime, CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000 + now.tv_nsec / 1000;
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
