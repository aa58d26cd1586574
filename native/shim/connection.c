#include "connection.h"

#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "session.h"

// Out of the way of programs that expect the lowest free number, and still within FD_SETSIZE.
static const int places[] = {900, 240, 56, 12};

static uint32_t socket_inode(int fd) {
    struct stat status = {0};
    if (KERNEL(SYS_fstat, fd, &status) < 0 || !S_ISSOCK(status.st_mode))
        return 0;
    return (uint32_t)status.st_ino | 1U << 31;
}

static bool is_still_ours(const struct connection *connection) {
    return socket_inode(connection->fd) == connection->inode;
}

// Anyone can make names in /dev/shm.
static bool peer_is_own_user(int fd) {
    struct ucred peer = {0};
    socklen_t size = sizeof peer;
    return KERNEL(SYS_getsockopt, fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 &&
           peer.uid == KERNEL(SYS_geteuid);
}

static int connect_anew(struct connection *connection) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    memcpy(stpcpy(address.sun_path, runtime_directory()), "/socket", sizeof "/socket");
    long fd = KERNEL(SYS_socket, AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0),
         moved = -1;
    if (fd < 0)
        return (int)-fd;
    for (size_t i = 0; i < COUNT(places) && moved < 0; i++)
        moved = KERNEL(SYS_fcntl, fd, F_DUPFD_CLOEXEC, places[i]);
    if (moved >= 0) {
        KERNEL(SYS_close, fd);
        fd = moved;
    }
    *connection = (struct connection){.fd = (int)fd, .inode = socket_inode((int)fd)};
    struct iovec hello = {(void *)zmtp_hello, sizeof zmtp_hello};
    if (KERNEL(SYS_connect, fd, &address, sizeof address) == 0 && peer_is_own_user((int)fd) &&
        connection_send(connection, &hello, 1))
        return 0;
    connection_drop(connection);
    return ECONNREFUSED;
}

int connection_take(struct connection *connection) {
    uint64_t idle = in_vfork_child() ? 0 : atomic_exchange(&self->idle_connection, 0);
    *connection = (struct connection){(int)(uint32_t)idle, (uint32_t)(idle >> 32), true};
    return idle != 0 && is_still_ours(connection) ? 0 : connect_anew(connection);
}

void connection_give_back(const struct connection *connection) {
    uint64_t none = 0, idle = (uint64_t)connection->inode << 32 | (uint32_t)connection->fd;
    if (connection->fd < places[COUNT(places) - 1] || in_vfork_child() ||
        !atomic_compare_exchange_strong(&self->idle_connection, &none, idle))
        connection_drop(connection);
}

void connection_drop(const struct connection *connection) {
    if (is_still_ours(connection))
        KERNEL(SYS_close, connection->fd);
}

static bool await_socket(const struct connection *connection, short events, int timeout_ms) {
    struct pollfd wanted = {.fd = connection->fd, .events = events};
    struct timespec timeout = {timeout_ms / 1000, timeout_ms % 1000 * 1000000L};
    return KERNEL(SYS_ppoll, &wanted, 1, &timeout, NULL, 0) > 0;
}

bool connection_send(const struct connection *connection, struct iovec *parts, size_t count) {
    struct msghdr message = {.msg_iov = parts, .msg_iovlen = count};
    while (message.msg_iovlen > 0) {
        long sent = KERNEL(SYS_sendmsg, connection->fd, &message, MSG_NOSIGNAL);
        if (sent == -EAGAIN && await_socket(connection, POLLOUT, 1000))
            continue;
        if (sent < 0)
            return false;
        for (; message.msg_iovlen > 0 && (size_t)sent >= message.msg_iov->iov_len;
             message.msg_iovlen--)
            sent -= (long)message.msg_iov++->iov_len;
        if (message.msg_iovlen > 0) {
            message.msg_iov->iov_base = (char *)message.msg_iov->iov_base + sent;
            message.msg_iov->iov_len -= sent;
        }
    }
    return true;
}

enum zmtp_result connection_receive(const struct connection *connection, struct zmtp_parser *parser,
                                    int timeout_ms) {
    bool readable = await_socket(connection, POLLIN, timeout_ms);
    // Another thread, or a signal handler, may have put a file of the program's in its place.
    if (!is_still_ours(connection))
        return ZMTP_BAD;
    enum zmtp_result result = ZMTP_MORE;
    while (readable && result == ZMTP_MORE) {
        long got = KERNEL(SYS_recvfrom, connection->fd, parser->next, parser->wanted, MSG_DONTWAIT);
        if (got == -EAGAIN)
            break;
        result = got > 0 ? zmtp_advance(parser, (size_t)got) : ZMTP_BAD;
    }
    return result;
}
