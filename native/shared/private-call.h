// The shim exports only what it wraps, so our own programs reach it through a number that no
// kernel has: syscall(PRIVATE_CALL, what, ...). Without the shim that fails with ENOSYS.
#pragma once

#define PRIVATE_CALL 0x0ca910

enum private_call {
    // From now on this process is an ordinary one.
    PRIVATE_LEAVE,
    // (const char *program, const char *why): waits until the step's inputs are committed.
    PRIVATE_HOLD,
    // (int wait_status)
    PRIVATE_HOLD_ENDED,
};
