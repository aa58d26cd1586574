#pragma once

#include <node_api.h>
#include <stdint.h>

#include "../shared/page.h"

#define MAX_ARGUMENTS 7

// A call from JavaScript. src/server/addon.ts gives the types; here they are taken on trust.
struct call {
    napi_env env;
    napi_value argv[MAX_ARGUMENTS];
};

struct function {
    const char *name;
    napi_value (*body)(struct call *call);
};

// Of the functions that take the page's address first.
struct page *page_of(struct call *call);
int64_t number_at(struct call *call, int position);
// A Buffer, or a text that is known to fit, as a C string in `out`, which holds PATH_MAX bytes.
// Returns its length.
size_t name_at(struct call *call, int position, char *out);
napi_value number_value(struct call *call, int64_t number);
// For the result of a libc call: the number, or -errno.
napi_value result_value(struct call *call, int64_t result);

extern const struct function page_functions[];
extern const struct function system_functions[];
extern const struct function ticket_functions[];
