// As much of ZMTP 3.0 (ZeroMQ RFC 23) as a DEALER with the NULL mechanism needs. No I/O.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "../shared/protocol.h"

#define ZMTP_GREETING 64
#define ZMTP_LONG_HEADER 9

// Our greeting and READY command.
extern const unsigned char zmtp_hello[ZMTP_GREETING + 30];

void zmtp_put_header(unsigned char *header, size_t body_length);

enum zmtp_result { ZMTP_MORE, ZMTP_READY, ZMTP_REPLY, ZMTP_BAD };

// Takes the daemon's bytes piece by piece, straight into the places where they belong.
struct zmtp_parser {
    enum { AT_GREETING, AT_FRAME, AT_LENGTH, AT_COMMAND, AT_REPLY, AT_TEXT } state;
    unsigned char scratch[ZMTP_GREETING];
    bool in_command;
    uint64_t body_left;
    // Where the next bytes go, and how many are wanted there.
    unsigned char *next;
    size_t wanted;

    struct reply_header reply;
    char *text;
    size_t text_capacity, text_length;
};

// The text is ended by a NUL, for which `capacity` must have room. What does not fit is dropped.
void zmtp_start(struct zmtp_parser *parser, bool greeted, char *text, size_t capacity);
// Call after putting `count` <= `wanted` bytes at `next`.
enum zmtp_result zmtp_advance(struct zmtp_parser *parser, size_t count);
