// Creating a file without asking. shared/tickets.h explains the protocol.
#pragma once

#include "daemon.h"

// For a name at which nothing is on disk. True if the reply is a grant; false, with errno as it
// was, if the daemon must be asked.
bool take_ticket(const char *name, uint32_t flags, struct reply *reply);
