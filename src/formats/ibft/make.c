/* `fwfsctl new ibft` */
#include "formats/ibft/make.h"

#include "formats/ibft/heap.h"
#include "image/rebuild.h"
#include "util/checksum.h"

int ibft_new(bool with_structures, size_t size, struct fw_buf *out)
{
	uint8_t start[HEADER_SIZE + CONTROL_SIZE] = { [FW_OFFSET(BOOT_TABLE_LENGTH)] =
							      sizeof(start),
						      [BOOT_TABLE_REVISION] = 1,
						      [HEADER_SIZE] = ID_CONTROL,
						      1,
						      CONTROL_SIZE };
	int rc = 0;

	fw_put_le(start, 4, fw_le(fw_span_of("iBFT"), 0, 4));
	memcpy(start + HEADER_OEM_ID, "FWFS", sizeof("FWFS"));
	fw_buf_add(out, fw_span(start, sizeof(start)));
	for (unsigned id = ID_INITIATOR; with_structures && !rc && !out->failed && id <= ID_TARGET;
	     id++) {
		struct fw_buf before = *out;

		*out = (struct fw_buf){ 0 };
		rc = ibft_add_structure(fw_buf_span(&before), FW_MAX_EDITED_IBFT, id, 0, out);
		fw_buf_free(&before);
	}
	if (!rc && size && size < out->len)
		rc = fw_fail(EINVAL, "an iBFT needs at least %zu bytes", out->len);
	if (rc < 0 || !fw_buf_grow(out, size ? size - out->len : 0))
		return rc < 0 ? rc : fw_no_memory();
	fw_put(out->data, BOOT_TABLE_LENGTH, out->len);
	fw_seal_sum8(out->data, out->len, BOOT_TABLE_CHECKSUM);
	return 0;
}

static int make_ibft(struct fw_making *making)
{
	FW_AUTO_BUF(table);

	return fw_make_source_of(
		making, &table,
		ibft_new(true, fw_setting_or(&making->settings, "size", 0), &table));
}

static int start_ibft(struct fw_making *making, struct json_object *ibft)
{
	FW_AUTO_BUF(table);
	uint64_t length = 0;
	int rc = number_at(ibft, "acpi_header/length", FW_MAX_EDITED_IBFT, &length);

	return fw_make_source_of(making, &table, rc < 0 ? rc : ibft_new(false, length, &table));
}

/* All structures come before any string, as firmware lays them out. */
static int fill_ibft(struct fw_image *image, struct json_object *ibft)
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

static const struct fw_parameter parameters[] = {
	{ "size", "BYTES", "the table's size; the least by default", FW_MAX_EDITED_IBFT },
	{ 0 },
};

const struct fw_maker ibft_makers[] = {
	{ "ibft", parameters, make_ibft, start_ibft, fill_ibft },
	{ 0 },
};
