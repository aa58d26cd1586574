// One waiting process's word that the daemon is there does for all the others on its node.
#pragma once

#include "guest.h"

void note_daemon_answered(void);

bool daemon_has_just_answered(void);
