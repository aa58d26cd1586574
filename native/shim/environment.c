#include "environment.h"

#include <stdarg.h>

size_t count_strings(char *const *strings) {
    size_t count = 0;
    while (strings && strings[count])
        count++;
    return count;
}

size_t room_for_additions(char *const *given, const char *claims) {
    const char *preloads = find_variable(given, "LD_PRELOAD");
    const char *values[] = {preloads ? preloads : "",
                            shim_path(),
                            claims,
                            session.dir,
                            session.step,
                            session.instance,
                            session.workflow,
                            session.runtime_base,
                            session.size_policy};
    size_t room = 0;
    for (size_t i = 0; i < COUNT(values); i++)
        room += strlen(values[i]) + sizeof "CAPIO_WORKFLOW_NAME=";
    return room;
}

__attribute__((format(printf, 2, 3))) static void add(struct additions *additions,
                                                      const char *format, ...) {
    char *start = additions->text + additions->length;
    size_t room = additions->capacity - additions->length,
           count = count_strings(additions->variables);
    va_list arguments;
    va_start(arguments, format);
    size_t length = (size_t)vsnprintf(start, room, format, arguments);
    va_end(arguments);
    if (length >= room)
        return;
    additions->length += length + 1;
    additions->variables[count] = start;
    additions->variables[count + 1] = NULL;
}

static bool names_another(char *const *given, const char *variable, const char *own) {
    const char *value = find_variable(given, variable);
    return value && *value && strcmp(value, own) != 0;
}

static bool names_another_step(char *const *given) {
    const char *name = find_variable(given, "CAPIO_APP_NAME");
    size_t length = strlen(session.step);
    // The first process of a bare step has its rank after the name.
    bool is_own_rank =
        name && length > 0 && strncmp(name, session.step, length) == 0 && name[length] == ':';
    return names_another(given, "CAPIO_APP_NAME", session.step) && !is_own_rank;
}

static void find_additions(char *const *given, struct additions *additions) {
    // A launcher inside the step, or a job script that names a step, starts a step of its own.
    if (names_another(given, "CAPIO_INSTANCE", session.instance))
        return;
    if (names_another_step(given)) {
        add(additions, "CAPIO_INSTANCE=");
        return;
    }
    const char *preloads = find_variable(given, "LD_PRELOAD");
    if (!preloads || !strstr(preloads, shim_path()))
        add(additions, "LD_PRELOAD=%s%s%s", preloads ? preloads : "",
            preloads && *preloads ? ":" : "", shim_path());
    add(additions, "CAPIO_DIR=%s", session.dir);
    if (session.step[0]) {
        add(additions, "CAPIO_APP_NAME=%s", session.step);
        add(additions, "CAPIO_INSTANCE=%s", session.instance);
    }
    if (session.workflow[0] || find_variable(given, "CAPIO_WORKFLOW_NAME"))
        add(additions, "CAPIO_WORKFLOW_NAME=%s", session.workflow);
    if (session.runtime_base[0] || find_variable(given, "CAPIO_RUNTIME_DIR"))
        add(additions, "CAPIO_RUNTIME_DIR=%s", session.runtime_base);
    if (session.size_policy[0] && !find_variable(given, "CAPIO_SIZE"))
        add(additions, "CAPIO_SIZE=%s", session.size_policy);
}

static bool is_replaced(const char *variable, char *const *additions) {
    size_t length = strcspn(variable, "=") + 1;
    for (; *additions; additions++)
        if (strncmp(variable, *additions, length) == 0)
            return true;
    return starts_with(variable, "CAPIO_CLAIMS=");
}

void complete_environment(char *const *given, const char *claims, struct additions *additions,
                          char **out) {
    find_additions(given, additions);
    if (*claims)
        add(additions, "CAPIO_CLAIMS=%s", claims);
    for (; given && *given; given++)
        if (!is_replaced(*given, additions->variables))
            *out++ = *given;
    for (size_t i = 0; additions->variables[i]; i++)
        *out++ = additions->variables[i];
    *out = NULL;
}

void restore_environment(void) {
    ADDITIONS(additions, environ, "");
    find_additions(environ, &additions);
    for (char **variable = additions.variables; *variable; variable++) {
        char *value = strchr(*variable, '=');
        *value++ = '\0';
        const char *present = find_variable(environ, *variable);
        if (!present || strcmp(present, value) != 0)
            setenv(*variable, value, 1);
    }
}
