// With CAPIO_LOG_LEVEL set, each process keeps a file of its requests and the daemon's answers.
#pragma once

#include "daemon.h"

void log_start(void);
// `reply` is NULL when the request goes out.
void log_request(const struct request *request, const struct reply *reply);
