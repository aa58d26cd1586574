// A size that later grows is a silent truncation, so questions about it wait for the commit
// unless the caller takes it as a hint. The backstop catches a caller that did not after all.
#pragma once

#include "descriptors.h"
#include "size-hints.h"

struct size_question {
    // Set by begin_size_question.
    enum hint hint;
    uint32_t slot;
    struct descriptor *descriptor;
    // For the real call.
    int flags;
};

// `path` and `flags` are those of fstatat.
bool begin_size_question(int dirfd, const char *path, int flags, const void *caller,
                         struct size_question *question);
// The size to report in place of the one that the kernel gave.
int64_t end_size_question(const struct size_question *question, int64_t size);

// A provisional size must not look sparse, or `cp` trusts it.
int64_t blocks_to_report(const struct size_question *question, int64_t size, int64_t blocks);

// As `descriptor.provisional`, from an earlier question by path.
int64_t provisional_size_by_path(uint32_t slot);

bool check_mapping(int fd, struct descriptor *descriptor, int64_t end);
bool check_where_reader_stopped(int fd, struct descriptor *descriptor);
