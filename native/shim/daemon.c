#include "daemon.h"

#include <time.h>

#include "connection.h"
#include "liveness.h"
#include "log.h"
#include "session.h"

#define PATIENCE_MS 10000
#define FIRST_PING_MS 1000
#define PING_EVERY_MS 10000
#define RECONNECT_MS 20
// Longer gaps between two looks at the clock mean that we were suspended ourselves.
#define LONGEST_TICK_MS 1500

struct exchange {
    const struct request *request;
    uint64_t id;
    struct connection connection;
    struct zmtp_parser parser;
    // For how long the daemon has owed us an answer.
    int64_t silent_ms, last_look;
};

// Starts from the clock, since a pid and its count would repeat across exec.
uint64_t new_request_id(void) {
    uint64_t unset = 0;
    if (self->last_request == 0)
        atomic_compare_exchange_strong(&self->last_request, &unset, (uint64_t)monotonic_us());
    return ++self->last_request;
}

static struct iovec text_part(const char *text) {
    return (struct iovec){(void *)(text ? text : ""), text ? strlen(text) + 1 : 1};
}

static bool send_request(const struct connection *connection, const struct request *request,
                         uint64_t id) {
    const struct page *page = session.page;
    struct request_header header = {
        .magic = SHIM_MAGIC,
        .version = SHIM_VERSION,
        .op = request->op,
        .flags = request->flags,
        .pid = (uint32_t)KERNEL(SYS_getpid),
        .slot = request->slot,
        .id = id,
        .run = page ? page->run : 0,
        .number = request->number,
    };
    unsigned char frame[ZMTP_LONG_HEADER];
    struct iovec parts[] = {{frame, sizeof frame},
                            {&header, sizeof header},
                            text_part(session.step),
                            text_part(request->path),
                            text_part(request->other)};
    size_t length = 0;
    for (size_t i = 1; i < COUNT(parts); i++)
        length += parts[i].iov_len;
    zmtp_put_header(frame, length);
    return connection_send(connection, parts, COUNT(parts));
}

static bool out_of_patience(struct exchange *exchange) {
    int64_t now = monotonic_ms(), gap = now - exchange->last_look;
    exchange->last_look = now;
    exchange->silent_ms += gap < LONGEST_TICK_MS ? gap : LONGEST_TICK_MS;
    return exchange->silent_ms >= PATIENCE_MS;
}

// An answer may take days. Pings tell a daemon that makes us wait from one that has hung.
static bool converse(struct exchange *exchange) {
    struct connection *connection = &exchange->connection;
    const struct reply_header *reply = &exchange->parser.reply;
    bool ping_is_out = false;
    int64_t next_ping = monotonic_ms() + FIRST_PING_MS;
    if (connection->greeted && !send_request(connection, exchange->request, exchange->id))
        return false;
    for (bool alive = false;;) {
        int64_t to_ping = next_ping - monotonic_ms();
        int timeout = alive && to_ping > 0 ? (int)to_ping : FIRST_PING_MS;
        enum zmtp_result result = connection_receive(connection, &exchange->parser, timeout);
        if (result == ZMTP_REPLY && reply->id == exchange->id)
            return true;
        if (alive || result == ZMTP_REPLY) {
            exchange->silent_ms = 0;
            exchange->last_look = monotonic_ms();
        }
        if (result == ZMTP_BAD || out_of_patience(exchange))
            return false;
        if (result == ZMTP_READY && !connection->greeted) {
            connection->greeted = true;
            if (!send_request(connection, exchange->request, exchange->id))
                return false;
        } else if (result == ZMTP_REPLY && ping_is_out) {
            ping_is_out = false;
            alive = true;
            note_daemon_answered();
            next_ping = monotonic_ms() + PING_EVERY_MS;
        } else if (alive && monotonic_ms() >= next_ping && daemon_has_just_answered()) {
            next_ping = monotonic_ms() + PING_EVERY_MS;
        } else if (connection->greeted && !ping_is_out && monotonic_ms() >= next_ping) {
            ping_is_out = true;
            alive = false;
            if (!send_request(connection, &(struct request){.op = OP_PING}, 0))
                return false;
        }
    }
}

// Returns 0 or an error number.
static int exchange_with_retries(struct exchange *exchange, char *text, size_t capacity) {
    exchange->last_look = monotonic_ms();
    do {
        int error = connection_take(&exchange->connection);
        if (error == EMFILE || error == ENFILE)
            return error;
        if (!error) {
            zmtp_start(&exchange->parser, exchange->connection.greeted, text, capacity);
            if (converse(exchange)) {
                connection_give_back(&exchange->connection);
                return 0;
            }
            connection_drop(&exchange->connection);
        }
        KERNEL(SYS_nanosleep, &(struct timespec){.tv_nsec = RECONNECT_MS * 1000000L}, NULL);
    } while (!out_of_patience(exchange));
    return EIO;
}

static bool is_sound(const struct reply_header *reply) {
    return reply->slot < PAGE_SLOTS && reply->cell < PAGE_CELLS;
}

bool ask_daemon(const struct request *request, struct reply *reply) {
    SCRATCH(message);
    char *text = request->names ? request->names : message;
    struct exchange exchange = {.request = request, .id = new_request_id()};
    const struct reply_header *header = &exchange.parser.reply;
    *reply = (struct reply){.verdict = VERDICT_FAILED};
    log_request(request, NULL);
    int error = exchange_with_retries(&exchange, text, request->names ? NAMES_LIMIT + 1 : PATH_MAX);
    if (error && error != EIO)
        return fail_with(error);
    if (error || !is_sound(header)) {
        complain("no daemon has answered for 10 s for workflow \"%s\" in %s; start one with "
                 "`capio-server -c CONFIG` in that directory, or use `capio run`",
                 session.workflow[0] ? session.workflow : "(any)", session.dir);
        return fail_with(EIO);
    }
    *reply = (struct reply){header->verdict, header->flags, header->slot, header->cell,
                            exchange.parser.text_length};
    log_request(request, reply);
    if (reply->verdict == VERDICT_ABSENT)
        return fail_with(ENOENT);
    if (reply->verdict != VERDICT_FAILED && reply->verdict != VERDICT_REFUSED)
        return true;
    complain("%s", text);
    return fail_with(reply->verdict == VERDICT_FAILED ? EIO : EPERM);
}

void tell_daemon(const struct request *request) {
    struct connection connection;
    char unused[1];
    struct zmtp_parser parser;
    if (connection_take(&connection) != 0)
        return;
    zmtp_start(&parser, connection.greeted, unused, sizeof unused);
    for (int tries = 0; !connection.greeted && tries < 4; tries++)
        connection.greeted = connection_receive(&connection, &parser, 250) == ZMTP_READY;
    if (connection.greeted && send_request(&connection, request, 0))
        connection_give_back(&connection);
    else
        connection_drop(&connection);
}

void finish_grant(const struct reply *reply, bool succeeded) {
    if (reply->verdict != VERDICT_GRANTED)
        return;
    *cell_at(session.page, reply->cell) = succeeded ? CELL_SUCCEEDED : CELL_FAILED;
    if (reply->cell < PAGE_CELLS || session.page->tickets.daemon_sleeps)
        tell_daemon(&(struct request){.op = OP_DONE});
}
