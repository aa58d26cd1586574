#include "forks.h"

#include <pthread.h>
#include <sched.h>
#include <stdarg.h>
#include <sys/mman.h>

#include "session.h"

#ifndef MADV_WIPEONFORK
#define MADV_WIPEONFORK 18
#endif

static struct process unwiped;
struct process *self = &unwiped;

// Asking the kernel for our pid costs half as much as an open, so we ask only with a reason.
static _Atomic bool always_ask;
// The child runs on its parent's thread-local storage, while that thread is suspended.
static _Thread_local enum { NO_VFORK, VFORK_CALLED, VFORK_CHILD_RAN } vfork_state;

pid_t own_pid(void) {
    if (self->pid == 0)
        self->pid = (pid_t)KERNEL(SYS_getpid);
    return self->pid;
}

bool in_vfork_child(void) {
    if (vfork_state == NO_VFORK && !always_ask)
        return false;
    bool is_child = own_pid() != KERNEL(SYS_getpid);
    // Until the child has run, this may be a signal handler just before the vfork.
    if (is_child)
        vfork_state = VFORK_CHILD_RAN;
    else if (vfork_state == VFORK_CHILD_RAN)
        vfork_state = NO_VFORK;
    return is_child;
}

static void wipe(void) {
    memset(self, 0, sizeof *self);
    own_pid();
}

// An emulator may accept any advice, and ignore it.
static bool wipe_on_fork(long memory) {
    return KERNEL(SYS_madvise, memory, sizeof *self, MADV_WIPEONFORK) == 0 &&
           KERNEL(SYS_madvise, memory, sizeof *self, -1) == -EINVAL;
}

// The kernel's wipe also covers `_Fork` and `clone`, which run no handlers. Old kernels lack it.
void prepare_for_forks(void) {
    long memory = KERNEL(SYS_mmap, 0, sizeof *self, PROT_READ | PROT_WRITE,
                         MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory > 0)
        self = (struct process *)memory;
    if (memory > 0 && wipe_on_fork(memory))
        return;
    always_ask = true;
    own_pid();
    pthread_atfork(NULL, NULL, wipe);
}

__attribute__((used)) static void *before_vfork(void) {
    if (shim_is_on())
        own_pid();
    vfork_state = VFORK_CALLED;
    return (void *)REAL(vfork);
}

// The child would destroy a frame of ours before the parent returned through it, so this jumps.
__asm__(".pushsection .text\n"
        ".globl vfork, __vfork\n"
        ".type vfork, %function\n"
        ".type __vfork, %function\n"
        ".p2align 4\n"
        "vfork:\n"
        "__vfork:\n"
#if defined(__x86_64__)
        "endbr64\n"
        "push %rax\n"
        "call before_vfork\n"
        "pop %rcx\n"
        "jmp *%rax\n"
#else
        "hint 34\n" // bti c
        "stp x29, x30, [sp, -16]!\n"
        "bl before_vfork\n"
        "ldp x29, x30, [sp], 16\n"
        "mov x16, x0\n"
        "br x16\n"
#endif
        ".popsection");

EXPORT int clone(int (*start)(void *), void *stack, int flags, void *argument, ...) {
    va_list rest;
    va_start(rest, argument);
    void *parent_tid = va_arg(rest, void *), *tls = va_arg(rest, void *);
    void *child_tid = va_arg(rest, void *);
    va_end(rest);
    if ((flags & (CLONE_VM | CLONE_THREAD)) == CLONE_VM && shim_is_on()) {
        own_pid();
        always_ask = true;
    }
    return REAL(clone)(start, stack, flags, argument, parent_tid, tls, child_tid);
}
ALIAS(__clone, clone);
