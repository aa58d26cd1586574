// The first library to start in a process whose shim is built under the sanitizers. It starts ASan
// before other libraries call the shim from their constructors, and copies all reports to the file
// REPORTS, since a test may expect its step to fail. (`log_path` would call mkdir, and so the shim,
// before ASan is ready.)
#define _GNU_SOURCE
#include <fcntl.h>

#include "../../../native/shared/kernel.h"

#ifndef REPORTS
#define REPORTS "/dev/null"
#endif

__attribute__((no_sanitize("address", "undefined"))) void __sanitizer_on_print(const char *text) {
    long length = 0;
    while (text[length])
        length++;
    long fd = KERNEL(SYS_openat, AT_FDCWD, REPORTS, O_WRONLY | O_APPEND);
    KERNEL(SYS_write, fd, text, length);
    KERNEL(SYS_close, fd);
}

// The shim allocates nothing, and the programs' leaks are their own.
int __lsan_is_turned_off(void) {
    return 1;
}
