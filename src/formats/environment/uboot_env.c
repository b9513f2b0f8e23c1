#include "formats/environment/environment.h"

#include "formats/environment/config.h"
#include "formats/environment/find.h"
#include "formats/environment/pair.h"
#include "util/checksum.h"

/* U-Boot's hash table has about this many places by default, and it drops what does not fit. */
#define SAFE_COUNT 500

static const char has_no_valid_copy[] =
	"no CRC fits the place and size that env_config gives, and fwfs starts no environment";
static const struct env_dialect dialect;

static size_t free_bytes(const struct fw_structure *structure)
{
	size_t used = env_header_size(env_copy_of(structure)->is_redundant) +
		      env_entries(structure).len + 1;

	return structure->size - FW_MIN(used, structure->size);
}

static int count_variables(struct fw_span entries, size_t *count)
{
	FW_AUTO_BUF(names);
	int rc = env_list_names(&dialect, entries, &names);

	*count = names.len / sizeof(struct fw_span);
	return rc;
}

static int check_entries(const struct env_copy *env, struct fw_span entries)
{
	size_t count, needed = env_header_size(env->is_redundant) + entries.len + 1;
	size_t size = env->table.table.bytes.len;
	int rc = count_variables(entries, &count);

	if (rc < 0)
		return rc;
	if (!count)
		return fw_fail(EPERM,
			       "it is the last variable, and without one the environment could "
			       "not be found again");
	if (!env->line && !env_starts_with_name(entries))
		return fw_fail(EINVAL,
			       "the first entry would have no name of printable ASCII, so the "
			       "environment could not be found again; give -o env_config=FILE");
	if (needed > size)
		return fw_fail(ENOSPC,
			       "%zu bytes are missing: the environment has a fixed size of %zu",
			       needed - size, size);
	return 0;
}

/* The padding is made anew, since other tools leave removed values in it. */
static int replace_entries(struct fw_structure *structure, struct fw_span entries)
{
	FW_AUTO_BUF(bytes);
	struct env_copy *env = env_copy_of(structure);
	struct fw_table *table = &env->table.table;
	size_t start = env_header_size(env->is_redundant), size = table->bytes.len;
	int rc = check_entries(env, entries);

	if (rc < 0)
		return rc;
	fw_buf_add(&bytes, fw_slice(table->bytes, 0, start));
	fw_buf_add(&bytes, entries);

	size_t used = bytes.len + 1;

	if (!fw_buf_grow(&bytes, size - bytes.len) || bytes.failed)
		return fw_no_memory();
	if (env->table.stored.data[size - 1] == UINT8_MAX)
		memset(bytes.data + used, UINT8_MAX, size - used);
	fw_put(bytes.data, ENV_CRC(env->order), fw_crc32(fw_tail(fw_buf_span(&bytes), start)));
	return table->replace(table, fw_buf_span(&bytes));
}

static const struct fw_row variable_row = {
	"VARIABLE",	    "A variable's value, as U-Boot has it; writing a new name makes one",
	.flags = FW_LINES,  .show = env_show,
	.store = env_store, .remove = env_remove
};
static const struct env_dialect dialect = { '\0', .drops_empty = true, &variable_row, env_entries,
					    replace_entries };

static int fill_vars(struct fw_node *dir)
{
	return env_fill(dir, &dialect);
}

static bool is_pair(const struct fw_node *node)
{
	return env_copy_of(node->structure)->pair[0];
}

/* Of copy0/ or copy1/. Above them it is copy0, or the only one. */
static const struct env_copy *copy_shown(const struct fw_node *node)
{
	const struct env_copy *env = node->structure;

	return is_pair(node) ? env->pair[node->index] : env;
}

static uint64_t offset_of(const struct fw_node *node)
{
	return copy_shown(node)->table.base.offset;
}

static uint64_t flag_of(const struct fw_node *node)
{
	return copy_shown(node)->header[ENV_FLAG];
}

static uint64_t size_of(const struct fw_node *node)
{
	return node->bytes.len;
}

static uint64_t free_of(const struct fw_node *node)
{
	return free_bytes(node->structure);
}

static uint64_t is_redundant(const struct fw_node *node)
{
	return env_copy_of(node->structure)->is_redundant;
}

static uint64_t live_of(const struct fw_node *node)
{
	return env_copy_of(node->structure)->live;
}

static int show_byte_order(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_puts(out, env_copy_of(node->structure)->order == FW_BIG_ENDIAN ? "big" : "little");
	return 0;
}

static int fill_copies(struct fw_node *dir)
{
	static const struct fw_row rows[] = {
		{ "offset", "Where this copy starts in its source or partition",
		  FW_COMPUTED(fw_hex, offset_of) },
		{ "flag", "Counts the updates; on NOR flash 1 is active and 0 is obsolete",
		  FW_COMPUTED(fw_decimal, flag_of), .flags = FW_DERIVED },
		{ 0 },
	};
	static const struct fw_row row = { "copyN", "One copy of a pair", .kind = FW_DIR,
					   .children = rows };

	for (size_t i = 0; is_pair(dir) && i < 2; i++)
		fw_add_named(dir, &row, "copy%zu", i)->index = i;
	return 0;
}

static const struct fw_row rows[] = {
	{ "offset", "Where it, or copy0, starts in its source or partition",
	  FW_COMPUTED(fw_hex, offset_of) },
	{ "size", "The size of a copy in bytes, which never changes",
	  FW_COMPUTED(fw_decimal, size_of) },
	{ "free", "The bytes that variables could still take", FW_COMPUTED(fw_decimal, free_of),
	  .flags = FW_DERIVED },
	{ "redundant", "Whether it is of the kind that has two copies",
	  FW_COMPUTED(fw_decimal, is_redundant) },
	{ "byte_order", "Of its CRC: little or big", .show = show_byte_order },
	{ "live", "Which copy of a pair U-Boot reads: 0 or 1", FW_COMPUTED(fw_decimal, live_of),
	  .flags = FW_DERIVED, .present = is_pair },
	{ "vars", "The variables; a slash in a name is shown as !", .kind = FW_DIR,
	  .flags = FW_ANY_NAME, .fill = fill_vars, .invent = env_invent },
	{ 0 },
};

static void attach(struct fw_structure *structure, struct fw_node *root, const char *name)
{
	static const struct fw_row row = { "uboot_env", "U-Boot's environment", .kind = FW_DIR,
					   .children = rows, .fill = fill_copies };
	struct fw_node *dir = fw_table_attach(structure, root, &row, name);

	dir->index = 0;
	dir->frozen = env_frozen(env_copy_of(structure));
}

static bool has_valid_copy(const struct env_copy *env)
{
	return env->pair[0] ? env->pair[env->live]->is_valid : env->is_valid;
}

static int assemble(struct fw_structure *structure)
{
	struct env_copy *env = env_copy_of(structure);
	int rc = env->is_redundant ? env_pair_up(env, &dialect) : 0;

	if (!has_valid_copy(env))
		structure->frozen = has_no_valid_copy;
	else if (env->doubt)
		structure->frozen = env->doubt;
	return rc;
}

static int check(struct fw_structure *structure, struct fw_check *check)
{
	const struct env_copy *env = env_copy_of(structure);
	const char *path = structure->path;
	size_t count;
	int rc = count_variables(env_entries(structure), &count);

	if (!has_valid_copy(env))
		fw_problem(check, path, "see what fwfs finds without that option", "%s",
			   has_no_valid_copy);
	else if (env->doubt)
		fw_problem(check, path, FW_WARNING, "it is read-only: %s", env->doubt);
	else if (env->pair[0] && !env->pair[!env->live]->is_valid)
		fw_problem(check, path, FW_WARNING,
			   "copy%d has a wrong CRC or was never saved; the next edit writes it",
			   !env->live);
	else if (env->is_redundant && !env->pair[0])
		fw_problem(check, path, FW_WARNING,
			   "no second copy was found, so edits are written in place");
	if (count > SAFE_COUNT)
		fw_problem(check, path, FW_WARNING,
			   "it has %zu variables, and U-Boot may drop those past %d", count,
			   SAFE_COUNT);
	fw_looked_at(check, path, "the CRC of %s", env->pair[0] ? "both copies" : "its only copy");
	return rc;
}

static int map(struct fw_structure *structure, struct fw_map *map)
{
	const struct env_copy *env = env_copy_of(structure);
	size_t start = env_header_size(env->is_redundant), free = free_bytes(structure);

	fw_map_add(map, 0, start, env->is_redundant ? "CRC and flag" : "CRC");
	fw_map_add(map, start, structure->size - start - free, "variables");
	fw_map_add(map, structure->size - free, free, "free")->is_free = true;
	if (env->pair[0])
		return fw_map_bar(map, structure->size, "free", "%s/copy%u", structure->path,
				  env->live);
	return fw_map_bar(map, structure->size, "free", "%s", structure->path);
}

static void measure(const struct fw_structure *structure, struct fw_space *space)
{
	size_t free = structure->part_of ? 0 : free_bytes(structure);

	space->used += structure->size - free;
	space->free += free;
}

static const char *config_of(const struct fw_source *source)
{
	return fw_setting_text(&source->image->options->settings, "env_config");
}

static int claim(struct fw_source *source)
{
	const char *config = config_of(source);

	return config ? env_place_copies(source, &uboot_env_format, config) : 0;
}

static int try_copy(struct fw_source *source, uint64_t offset, bool expected)
{
	/* In a payload it is only a file on its way somewhere, and no board's live environment. */
	if (config_of(source) || fw_holder_at(source, offset))
		return 0;
	return env_find(source, &uboot_env_format, offset);
}

static int explain(struct fw_source *source)
{
	FW_AUTO_BUF(head);
	int rc = fw_source_head(source, FW_MAX_FIELD, &head);

	if (rc < 0 || !env_may_start(fw_buf_span(&head)) || !memmem(head.data, head.len, "\0", 2))
		return rc;
	return fw_fail(
		EMEDIUMTYPE,
		"it starts like a U-Boot environment, but no size gives its CRC, so it may be "
		"damaged or cut short; -o env_config=FILE shows what it holds");
}

static const struct fw_magic magics[] = {
	{ .try = try_copy, .alignment = 512, .is_on_cards = true, .may_start = env_may_start },
	{ 0 },
};

static const struct fw_parameter options[] = {
	{ "env_config", "FILE", "take the places of U-Boot's environment from a fw_env.config",
	  .reads_file = true },
	{ 0 },
};

const struct fw_format uboot_env_format = {
	.name = "uboot_env",
	.description = "a U-Boot environment",
	.seals_contents = true,
	.may_write_flash = true,
	.options = options,
	.magics = magics,
	.claim = claim,
	.explain = explain,
	.assemble = assemble,
	.attach = attach,
	.check = check,
	.map = map,
	.measure = measure,
};
