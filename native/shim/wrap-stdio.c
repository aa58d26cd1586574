// The parts of stdio that do not pass through stdio-hooks.c.
#include "opening.h"

#include <stdarg.h>

#include "seeking.h"
#include "stdio-hooks.h"

static struct opening opening_for(const char *mode) {
    struct opening opening = {.flags = O_RDONLY};
    if (mode[0] == 'w' || mode[0] == 'a')
        opening.flags = O_WRONLY | O_CREAT | (mode[0] == 'w' ? O_TRUNC : O_APPEND);
    for (const char *letter = mode; *letter && *letter != ','; letter++) {
        if (*letter == '+')
            opening.flags = (opening.flags & ~O_ACCMODE) | O_RDWR;
        opening.flags |= *letter == 'x' ? O_EXCL : 0;
        // Such a stream maps the file, through a table that is not exported.
        opening.needs_whole |= *letter == 'm';
    }
    return opening;
}

static FILE *opened(const struct opening *opening, FILE *stream) {
    end_open(opening, stream ? stream->_fileno : -1);
    return stream;
}

// To append, glibc seeks to the end of the new descriptor before we have seen it.
#define WHILE_OPENING(call)                                                                        \
    (__extension__({                                                                               \
        stdio_is_opening = true;                                                                   \
        FILE *result = call;                                                                       \
        stdio_is_opening = false;                                                                  \
        result;                                                                                    \
    }))

EXPORT FILE *fopen(const char *restrict path, const char *restrict mode) {
    struct opening opening = opening_for(mode);
    if (!begin_open(AT_FDCWD, path, &opening))
        return NULL;
    return opened(&opening, WHILE_OPENING(REAL(fopen)(path, mode)));
}
ALIAS(fopen64, fopen);
ALIAS(_IO_fopen, fopen);

EXPORT FILE *freopen(const char *restrict path, const char *restrict mode, FILE *restrict stream) {
    struct opening opening = opening_for(mode);
    char same_file[32];
    snprintf(same_file, sizeof same_file, "/proc/self/fd/%d", stream->_fileno);
    // glibc puts the new file over the old descriptor without closing it.
    fflush(stream);
    retire_descriptor(stream->_fileno);
    if (!begin_open(AT_FDCWD, path ? path : same_file, &opening))
        return NULL;
    return opened(&opening, WHILE_OPENING(REAL(freopen)(path, mode, stream)));
}
ALIAS(freopen64, freopen);

EXPORT FILE *fdopen(int fd, const char *mode) {
    bool reads_unseen = opening_for(mode).needs_whole || (shim_is_on() && !session.sees_stdio);
    if (reads_unseen && !begin_seek(tracked(fd), SEEK_END))
        return NULL;
    return REAL(fdopen)(fd, mode);
}

// To seek from the end, stdio takes the size from a stat of its own.
EXPORT int fseeko(FILE *stream, off_t offset, int whence) {
    if (whence == SEEK_END && !begin_seek(tracked(stream->_fileno), whence))
        return -1;
    return REAL(fseeko)(stream, offset, whence);
}
ALIAS(fseeko64, fseeko);
ALIAS(fseek, fseeko);

int __vdprintf_chk(int fd, int flag, const char *format, va_list arguments);
int __vasprintf_chk(char **text, int flag, const char *format, va_list arguments);

// From glibc 2.37 these write without a stream.
__attribute__((used)) static int print_to(int fd, int flag, const char *format, va_list arguments) {
    char *text = NULL;
    if (!tracked(fd))
        return REAL(__vdprintf_chk)(fd, flag, format, arguments);
    int length = __vasprintf_chk(&text, flag, format, arguments);
    ssize_t done = 0, wrote = 0;
    while (done < length && (wrote = write(fd, text + done, length - done)) > 0)
        done += wrote;
    if (length >= 0)
        free(text);
    return done == length ? length : -1;
}
ALIAS(__vdprintf_chk, print_to);

EXPORT int vdprintf(int fd, const char *restrict format, va_list arguments) {
    return print_to(fd, 0, format, arguments);
}

#define PRINT_TO(fd, flag, format)                                                                 \
    va_list arguments;                                                                             \
    va_start(arguments, format);                                                                   \
    int length = print_to(fd, flag, format, arguments);                                            \
    va_end(arguments);                                                                             \
    return length

EXPORT int dprintf(int fd, const char *restrict format, ...) {
    PRINT_TO(fd, 0, format);
}

EXPORT int __dprintf_chk(int fd, int flag, const char *format, ...) {
    PRINT_TO(fd, flag, format);
}
