// One socket to the daemon, used by one thread at a time. It carries no state, so a process keeps
// one idle, makes more when its threads need them, and replaces one that the program has closed.
#pragma once

#include "guest.h"
#include "zmtp.h"

#include <sys/uio.h>

struct connection {
    int fd;
    uint32_t inode;
    bool greeted;
};

// These print nothing and leave errno alone. The first returns 0 or an error number.
int connection_take(struct connection *connection);
void connection_give_back(const struct connection *connection);
void connection_drop(const struct connection *connection);

// `parts` is used up.
bool connection_send(const struct connection *connection, struct iovec *parts, size_t count);

// ZMTP_MORE if nothing whole came in time, and ZMTP_BAD if the connection is lost.
enum zmtp_result connection_receive(const struct connection *connection, struct zmtp_parser *parser,
                                    int timeout_ms);
