#include "ctl/ctl.h"

#include <stdio.h>
#include <stdlib.h>

static int print_store(struct fw_store *store)
{
	FW_AUTO_FREE uint8_t *chunk = malloc(FW_MIB);
	int rc = chunk ? 0 : fw_no_memory();

	for (uint64_t offset = 0; !rc && offset < store->size && !ferror(stdout);
	     offset += FW_MIB) {
		size_t len = FW_MIN(FW_MIB, store->size - offset);

		rc = fw_store_read(store, offset, chunk, len);
		if (!rc)
			print_bytes(fw_span(chunk, len));
	}
	return rc;
}

static int run_get(struct call *call)
{
	FW_AUTO_BUF(contents);
	struct fw_node *node;
	int rc = open_path(call, false, 0, &node);

	if (rc < 0)
		return rc;
	rc = node->row->kind == FW_BLOCK ? print_store(node->store) : fw_node_read(node, &contents);
	if (!rc)
		print_bytes(fw_buf_span(&contents));
	return fw_node_blame(rc, node);
}

const struct command get_command = {
	"get",
	"SOURCE... PATH",
	"Print a file of the tree",
	2,
	.run = run_get,
	.warnings = WARNS_OF_DAMAGE,
	.count_sources = count_all_but_last,
};
