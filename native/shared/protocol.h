// Generated from src/protocol/shim.ts by `npm run protocol`. That file has the meanings.
#pragma once

#include <stdint.h>

#define SHIM_MAGIC 83
#define SHIM_VERSION 1
#define MESSAGE_LIMIT 1000
#define NAMES_LIMIT 32768
#define OUTSIDE "/"
#define MEMORY_MARK "/capio-memory-"

// clang-format off
#define OP_NAMES {"", "PING", "BEGIN", "END", "LOOKUP", "LIST", "INPUTS", "OPEN", "CREATE", "MKDIR", "REMOVE", "RENAME", "DONE", "STALL", "RESUME", "OVERWROTE", "WRITE_FAILED", "MISLED", "HOLD", "HOLD_ENDED", "WAITED"}
#define VERDICT_NAMES_BY_NUMBER {"", "PONG", "PASS", "STREAM", "GRANTED", "NAMES", "FAILED", "REFUSED", "ABSENT"}
// clang-format on

enum op {
    OP_PING = 1,
    OP_BEGIN = 2,
    OP_END = 3,
    OP_LOOKUP = 4,
    OP_LIST = 5,
    OP_INPUTS = 6,
    OP_OPEN = 7,
    OP_CREATE = 8,
    OP_MKDIR = 9,
    OP_REMOVE = 10,
    OP_RENAME = 11,
    OP_DONE = 12,
    OP_STALL = 13,
    OP_RESUME = 14,
    OP_OVERWROTE = 15,
    OP_WRITE_FAILED = 16,
    OP_MISLED = 17,
    OP_HOLD = 18,
    OP_HOLD_ENDED = 19,
    OP_WAITED = 20,
};

enum request_flag {
    ASK_NEED_CONTENT = 1,
    ASK_NEED_COMMIT = 2,
    ASK_MISSING = 4,
    ASK_WHOLE = 8,
    ASK_TRUNCATES = 16,
    ASK_APPENDS = 32,
    ASK_TENTATIVE = 64,
    ASK_THROUGH_DESCRIPTOR = 128,
    ASK_THROUGH_TRUNCATE = 256,
    ASK_ENTERING = 512,
    ASK_LIBRARIES = 1024,
    ASK_ORPHAN = 2048,
    ASK_TAIL = 4096,
    ASK_ON_DISK = 8192,
    ASK_ALTERS = 16384,
    ASK_PRIVATE = 32768,
};

enum verdict {
    VERDICT_PONG = 1,
    VERDICT_PASS = 2,
    VERDICT_STREAM = 3,
    VERDICT_GRANTED = 4,
    VERDICT_NAMES = 5,
    VERDICT_FAILED = 6,
    VERDICT_REFUSED = 7,
    VERDICT_ABSENT = 8,
};

enum reply_flag {
    REPLY_WAITED = 1,
    REPLY_FRESH = 2,
    REPLY_SHARED = 4,
    REPLY_UNGUARDED = 8,
    REPLY_LAST = 16,
    REPLY_TAIL = 32,
    REPLY_MADE = 64,
    REPLY_IN_MEMORY = 128,
};

struct request_header {
    uint8_t magic;
    uint8_t version;
    uint16_t op;
    uint32_t flags;
    uint32_t pid;
    uint32_t slot;
    uint64_t id;
    uint64_t run;
    uint64_t number;
};

struct reply_header {
    uint64_t id;
    uint16_t verdict;
    uint16_t flags;
    uint32_t cell;
    uint32_t slot;
    uint32_t reserved;
};
