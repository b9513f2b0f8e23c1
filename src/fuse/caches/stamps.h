/* Modification times. A node has its source's, until its own contents change. */
#pragma once

#include "fuse/daemon.h"

/* Tells different contents apart: a file's bytes, a directory's names. */
uint64_t fingerprint_of(struct fw_node *node);
struct timespec stamp_of(struct daemon *daemon, struct fw_node *node);
int stamp_set(struct daemon *daemon, struct fw_node *node, struct timespec mtime);
void stamps_before_edit(struct daemon *daemon);
void stamps_after_edit(struct daemon *daemon);
void stamps_free(struct daemon *daemon);
