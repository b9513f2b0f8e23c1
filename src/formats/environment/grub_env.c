/* The signature, lines of comments and variables, and then '#' up to the end of the file. */
#include "formats/environment/environment.h"

#include "formats/environment/vars.h"
#include "image/table.h"
#include "util/text.h"

#define TITLE "# GRUB Environment Block"
#define SIGNATURE TITLE "\n"
#define SIGNATURE_SIZE (sizeof(SIGNATURE) - 1)

static const char is_cut[] = "its last variable has no line ending, so it may be cut short";
static const struct env_dialect dialect;

static bool is_padding(struct fw_span bytes)
{
	for (size_t i = 0; i < bytes.len; i++)
		if (bytes.data[i] != '#' && bytes.data[i] != '\r' && bytes.data[i] != '\n')
			return false;
	return true;
}

static bool is_terminated(struct fw_span line)
{
	size_t escapes = 0;

	while (escapes + 2 <= line.len && line.data[line.len - 2 - escapes] == '\\')
		escapes++;
	return line.data[line.len - 1] == '\n' && escapes % 2 == 0;
}

/* An editor may have ended the padding with a newline, which does not make it a comment. */
static struct fw_span entries_of(const struct fw_structure *structure)
{
	struct fw_span all = fw_tail(fw_table_bytes(structure), SIGNATURE_SIZE), rest = all, line;
	size_t len = 0;

	while (env_next_entry(&dialect, &rest, &line) && is_terminated(line) &&
	       !(is_padding(line) && !fw_trim(rest).len))
		len += line.len;
	return fw_slice(all, 0, len);
}

static struct fw_span padding_of(const struct fw_structure *structure)
{
	return fw_tail(fw_table_bytes(structure), SIGNATURE_SIZE + entries_of(structure).len);
}

static int replace_entries(struct fw_structure *structure, struct fw_span entries)
{
	FW_AUTO_BUF(block);
	struct fw_table *table = &((struct fw_stored_table *)structure)->table;
	size_t size = table->bytes.len;

	fw_buf_puts(&block, SIGNATURE);
	fw_buf_add(&block, entries);
	if (block.len > size)
		return fw_fail(ENOSPC, "%zu bytes are missing: the block has a fixed size of %zu",
			       block.len - size, size);
	fw_buf_repeat(&block, fw_span_of("#"), size - block.len);
	return block.failed ? fw_no_memory() : table->replace(table, fw_buf_span(&block));
}

static const struct fw_row variable_row = {
	"VARIABLE",	    "A variable's value; writing a new name makes one",
	.flags = FW_WRAPS,  .show = env_show,
	.store = env_store, .remove = env_remove
};
static const struct env_dialect dialect = { '\n', .variable = &variable_row, entries_of,
					    replace_entries };

static int fill_vars(struct fw_node *dir)
{
	return env_fill(dir, &dialect);
}

static uint64_t offset_of(const struct fw_node *node)
{
	return ((const struct fw_structure *)node->structure)->offset;
}

static uint64_t size_of(const struct fw_node *node)
{
	return node->bytes.len;
}

static uint64_t free_of(const struct fw_node *node)
{
	return padding_of(node->structure).len;
}

static const struct fw_row rows[] = {
	{ "offset", "Where the block starts in its source", FW_COMPUTED(fw_hex, offset_of) },
	{ "size", "Its size in bytes, which never changes", FW_COMPUTED(fw_decimal, size_of) },
	{ "free", "The bytes that variables could still take", FW_COMPUTED(fw_decimal, free_of),
	  .flags = FW_DERIVED },
	{ "vars", "The variables", .kind = FW_DIR, .flags = FW_ANY_NAME, .fill = fill_vars,
	  .invent = env_invent },
	{ 0 },
};

static void attach(struct fw_structure *structure, struct fw_node *root, const char *name)
{
	static const struct fw_row row = { "grub_env", "GRUB's environment block", .kind = FW_DIR,
					   .children = rows };

	fw_table_attach(structure, root, &row, name);
}

static int check(struct fw_structure *structure, struct fw_check *check)
{
	struct fw_span padding = padding_of(structure);

	if (structure->frozen == is_cut)
		fw_problem(check, structure->path, fw_restore, "%s", is_cut);
	else if (padding.len && padding.data[padding.len - 1] != '#')
		fw_problem(
			check, structure->path, FW_WARNING,
			"it does not end in '#', so GRUB cannot save to it; any edit mends that");
	fw_looked_at(check, structure->path, "its lines and its padding");
	return 0;
}

static int map(struct fw_structure *structure, struct fw_map *map)
{
	size_t used = entries_of(structure).len;

	fw_map_add(map, 0, SIGNATURE_SIZE, "signature");
	fw_map_add(map, SIGNATURE_SIZE, used, "variables");
	fw_map_add(map, SIGNATURE_SIZE + used, padding_of(structure).len, "free")->is_free = true;
	return fw_map_bar(map, structure->size, "free", "%s", structure->path);
}

static void measure(const struct fw_structure *structure, struct fw_space *space)
{
	size_t free = padding_of(structure).len;

	space->used += structure->size - free;
	space->free += free;
}

/* Nothing stores its size, so it must be all of its source. */
static int try_block(struct fw_source *source, uint64_t offset, bool expected)
{
	struct fw_stored_table *table;
	uint64_t size = source->store->size;

	if (offset || size > FW_MAX_GRUB_BLOCK)
		return 0;

	int rc = fw_table_found(source, &grub_env_format, sizeof(*table), 0, size, &table);

	if (rc < 0)
		return rc;

	struct fw_span padding = padding_of(&table->base);

	if (!fw_starts_with(padding, "#") && memchr(padding.data, '=', padding.len))
		table->base.frozen = is_cut;
	return 0;
}

static int explain_block(struct fw_source *source, uint64_t offset, bool expected)
{
	return fw_fail(EMEDIUMTYPE,
		       "it starts as GRUB's environment block does, but that is a file of its own, "
		       "of up to %s bytes, whose lines end in LF alone",
		       FW_SIZE(FW_MAX_GRUB_BLOCK));
}

static const struct fw_magic magics[] = {
	{ FW_MAGIC(SIGNATURE), try_block },
	{ FW_MAGIC(TITLE), explain_block, .turn = FW_TO_EXPLAIN },
	{ FW_MAGIC("\xef\xbb\xbf" TITLE), explain_block, .turn = FW_TO_EXPLAIN },
	{ 0 },
};

const struct fw_format grub_env_format = {
	.name = "grub_env",
	.description = "GRUB's environment block",
	.magics = magics,
	.attach = attach,
	.check = check,
	.map = map,
	.measure = measure,
};
