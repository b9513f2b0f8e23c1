#include "formats/tl/entries.h"

#include "formats/tl/catalogue.h"
#include "formats/tl/edit.h"
#include "formats/tl/nested.h"
#include "formats/tl/state.h"
#include "util/parse.h"

static struct payload *payload_of(const struct fw_node *node)
{
	return (struct payload *)node->table;
}

static int place_payload(const struct payload *payload, struct fw_span data, struct fw_buf *edited)
{
	struct list list = tl_list(&payload->tl->stored.base);

	return payload->entry.offset
		       ? tl_set_data(&list, payload->entry.offset, data, edited)
		       : tl_add(&list, payload->entry.tag, payload->earlier, data, edited);
}

static int replace_payload(struct fw_table *table, struct fw_span data)
{
	FW_AUTO_BUF(edited);
	const struct payload *payload = (const struct payload *)table;
	int rc = tl_commit(payload->tl, &edited, place_payload(payload, data, &edited));

	if (!rc)
		tl_reinstate(payload->tl, payload->entry.tag, payload->suffix);
	return rc;
}

static int admit_payload(struct fw_table *table, struct fw_span start)
{
	const struct payload *payload = (const struct payload *)table;
	int rc = validate_payload(payload->tl->stored.base.source->image,
				  tag_of(payload->entry.tag), start, false);

	if (!rc)
		rc = place_payload(payload, start, NULL);
	return rc == -ENOSPC ? fw_fail(ENOSPC, "at least %s", fw_error()) : rc;
}

static int store_data(struct fw_node *node, struct fw_span data)
{
	int rc = node->is_restored
			 ? 0
			 : validate_payload(node->tree->owner, tag_of(payload_of(node)->entry.tag),
					    data, true);

	return rc < 0 ? rc : replace_payload(node->table, data);
}

static int remove_entry(struct fw_node *node)
{
	FW_AUTO_BUF(edited);
	const struct payload *payload = payload_of(node);
	struct list list = list_of(node);
	int rc = tl_prepare_to_retire(payload->tl);

	if (!rc)
		rc = tl_remove(&list, payload->entry.offset, &edited);
	rc = tl_commit(payload->tl, &edited, rc);
	if (!rc && payload->entry.tag != TAG_VOID)
		tl_retire(payload->tl, payload->entry.tag, payload->suffix);
	return rc;
}

static uint64_t tag_number(const struct fw_node *node)
{
	return payload_of(node)->entry.tag;
}

static uint64_t entry_offset(const struct fw_node *node)
{
	return payload_of(node)->entry.offset;
}

static uint64_t data_size(const struct fw_node *node)
{
	return node->bytes.len;
}

static uint64_t data_offset(const struct fw_node *node)
{
	return payload_of(node)->entry.end - node->bytes.len;
}

static int store_size(struct fw_node *node, struct fw_span text)
{
	FW_AUTO_BUF(data);
	uint64_t size;
	int rc = fw_parse_number(text, FW_MAX_TABLE, &size);

	if (rc < 0)
		return rc;
	fw_buf_add(&data, fw_slice(node->bytes, 0, FW_MIN(size, node->bytes.len)));
	fw_buf_grow(&data, size - data.len);
	return data.failed ? fw_no_memory() : store_data(node, fw_buf_span(&data));
}

static uint64_t alignment(const struct fw_node *node)
{
	struct list list = list_of(node);

	return tl_alignment_of(&list, &payload_of(node)->entry);
}

static int store_alignment(struct fw_node *node, struct fw_span text)
{
	FW_AUTO_BUF(edited);
	struct list list = list_of(node);
	uint64_t value;
	int rc = fw_parse_number(text, UINT64_C(1) << TL_MAX_ALIGNMENT, &value);

	if (rc < 0)
		return rc;
	if (value > TL_MAX_ALIGNMENT && !fw_is_power_of_two(value))
		return fw_fail(EINVAL,
			       "give an exponent up to 31, as 12, or a larger power of 2, as 4096");
	if (value > TL_MAX_ALIGNMENT)
		value = (uint64_t)__builtin_ctzll(value);
	rc = tl_realign(&list, entry_offset(node), (unsigned)value, &edited);
	if (rc == -ENOSPC)
		return fw_fail(ENOSPC, "to align it to 2^%u bytes, %s", (unsigned)value,
			       fw_error());
	return tl_commit(node->owner, &edited, rc);
}

static int fill_entry(struct fw_node *dir)
{
	static const struct fw_row rows[] = {
		{ "tag", "What the payload is", FW_COMPUTED(fw_hex, tag_number) },
		{ "offset", "Where the entry's header is, from the start of the list",
		  FW_COMPUTED(fw_hex, entry_offset) },
		{ "data_offset", "Where its payload is, from the start of the list",
		  FW_COMPUTED(fw_hex, data_offset) },
		{ "size", "The payload's size; writing it cuts it or adds zeros",
		  .flags = FW_DERIVED, FW_COMPUTED(fw_decimal, data_size), .store = store_size },
		{ "align", "The payload's alignment, as a power of 2; writing it moves the entry",
		  .flags = FW_DERIVED, FW_COMPUTED(fw_decimal, alignment),
		  .store = store_alignment },
		{ 0 },
	};
	static const struct fw_row data = { "data", "The payload; writing it replaces it",
					    .kind = FW_BLOB, .store = store_data };
	static const struct fw_row digest = { "sha256", "The payload's digest",
					      .show = fw_show_sha256 };
	const struct entry *entry = &payload_of(dir)->entry;
	const struct tag *tag = tag_of(entry->tag);
	bool is_secret = fw_holds_secrets(dir, dir->bytes);

	if (!dir->frozen && entry->tag == TAG_VOID)
		dir->frozen = "a void is only free space";
	fw_add_rows(dir, rows);
	fw_add(dir, &data)->secret = is_secret;
	fw_add(dir, &digest)->secret = is_secret;
	if (!lacks_prefix(dir->tree->owner, tag, dir->bytes))
		fw_add_rows(dir, tag->rows);
	return tag->fill ? tag->fill(dir) : fw_fill_instance(dir);
}

static const struct fw_row entry_row = { "NNN-NAME", "An entry", .kind = FW_DIR, .fill = fill_entry,
					 .remove = remove_entry };
static const struct fw_row payload_row = {
	"NAME", "An entry's payload; writing it adds or replaces the entry", .kind = FW_BLOB,
	.store = store_data, .remove = remove_entry
};

static struct fw_node *add_node(struct fw_node *dir, const struct fw_row *row,
				struct payload *payload, const char *name)
{
	struct fw_node *node = fw_add_named(dir, row, "%s", name);

	node->owner = payload->tl;
	node->table = &payload->table;
	node->bytes = payload->entry.data;
	node->secret = row == &payload_row && fw_holds_secrets(dir, node->bytes);
	node->absent = !payload->entry.offset;
	if (row == &entry_row)
		hold_payload(node, tag_of(payload->entry.tag));
	/* The NNN of an entry changes when a void comes or goes before it. */
	if (row == &entry_row || dir->filled)
		node->key = fw_node_printf(dir, "%s",
					   tag_name(payload->entry.tag, payload->suffix).text);
	return node;
}

/* The directory's owner becomes the catalogue; that of its children is the list again. */
static struct payload **list_payloads(struct fw_node *dir)
{
	struct payload blank = { { .limit = FW_MAX_TABLE, replace_payload, admit_payload },
				 dir->parent->owner };
	struct catalogue *catalogue = catalogue_new(dir, &blank);

	dir->owner = catalogue;
	return catalogue ? catalogue->in_order : NULL;
}

static int fill_entries(struct fw_node *dir)
{
	struct payload **it = list_payloads(dir);

	for (; it && *it; it++)
		add_node(dir, &entry_row, *it, entry_name((*it)->number, (*it)->entry.tag).text);
	return it ? 0 : fw_no_memory();
}

static int fill_by_tag(struct fw_node *dir)
{
	struct payload **it = list_payloads(dir);

	for (; it && *it; it++)
		if ((*it)->entry.tag != TAG_VOID)
			add_node(dir, &payload_row, *it,
				 tag_name((*it)->entry.tag, (*it)->suffix).text);
	return it ? 0 : fw_no_memory();
}

static int invent(struct fw_node *dir, const char *name, struct fw_node **out)
{
	bool is_by_tag = dir->row == &tl_by_tag_row;
	struct payload *payload;
	int rc = catalogue_find(dir, dir->owner, name, &payload);

	if (!is_by_tag && (rc == -ENOENT || (!rc && !payload->entry.offset)))
		return fw_no_such_child(dir, name);
	if (!rc)
		*out = add_node(dir, is_by_tag ? &payload_row : &entry_row, payload, name);
	return rc;
}

static int make_entry(struct fw_node *dir, const char *name)
{
	FW_AUTO_BUF(data);
	struct payload *payload;
	int rc = catalogue_find(dir, dir->owner, name, &payload);

	if (rc < 0)
		return rc == -ENOENT ? -EINVAL : rc;
	rc = blank_payload(dir->tree->owner, tag_of(payload->entry.tag), &data);
	return rc < 0 ? rc : replace_payload(&payload->table, fw_buf_span(&data));
}

const struct fw_row tl_entries_row = {
	"entries",
	"The entries in order, voids included; NAME alone also finds one",
	.kind = FW_DIR,
	.flags = FW_HOLDS,
	.fill = fill_entries,
	.invent = invent,
	.mkdir = make_entry
};
const struct fw_row tl_by_tag_row = { "by-tag",
				      "The payloads as plain files; NAME.1 is the second of a tag",
				      .kind = FW_DIR,
				      .flags = FW_UNDUMPED,
				      .fill = fill_by_tag,
				      .invent = invent };
