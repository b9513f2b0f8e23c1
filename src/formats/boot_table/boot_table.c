#include "formats/boot_table/boot_table.h"

#include "util/checksum.h"

int boot_table_seal(const struct fw_instance *instance, struct fw_buf *bytes)
{
	int rc = fw_validate(instance->format, fw_buf_span(bytes));

	if (!rc)
		fw_seal_sum8(bytes->data, bytes->len, BOOT_TABLE_CHECKSUM);
	return rc;
}

int boot_table_repair(struct fw_instance *instance)
{
	struct fw_table *table = &instance->table;
	int rc = fw_sum8(table->bytes) ? instance->format->codec->validate(table->bytes) : -EUCLEAN;

	if (rc == -EUCLEAN)
		return 0;
	return rc < 0 || (rc = table->replace(table, table->bytes)) < 0 ? rc : 1;
}

int boot_table_freeze_if_damaged(struct fw_node *dir)
{
	int rc = dir->instance->format->codec->validate(dir->bytes);

	if (rc < 0 && rc != -EUCLEAN)
		return rc;
	if (!dir->frozen && (rc || fw_sum8(dir->bytes)))
		dir->frozen = "the table is damaged; see problems";
	return 0;
}

static uint64_t offset_of(const struct fw_node *node)
{
	return fw_instance_of(node)->offset;
}

void boot_table_add_whole(struct fw_node *dir, bool is_secret)
{
	static const struct fw_row offset = { "offset", "Where the table starts in what holds it",
					      FW_COMPUTED(fw_hex, offset_of) },
				   raw = { "raw",
					   "The table's bytes; writing it replaces the table",
					   .kind = FW_BLOB, .flags = FW_WRITABLE | FW_UNDUMPED };

	fw_add(dir, &offset);
	fw_add(dir, &raw)->secret = is_secret;
}

struct fw_span boot_table_extent(struct fw_span bytes, size_t least, size_t most)
{
	uint64_t length = fw_le(bytes, BOOT_TABLE_LENGTH, 4);

	return fw_slice(bytes, 0, length < least || length > most ? 0 : FW_MIN(length, bytes.len));
}
