#include "formats/boot_table/boot_table.h"

#include "util/checksum.h"

/* Every edit passes through this, which seals it and lets no damage by. */
struct guard {
	struct fw_table table, *parent;
	const struct boot_table *kind;
	uint64_t offset;
};

static int replace(struct fw_table *table, struct fw_span bytes)
{
	const struct guard *guard = (struct guard *)table;
	FW_AUTO_BUF(sealed);
	int rc = guard->kind->is_signature(bytes)
			 ? guard->kind->validate(bytes)
			 : fw_fail(EUCLEAN, "its signature must be %s", guard->kind->signatures);

	if (rc < 0)
		return rc == -EUCLEAN
			       ? fw_fail(EINVAL, "that would break the table: %s", fw_error())
			       : rc;
	fw_buf_add(&sealed, bytes);
	if (sealed.failed)
		return fw_no_memory();
	fw_seal_sum8(sealed.data, sealed.len, BOOT_TABLE_CHECKSUM);
	return guard->parent->replace(guard->parent, fw_buf_span(&sealed));
}

static int admit(struct fw_table *table, struct fw_span start)
{
	return fw_le(start, 0, 4) && !((struct guard *)table)->kind->is_signature(start)
		       ? replace(table, start)
		       : 0;
}

struct fw_node *boot_table_attach(const struct boot_table *kind, struct fw_table *table,
				  struct fw_node *dir, const char *name, uint64_t offset)
{
	struct guard *guard = fw_node_alloc(dir, sizeof(*guard));
	struct fw_node *node = fw_add_named(dir, kind->row, "%s", name);

	if (guard) {
		*guard = (struct guard){
			{ table->bytes, table->limit, replace, admit }, table, kind, offset
		};
		node->table = &guard->table;
		node->bytes = table->bytes;
		node->index = 0;
		node->secret = false;
	}
	return node;
}

int boot_table_freeze_if_damaged(struct fw_node *dir)
{
	int rc = ((const struct guard *)dir->table)->kind->validate(dir->bytes);

	if (rc < 0 && rc != -EUCLEAN)
		return rc;
	if (!dir->frozen && (rc || fw_sum8(dir->bytes)))
		dir->frozen = "the table is damaged; see problems";
	return 0;
}

static uint64_t offset_of(const struct fw_node *node)
{
	return ((const struct guard *)node->table)->offset;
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

int boot_table_needs_only_checksum(const struct boot_table *kind, struct fw_span bytes)
{
	int rc = fw_sum8(bytes) ? kind->validate(bytes) : -EUCLEAN;

	return rc == -EUCLEAN ? 0 : rc < 0 ? rc : 1;
}

int boot_table_repair(const struct boot_table *kind, struct fw_table *table)
{
	int rc = boot_table_needs_only_checksum(kind, table->bytes);

	if (rc <= 0)
		return rc;

	uint8_t checksum = table->bytes.data[BOOT_TABLE_CHECKSUM] - fw_sum8(table->bytes);

	return fw_table_splice(table, fw_slice(table->bytes, BOOT_TABLE_CHECKSUM, 1),
			       fw_span(&checksum, 1));
}
