/* Telling people why something was refused: the kernel passes on only the errno. */
#pragma once

#include "fuse/daemon.h"

void log_to_syslog(void);
/* Logs the latest error's sentence. */
void log_error(void);
/* The same, and keeps it for last-error. */
void note_refusal(struct daemon *daemon);
/* The same, and keeps it for problems: nobody may get to see this error. */
void note_loss(struct daemon *daemon);
/* Replies with rc, which is 0 or a refusal. */
void reply_status(fuse_req_t request, int rc);
