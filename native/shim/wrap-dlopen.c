// Loading libraries, which the loader reads by calls of its own.
#include "launch.h"

#include <dlfcn.h>

#include "listing.h"
#include "lookup.h"

// A library that binds to libc before it binds to us reads files unseen. A wait that fails has
// failed the step, and dlopen has no errno to report it by.
__attribute__((noinline)) static void await_library(const char *path, bool bypasses_shim) {
    if (!path || !shim_is_on())
        return;
    if (bypasses_shim)
        await_tree(session.dir);
    if (strchr(path, '/'))
        await_path(AT_FDCWD, path, true, ASK_NEED_COMMIT);
    await_libraries(AT_FDCWD, strchr(path, '/') ? path : NULL, environ);
}

// These search the RUNPATH of their caller, which they find by the return address. So the real
// call has to be a tail call.
EXPORT void *dlopen(const char *path, int flags) {
    await_library(path, flags & RTLD_DEEPBIND);
    return REAL(dlopen)(path, flags);
}

EXPORT void *dlmopen(Lmid_t space, const char *path, int flags) {
    await_library(path, space != LM_ID_BASE || (flags & RTLD_DEEPBIND));
    return REAL(dlmopen)(space, path, flags);
}
