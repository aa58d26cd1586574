#include "claims.h"

static bool is_claimed(const struct descriptor *descriptor) {
    return descriptor && descriptor->role == ROLE_WRITER && descriptor->claimant == own_pid();
}

static bool add_claim(const struct descriptor *descriptor) {
    return claim_add(session.page, descriptor->slot,
                     own_pid() | (descriptor->wrote ? 0 : CLAIM_ONLY_OPENED));
}

bool claim(struct descriptor *descriptor, bool to_write) {
    bool has_it = descriptor->claimant == own_pid() && (descriptor->wrote || !to_write);
    // Stdio's last flush comes after our exit handler, and nothing would let go after it.
    if (has_it || self->exiting || in_vfork_child())
        return true;
    descriptor->wrote = to_write;
    if (!add_claim(descriptor)) {
        complain("too many processes write one file at once");
        return fail_with(EIO);
    }
    descriptor->claimant = own_pid();
    return true;
}

static bool survives_exec(int fd) {
    return KERNEL(SYS_fcntl, fd, F_GETFD) == 0;
}

static void hand_over(int fd, struct descriptor *descriptor, bool across_exec) {
    descriptor->claimant = 0;
    for (int other = 0; other < descriptor_limit(); other++) {
        struct descriptor *heir = descriptor_at(other);
        if (other == fd || !heir || heir->role != ROLE_WRITER || heir->slot != descriptor->slot ||
            (across_exec && !survives_exec(other)))
            continue;
        heir->wrote = heir->wrote && heir->claimant == own_pid();
        heir->claimant = own_pid();
        return;
    }
    // A mapping outlives its descriptor, and we do not see it end.
    if (across_exec || !slot_at(descriptor->slot)->scattered || !self->has_mapped_claims)
        claim_remove(session.page, descriptor->slot, own_pid());
}

void let_go(int fd, struct descriptor *descriptor) {
    if (is_claimed(descriptor))
        hand_over(fd, descriptor, false);
}

static bool doubt(const struct descriptor *descriptor) {
    if (!descriptor || descriptor->role != ROLE_WRITER)
        return false;
    slot_at(descriptor->slot)->doubts++;
    return true;
}

void doubt_closed_output(void) {
    const struct descriptor *output = tracked(STDOUT_FILENO);
    if (output && !self->closed_output && !in_vfork_child() && doubt(output))
        self->closed_output = output->slot;
}

void doubt_open_files(void) {
    for (int fd = 0; fd < descriptor_limit(); fd++)
        if (is_claimed(descriptor_at(fd)) && !(KERNEL(SYS_fcntl, fd, F_GETFD) & FD_CLOEXEC))
            doubt(descriptor_at(fd));
}

static void remove_claims_without_descriptor(bool in_doubt) {
    if (!self->has_mapped_claims)
        return;
    for (size_t i = 0; i < COUNT(session.page->claims); i++) {
        uint64_t entry = session.page->claims[i];
        if (entry == 0 || (pid_t)((uint32_t)entry & ~CLAIM_ONLY_OPENED) != own_pid())
            continue;
        if (in_doubt)
            slot_at((uint32_t)(entry >> 32))->doubts++;
        atomic_compare_exchange_strong(&session.page->claims[i], &entry, 0);
    }
}

void let_go_at_exit(int status) {
    self->exiting = true;
    if (status != 0)
        doubt(tracked(STDOUT_FILENO));
    else if (self->closed_output)
        slot_at(self->closed_output)->doubts--;
    self->closed_output = 0;
    for (int fd = 0; fd < descriptor_limit(); fd++) {
        struct descriptor *descriptor = descriptor_at(fd);
        if (!is_claimed(descriptor))
            continue;
        if (status != 0)
            doubt(descriptor);
        descriptor->claimant = 0;
        claim_remove(session.page, descriptor->slot, own_pid());
    }
    remove_claims_without_descriptor(status != 0);
}

// The list is "PID FD:SLOT FD:SLOT ...". The pid keeps descendants from taking it for theirs.
void pass_on_claims(char *out, size_t capacity) {
    out[0] = '\0';
    if (in_vfork_child())
        return;
    remove_claims_without_descriptor(false);
    for (int fd = 0; fd < descriptor_limit(); fd++)
        if (is_claimed(descriptor_at(fd)) && !survives_exec(fd))
            hand_over(fd, descriptor_at(fd), true);
    size_t length = 0;
    for (int fd = 0; fd < descriptor_limit(); fd++) {
        struct descriptor *descriptor = descriptor_at(fd);
        if (!is_claimed(descriptor))
            continue;
        if (length == 0)
            length = (size_t)snprintf(out, capacity, "%d", own_pid());
        if (length + 24 < capacity) {
            add_claim(descriptor);
            length += (size_t)snprintf(out + length, 24, " %d:%u", fd, descriptor->slot);
        } else {
            claim_remove(session.page, descriptor->slot, own_pid());
        }
    }
}

void take_over_claims(const char *list) {
    char *rest = NULL;
    if (!list || strtol(list, &rest, 10) != own_pid() || !page_if_there())
        return;
    while (*rest == ' ') {
        long fd = strtol(rest, &rest, 10);
        long slot = *rest == ':' ? strtol(rest + 1, &rest, 10) : 0;
        if (slot <= 0 || slot >= PAGE_SLOTS)
            return;
        set_descriptor((int)fd, &(struct descriptor){
                                    .role = ROLE_WRITER, .slot = slot, .claimant = own_pid()});
    }
}
