#include "image/undo.h"

#include "image/table.h"
#include "tree/fingerprint.h"

static void drop_checkpoint(struct fw_checkpoint *checkpoint)
{
	fw_buf_free(&checkpoint->bytes);
	fw_buf_free(&checkpoint->state);
	*checkpoint = (struct fw_checkpoint){ 0 };
}

static int take_checkpoint(struct fw_checkpoint *checkpoint, struct fw_structure *structure,
			   const struct fw_undo *owner)
{
	const struct fw_table *table = &((struct fw_stored_table *)structure)->table;

	*checkpoint = (struct fw_checkpoint){ owner, structure, structure->size, table->limit };
	fw_buf_add(&checkpoint->bytes, table->bytes);
	if (structure->format->save)
		structure->format->save(structure, &checkpoint->state);
	if (!checkpoint->bytes.failed && !checkpoint->state.failed)
		return 0;
	drop_checkpoint(checkpoint);
	return fw_no_memory();
}

static int restore_checkpoint(struct fw_checkpoint *checkpoint)
{
	struct fw_structure *structure = checkpoint->structure;
	struct fw_table *table = &((struct fw_stored_table *)structure)->table;
	struct fw_span bytes = fw_buf_span(&checkpoint->bytes);
	int rc = fw_equal(bytes, table->bytes) ? 0 : table->replace(table, bytes);

	fw_tree_invalidate(&structure->source->image->tree);
	if (rc < 0)
		return rc;
	structure->size = checkpoint->size;
	table->limit = checkpoint->limit;
	if (structure->format->restore)
		structure->format->restore(structure, &checkpoint->state);
	return 0;
}

int fw_undo_before_edit(struct fw_image *image, struct fw_undo *undo, const struct fw_node *node)
{
	struct fw_structure *structure = node->structure;
	int rc = 0;

	if (image->checkpoint.owner != undo)
		drop_checkpoint(&image->checkpoint);
	if (!undo)
		return 0;
	if (!undo->is_armed) {
		fw_undo_free(image, undo);
		undo->was_absent = node->absent;
		undo->was_draft = node->parent->is_draft;
		rc = fw_node_read(node, &undo->contents);
		if (!rc && structure && structure->is_table)
			rc = take_checkpoint(&image->checkpoint, structure, undo);
	}
	undo->destructions = image->tree.destructions;
	return rc;
}

void fw_undo_after_edit(struct fw_image *image, struct fw_undo *undo, struct fw_node *node)
{
	undo->is_armed = true;
	undo->has_destroyed |= undo->destructions != image->tree.destructions;
	undo->left = node ? fw_fingerprint(node) : 0;
}

struct fw_structure *fw_undo_checkpoint(const struct fw_image *image, const struct fw_undo *undo)
{
	return image->checkpoint.owner == undo ? image->checkpoint.structure : NULL;
}

static int write_back(struct fw_node *node, const struct fw_undo *undo)
{
	struct fw_tree *tree = node->tree;
	bool may_delete = tree->allow_delete;
	int rc;

	if (undo->has_destroyed)
		return fw_fail(EPERM, "it destroyed data");
	if (fw_fingerprint(node) != undo->left)
		return fw_fail(ESTALE, "another writer has changed the file since");
	tree->allow_delete = true;
	if (undo->was_draft && !node->parent->is_draft)
		rc = fw_node_remove(node->parent);
	else if (undo->was_absent)
		rc = node->absent ? 0 : fw_node_remove(node);
	else
		rc = fw_node_restore(node, fw_buf_span(&undo->contents), FW_EXACT);
	tree->allow_delete = may_delete;
	return rc;
}

int fw_undo(struct fw_image *image, struct fw_undo *undo, struct fw_node *node)
{
	int rc = fw_undo_checkpoint(image, undo) ? restore_checkpoint(&image->checkpoint)
						 : write_back(node, undo);

	drop_checkpoint(&image->checkpoint);
	fw_undo_free(image, undo);
	return rc;
}

void fw_undo_free(struct fw_image *image, struct fw_undo *undo)
{
	if (image->checkpoint.owner == undo)
		drop_checkpoint(&image->checkpoint);
	fw_buf_free(&undo->contents);
	*undo = (struct fw_undo){ 0 };
}
