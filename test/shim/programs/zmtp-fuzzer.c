// A libFuzzer target for the parser of the daemon's bytes. The first three bytes of an input choose
// whether the greeting is over, the room for a reply's text, and the size of the pieces.
#include <stdlib.h>
#include <string.h>

#include "../../../native/shim/zmtp.h"

static void require(bool holds) {
    if (!holds)
        abort();
}

static bool lies_in(const struct zmtp_parser *parser, const void *start, size_t size) {
    uintptr_t offset = (uintptr_t)parser->next - (uintptr_t)start;
    return offset <= size && parser->wanted <= size - offset;
}

// ASan cannot see an overflow from one member of the parser into the next.
static void check_next_place(const struct zmtp_parser *parser) {
    require(parser->wanted > 0);
    require(lies_in(parser, parser->scratch, sizeof parser->scratch) ||
            lies_in(parser, &parser->reply, sizeof parser->reply) ||
            lies_in(parser, parser->text, parser->text_capacity - 1));
}

static size_t least(size_t a, size_t b) {
    return a < b ? a : b;
}

int LLVMFuzzerTestOneInput(const unsigned char *data, size_t size) {
    if (size < 3)
        return 0;
    size_t capacity = data[1] + 1U, piece = data[2] + 1U;
    char *text = malloc(capacity);
    struct zmtp_parser parser;
    zmtp_start(&parser, data[0] & 1, text, capacity);
    enum zmtp_result result = ZMTP_MORE;
    for (size_t at = 3; at < size && result != ZMTP_BAD;) {
        check_next_place(&parser);
        size_t count = least(least(piece, parser.wanted), size - at);
        memcpy(parser.next, data + at, count);
        at += count;
        result = zmtp_advance(&parser, count);
        if (result == ZMTP_REPLY)
            require(parser.text_length < capacity && text[parser.text_length] == '\0');
    }
    free(text);
    return 0;
}
