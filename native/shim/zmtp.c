#include "zmtp.h"

#include <string.h>

#define FLAG_LONG 0x02
#define FLAG_COMMAND 0x04
#define COMMAND_LIMIT 1024

// clang-format off
const unsigned char zmtp_hello[] = {
    0xff, [9] = 0x7f, 3, 0, 'N', 'U', 'L', 'L',
    [ZMTP_GREETING] = FLAG_COMMAND, 28,
    5, 'R', 'E', 'A', 'D', 'Y',
    11, 'S', 'o', 'c', 'k', 'e', 't', '-', 'T', 'y', 'p', 'e',
    0, 0, 0, 6, 'D', 'E', 'A', 'L', 'E', 'R',
};
// clang-format on

void zmtp_put_header(unsigned char *header, size_t body_length) {
    header[0] = FLAG_LONG;
    for (int i = 1; i < ZMTP_LONG_HEADER; i++)
        header[i] = (unsigned char)((uint64_t)body_length >> 8 * (ZMTP_LONG_HEADER - 1 - i));
}

static enum zmtp_result expect(struct zmtp_parser *parser, int state, void *place, size_t count) {
    parser->state = state;
    parser->next = place;
    parser->wanted = count;
    return ZMTP_MORE;
}

void zmtp_start(struct zmtp_parser *parser, bool greeted, char *text, size_t capacity) {
    *parser = (struct zmtp_parser){.text = text, .text_capacity = capacity};
    expect(parser, greeted ? AT_FRAME : AT_GREETING, parser->scratch, greeted ? 2 : ZMTP_GREETING);
}

static size_t take(struct zmtp_parser *parser, size_t room) {
    size_t count = parser->body_left < room ? parser->body_left : room;
    parser->body_left -= count;
    return count;
}

static enum zmtp_result skip_rest(struct zmtp_parser *parser) {
    if (parser->body_left > 0)
        return expect(parser, parser->in_command ? AT_COMMAND : AT_TEXT, parser->scratch,
                      take(parser, sizeof parser->scratch));
    expect(parser, AT_FRAME, parser->scratch, 2);
    return parser->in_command ? ZMTP_READY : ZMTP_REPLY;
}

static enum zmtp_result start_body(struct zmtp_parser *parser, uint64_t length) {
    parser->body_left = length;
    if (parser->in_command)
        return length > COMMAND_LIMIT ? ZMTP_BAD : skip_rest(parser);
    if (length < sizeof parser->reply || length > sizeof parser->reply + NAMES_LIMIT)
        return ZMTP_BAD;
    return expect(parser, AT_REPLY, &parser->reply, take(parser, sizeof parser->reply));
}

static enum zmtp_result start_frame(struct zmtp_parser *parser) {
    unsigned char flags = parser->scratch[0];
    if (flags & ~(FLAG_LONG | FLAG_COMMAND))
        return ZMTP_BAD;
    parser->in_command = flags & FLAG_COMMAND;
    if (flags & FLAG_LONG)
        return expect(parser, AT_LENGTH, parser->scratch + 2, ZMTP_LONG_HEADER - 2);
    return start_body(parser, parser->scratch[1]);
}

static uint64_t long_length(const unsigned char *header) {
    uint64_t length = 0;
    for (int i = 1; i < ZMTP_LONG_HEADER; i++)
        length = length << 8 | header[i];
    return length;
}

static enum zmtp_result start_text(struct zmtp_parser *parser) {
    parser->text_length = take(parser, parser->text_capacity - 1);
    parser->text[parser->text_length] = '\0';
    if (parser->text_length == 0)
        return skip_rest(parser);
    return expect(parser, AT_TEXT, parser->text, parser->text_length);
}

static bool is_greeting(const unsigned char *bytes) {
    return bytes[0] == 0xff && bytes[9] == 0x7f && bytes[10] >= 3 &&
           memcmp(bytes + 12, "NULL", 5) == 0;
}

enum zmtp_result zmtp_advance(struct zmtp_parser *parser, size_t count) {
    parser->next += count;
    parser->wanted -= count;
    if (parser->wanted > 0)
        return ZMTP_MORE;
    switch (parser->state) {
    case AT_GREETING:
        return is_greeting(parser->scratch) ? expect(parser, AT_FRAME, parser->scratch, 2)
                                            : ZMTP_BAD;
    case AT_FRAME:
        return start_frame(parser);
    case AT_LENGTH:
        return start_body(parser, long_length(parser->scratch));
    case AT_REPLY:
        return start_text(parser);
    default:
        return skip_rest(parser);
    }
}
