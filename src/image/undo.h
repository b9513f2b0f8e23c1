/*
 * Taking edits back. A table returns byte for byte, from a checkpoint that lasts until somebody
 * else makes an edit. Otherwise a file's old contents are written again.
 */
#pragma once

#include "image/model.h"

/* What a file was before a run of edits. Zero-initialise it. */
struct fw_undo {
	bool is_armed; /* there is an edit to take back */
	bool was_absent, was_draft;
	uint64_t destructions; /* of the tree, before the latest edit */
	bool has_destroyed;
	struct fw_buf contents;
	uint64_t left; /* the fingerprint of what the latest edit left */
};

/* Every edit begins with this. `undo` is NULL for one that will not be taken back. */
int fw_undo_before_edit(struct fw_image *image, struct fw_undo *undo, const struct fw_node *node);
/* After one that succeeded. `node` is the file as it is now, or NULL if it is gone. */
void fw_undo_after_edit(struct fw_image *image, struct fw_undo *undo, struct fw_node *node);
/* The table that would return byte for byte, or NULL. */
struct fw_structure *fw_undo_checkpoint(const struct fw_image *image, const struct fw_undo *undo);
/* `node` is needed only without a checkpoint. */
int fw_undo(struct fw_image *image, struct fw_undo *undo, struct fw_node *node);
void fw_undo_free(struct fw_image *image, struct fw_undo *undo);
