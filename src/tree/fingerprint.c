#include "tree/fingerprint.h"

#include "tree/access.h"

#define FNV_BASIS UINT64_C(0xcbf29ce484222325)
#define FNV_PRIME UINT64_C(0x100000001b3)

static uint64_t hash(uint64_t value, struct fw_span bytes)
{
	for (size_t i = 0; i < bytes.len; i++)
		value = (value ^ bytes.data[i]) * FNV_PRIME;
	return value;
}

static uint64_t hash_name(uint64_t value, const char *name)
{
	return hash(value, fw_span(name, strlen(name) + 1));
}

uint64_t fw_path_hash(const struct fw_node *node)
{
	return node->parent
		       ? hash_name(fw_path_hash(node->parent), node->key ? node->key : node->name)
		       : FNV_BASIS;
}

uint64_t fw_fingerprint(struct fw_node *node)
{
	FW_AUTO_BUF(contents);
	uint64_t value = FNV_BASIS;

	switch (node->row->kind) {
	case FW_DIR:
		if (!(node->row->flags & FW_COSTLY) && !fw_node_fill(node))
			fw_for_each_child(child, node)
				value = hash_name(value, child->name);
		return value;
	case FW_LINK:
		return node->absent ? 0 : hash_name(value, node->target);
	case FW_BLOCK:
		return node->store->size;
	default:
		/* A plain blob may be large, and need not be copied. */
		if (!node->absent && node->row->kind == FW_BLOB && !node->row->show)
			return hash(value, node->bytes);
		return node->absent || fw_node_read(node, &contents) < 0
			       ? 0
			       : hash(value, fw_buf_span(&contents));
	}
}
