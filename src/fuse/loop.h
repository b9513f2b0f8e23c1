/* The request loop, the timer that commits writes which nobody syncs, and stopping. */
#pragma once

#include "fuse/daemon.h"

int catch_signals(void);
int serve(struct daemon *daemon, struct fuse_session *session);
