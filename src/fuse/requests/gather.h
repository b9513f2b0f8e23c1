/*
 * Long reads whose bytes are scattered over a file, as those of a much-used BTT are. A call for
 * each sector costs more than its copy, so the reply points into a mapping of the file. Only the
 * kernel touches that, so a page that cannot be read fails the request and raises no signal.
 */
#pragma once

#include "fuse/daemon.h"

/* False if it has not replied, because the bytes must be read in the ordinary way. */
bool gather_reply(fuse_req_t request, struct fw_store *store, uint64_t offset, size_t len);
/* On the timer. */
void gather_tick(struct daemon *daemon);
void gather_close(struct daemon *daemon);
