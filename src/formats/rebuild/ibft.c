#include "formats/ibft/ibft.h"
#include "formats/rebuild/kinds.h"

int start_ibft(struct json_object *ibft, struct rebuild *rebuild)
{
	FW_AUTO_BUF(table);
	uint64_t length = 0;
	int rc = number_at(ibft, "acpi_header/length", 64 * FW_KIB, &length);

	return put_bytes(rebuild, &table, rc < 0 ? rc : ibft_new(false, length, &table));
}

/* All structures come before any string, as firmware lays them out. */
int fill_ibft(struct fw_image *image, struct json_object *ibft)
{
	static const char *const kinds[] = { "initiator", "ethernet", "target", "extensions" };
	struct fw_node *dir;
	int rc = 0;

	for (size_t i = 0; i < FW_COUNT(kinds); i++) {
		json_object_object_foreach(ibft, name, fields) {
			if (rc < 0 || !fields || !fw_starts_with(fw_span_of(name), kinds[i]))
				continue;
			rc = fw_tree_resolve(&image->tree, "ibft", 0, &dir);
			if (!rc)
				rc = fw_node_mkdir(dir, name);
		}
	}
	return rc < 0 ? rc : fw_restore_json(&image->tree, "ibft", ibft);
}
