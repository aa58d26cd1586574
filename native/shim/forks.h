// Which process this is, after any kind of fork.
#pragma once

#include "guest.h"

void prepare_for_forks(void);

pid_t own_pid(void);
// Or in any other child that shares our memory and is not a thread.
bool in_vfork_child(void);
