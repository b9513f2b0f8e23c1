/*
 * Long reads without a copy through our memory. libfuse would pass on a short
 * splice as the end of the file, so the bytes go into a pipe of our own first;
 * if not all arrive, the ordinary read takes over and finds the error.
 */
#pragma once

#include "fuse/daemon.h"

void splice_open(struct daemon *daemon);
void splice_close(struct daemon *daemon);
/* False if it has not replied, because the bytes must be read in the ordinary way. */
bool splice_reply(fuse_req_t request, struct fw_store *store, uint64_t offset, size_t len);
