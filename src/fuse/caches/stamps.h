/* Modification times. A node has its source's, until its own contents change. */
#pragma once

#include "fuse/daemon.h"

struct timespec stamp_of(struct daemon *daemon, struct fw_node *node);
int stamp_set(struct daemon *daemon, struct fw_node *node, struct timespec mtime);
void stamps_before_edit(struct daemon *daemon, const struct fw_structure *structure);
void stamps_after_edit(struct daemon *daemon, const struct fw_structure *structure);
void stamps_free(struct daemon *daemon);
