// Waiting for a path, and asking to change one.
#pragma once

#include "daemon.h"
#include "paths.h"

// What the page says of a name, whoever asks.
enum known known_of(const char *name);

// `need` is 0 for the path's creation, ASK_NEED_CONTENT or ASK_NEED_COMMIT.
bool look_up(const char *name, uint32_t need, struct reply *reply);

// Locates the path and looks it up, over again if a wait may have changed where it leads.
bool await_place(int dirfd, const char *path, bool follow, uint32_t need, struct place *place,
                 struct reply *reply);
bool await_path(int dirfd, const char *path, bool follow, uint32_t need);

// As `locate`, after waiting for a missing directory that another step is to make.
bool locate_target(int dirfd, const char *path, bool follow, struct place *place);

// OP_CREATE, OP_MKDIR or OP_REMOVE. Hand the reply to `finish_grant` afterwards.
bool begin_change(enum op op, int dirfd, const char *path, struct reply *reply);
