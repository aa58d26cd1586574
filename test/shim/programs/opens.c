// Prints a file that it has opened in the way that is named.
#include "cases.h"

#include <sys/socket.h>
#include <sys/syscall.h>
#include <wchar.h>

int __open_2(const char *path, int flags), __open64_2(const char *path, int flags);
int __openat_2(int dirfd, const char *path, int flags);
int __openat64_2(int dirfd, const char *path, int flags);

// The descriptor arrives under a number that was last that of a plain file.
static int through_a_socket(void) {
    int ends[2], fd = -1;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof fd)] = {0};
    struct msghdr message = {.msg_iov = &(struct iovec){&(char){0}, 1},
                             .msg_iovlen = 1,
                             .msg_control = control,
                             .msg_controllen = sizeof control};
    struct cmsghdr *header = (struct cmsghdr *)control;
    checked(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    pid_t sender = fork();
    if (sender == 0) {
        fd = checked(open(path, O_RDONLY));
        *header = (struct cmsghdr){CMSG_LEN(sizeof fd), SOL_SOCKET, SCM_RIGHTS};
        memcpy(CMSG_DATA(header), &fd, sizeof fd);
        _exit(sendmsg(ends[1], &message, 0) != 1);
    }
    reap(sender);
    close(checked(open("/dev/null", O_RDONLY)));
    checked(recvmsg(ends[0], &message, 0));
    memcpy(&fd, CMSG_DATA(header), sizeof fd);
    return fd;
}

static int through_proc(void) {
    char link[32];
    snprintf(link, sizeof link, "/proc/self/fd/%d", checked(open(path, O_PATH)));
    return open(link, O_RDONLY);
}

static long open_descriptor(void) {
    int here = checked(open(".", O_PATH));
    return is("open")           ? open(path, O_RDONLY)
           : is("open64")       ? open64(path, O_RDONLY)
           : is("openat")       ? openat(here, path, O_RDONLY)
           : is("openat64")     ? openat64(here, path, O_RDONLY)
           : is("__open_2")     ? __open_2(path, O_RDONLY)
           : is("__open64_2")   ? __open64_2(path, O_RDONLY)
           : is("__openat_2")   ? __openat_2(here, path, O_RDONLY)
           : is("__openat64_2") ? __openat64_2(here, path, O_RDONLY)
           : is("SYS_openat")   ? syscall(SYS_openat, here, path, O_RDONLY)
           : is("dup")          ? dup(checked(open(path, O_RDONLY)))
           : is("dup3")         ? dup3(checked(open(path, O_RDONLY)), here, O_CLOEXEC)
           : is("F_DUPFD")      ? fcntl(checked(open(path, O_RDONLY)), F_DUPFD, 1000)
           : is("O_PATH")       ? through_proc()
           : is("socket")       ? through_a_socket()
                                : -1;
}

static FILE *open_stream(void) {
    if (is("inherited"))
        return fdopen(3, "r");
    if (is("inherited-as-stdin"))
        return dup2(3, 0) == 0 ? stdin : NULL;
    return is("fopen") || is("wide") ? fopen(path, "r")
           : is("fopen64")           ? fopen64(path, "r")
           : is("fopen-ccs")         ? fopen(path, "r,ccs=UTF-8")
           : is("fopen-mapped")      ? fopen(path, "rm")
           : is("freopen")           ? freopen(path, "r", stdin)
           : is("freopen64")         ? freopen64(path, "r", stdin)
           : is("fdopen")            ? fdopen(open(path, O_RDONLY), "r")
           : is("fdopen-mapped")     ? fdopen(open(path, O_RDONLY), "rm")
                                     : NULL;
}

int main(int argc, char **argv) {
    choose_case(argc, argv);
    FILE *stream = open_stream();
    if (!stream) {
        copy_all(checked(open_descriptor()), 1);
        return 0;
    }
    if (is("wide") || is("fopen-ccs")) {
        for (wchar_t line[99]; fgetws(line, 99, stream);)
            printf("%ls", line);
    } else {
        for (char line[99]; fgets(line, sizeof line, stream);)
            fputs(line, stdout);
    }
    return ferror(stream);
}
