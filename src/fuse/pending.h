/* Bytes that have been written to a file and are not in the image yet. */
#pragma once

#include "tree/access.h"

struct pending {
	struct fw_buf bytes;
	bool is_loaded; /* the bytes stand in for the stored contents */
	bool is_dirty;	/* and are to replace them, which O_TRUNC alone does not ask for */
	bool has_set_time;
	struct timespec mtime;
};

/* Starts from the node's contents, unless there are pending bytes already. */
int pending_load(struct pending *pending, const struct fw_node *node);
/* Starts from nothing. */
void pending_empty(struct pending *pending);
int pending_resize(struct pending *pending, uint64_t size);
/* What the write skips reads as zeros. */
int pending_write(struct pending *pending, uint64_t offset, struct fw_span data);
void pending_drop(struct pending *pending);
