// The Node-API glue of the addon.
#define _GNU_SOURCE
#include "addon.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

int64_t number_at(struct call *call, int position) {
    int64_t number = 0;
    napi_get_value_int64(call->env, call->argv[position], &number);
    return number;
}

size_t name_at(struct call *call, int position, char *out) {
    void *bytes = NULL;
    size_t length = 0;
    if (napi_get_value_string_utf8(call->env, call->argv[position], out, PATH_MAX, &length) ==
        napi_ok)
        return length;
    napi_get_buffer_info(call->env, call->argv[position], &bytes, &length);
    if (length >= PATH_MAX)
        length = 0;
    if (length > 0)
        memcpy(out, bytes, length);
    out[length] = '\0';
    return length;
}

napi_value number_value(struct call *call, int64_t number) {
    napi_value value = NULL;
    napi_create_int64(call->env, number, &value);
    return value;
}

napi_value result_value(struct call *call, int64_t result) {
    return number_value(call, result < 0 ? -errno : result);
}

static napi_value dispatch(napi_env env, napi_callback_info info) {
    struct call call = {.env = env};
    size_t count = MAX_ARGUMENTS;
    void *function = NULL;
    napi_get_cb_info(env, info, &count, call.argv, NULL, &function);
    return ((const struct function *)function)->body(&call);
}

static void export_all(napi_env env, napi_value exports, const struct function *functions) {
    for (const struct function *function = functions; function->name; function++) {
        napi_value value = NULL;
        napi_create_function(env, function->name, NAPI_AUTO_LENGTH, dispatch, (void *)function,
                             &value);
        napi_set_named_property(env, exports, function->name, value);
    }
}

NAPI_MODULE_INIT() {
    export_all(env, exports, page_functions);
    export_all(env, exports, system_functions);
    export_all(env, exports, ticket_functions);
    return exports;
}
