/*
 * One edit can change any name or size, so the kernel caches none, except during a listing. Then
 * it gets short leases, and the next change waits until they have run out. Telling the kernel to
 * forget a name could deadlock, and could not be done before the edit returns.
 */
#pragma once

#include "fuse/daemon.h"

void leases_note_listing(struct daemon *daemon);
/* The seconds for which the node's name and attributes may be cached; 0 if they may not. */
double lease_for(struct daemon *daemon, const struct fw_node *node);
/* Comes before any change, and before a file is opened for one. */
void leases_wait_out(struct daemon *daemon);
