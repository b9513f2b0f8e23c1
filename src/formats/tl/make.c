/* `fwfsctl new tl` */
#include "formats/tl/make.h"

#include "formats/tl/edit.h"
#include "formats/tl/list.h"
#include "formats/tl/nested.h"
#include "image/rebuild.h"
#include "util/parse.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

#define DEFAULT_TOTAL 4096

static int make_list(struct fw_making *making)
{
	FW_AUTO_BUF(list);
	const struct fw_settings *settings = &making->settings;
	uint64_t size = fw_setting_or(settings, "size", DEFAULT_TOTAL);
	int rc = tl_new(size, (unsigned)fw_setting_or(settings, "version", 2),
			(enum checksum_kind)fw_setting_or(settings, "checksum", CHECKSUM_SUM),
			(unsigned)FW_MAX(fw_setting_or(settings, "align", 3), 3), &list);

	if (!rc)
		fw_buf_grow(&list, size - list.len);
	return fw_make_source_of(making, &list, rc);
}

static bool is_numbered(const char *name)
{
	return isdigit((uint8_t)name[0]) && strchr(name, '-');
}

static uint64_t number_of(const struct ranked *entry, struct json_object *context)
{
	return is_numbered(entry->name) ? strtoull(entry->name, NULL, 10) : UINT64_MAX;
}

static int tag_in(const struct ranked *entry, uint32_t *tag)
{
	size_t earlier;
	int rc = parse_tag_name(is_numbered(entry->name) ? strchr(entry->name, '-') + 1
							 : entry->name,
				tag, &earlier);
	uint64_t given = rc < 0 ? 0 : *tag;

	if (!rc)
		rc = number_at(entry->value, "tag", TAG_MAX, &given);
	return !rc && given != *tag ? fw_fail(EINVAL, "its tag contradicts its name") : rc;
}

static int read_field(struct fw_tree *tree, const char *dir, const char *name, struct fw_buf *out)
{
	struct fw_node *node;
	int rc = fw_tree_resolve(tree, dir, 0, &node);

	if (!rc)
		rc = fw_node_lookup(node, name, &node);
	return rc < 0 ? rc : fw_node_value(node, out);
}

static int append_entry(const struct fw_image *image, struct fw_buf *list,
			const struct ranked *entry)
{
	FW_AUTO_BUF(data);
	uint32_t tag = TAG_VOID;
	int rc = tag_in(entry, &tag);

	if (!rc)
		rc = member_at(entry->value, "data")
			     ? fw_json_bytes(member_at(entry->value, "data"), &data)
			     : blank_payload(image, tag_of(tag), &data);
	tl_put_entry(list, tag, fw_buf_span(&data));
	return fw_blame(rc, entry->name);
}

/* Lays the entries out as they were. Their fields are edited later, which keeps alignments. */
static int start_list(struct fw_making *making, struct json_object *list)
{
	FW_AUTO_BUF(table);
	FW_AUTO_FREE struct ranked *entries = NULL;
	uint64_t signature = TL_SIGNATURE, header = LIST_HEADER;
	int rc = number_at(list, "signature", UINT32_MAX, &signature);

	if (!rc)
		rc = number_at(list, "header_size", UINT8_MAX, &header);
	if (!rc && (signature != TL_SIGNATURE || header != LIST_HEADER))
		rc = fw_fail(EINVAL, "only a list with today's signature and header_size can be "
				     "built; take them out to convert it");
	if (!rc)
		rc = rank_members(member_at(list, "entries"), number_of, NULL, &entries);
	if (!rc)
		rc = tl_new(LIST_HEADER, 2, CHECKSUM_SUM, 3, &table);
	for (const struct ranked *entry = entries; !rc && entry->name; entry++)
		rc = append_entry(making->image, &table, entry);
	if (rc < 0 || table.failed)
		return rc < 0 ? rc : fw_no_memory();

	size_t total = fw_round_up(table.len, DEFAULT_TOTAL);

	fw_put(table.data, LIST_USED, table.len);
	fw_put(table.data, LIST_TOTAL, total);
	tl_seal(&table, CHECKSUM_SUM);
	fw_buf_grow(&table, total - table.len);
	return fw_make_source_of(making, &table, 0);
}

static int keep_alignment(struct fw_tree *tree, const char *path, struct json_object *fields,
			  uint32_t tag)
{
	const char *text = member_at(fields, "align") ? text_at(fields, "align")
			   : tag == TAG_ACPI	      ? "4"
						      : "3";
	struct fw_node *node;
	uint64_t wanted;
	int rc = fw_blame(fw_parse_number(fw_span_of(text), UINT32_MAX, &wanted), "align");

	if (!rc)
		rc = fw_tree_resolve(tree, path, 0, &node);
	if (!rc)
		rc = fw_node_lookup(node, "align", &node);
	return rc < 0 || wanted <= node->row->number(node) ? rc
							   : fw_node_write(node, fw_span_of(text));
}

/* The digest tells which was edited: the data, or the fields that were decoded from it. */
static int edit_entry(struct fw_tree *tree, const char *path, struct json_object *fields)
{
	FW_AUTO_BUF(before);
	FW_AUTO_BUF(after);
	int rc = read_field(tree, path, "sha256", &before);

	if (!rc)
		rc = restore_some(tree, path, fields, " data ", false);
	if (!rc)
		rc = read_field(tree, path, "sha256", &after);
	if (!rc && member_at(fields, "data") && member_at(fields, "sha256") &&
	    strcmp(text_at(fields, "sha256"), fw_buf_text(&before)) != 0 &&
	    !fw_equal(fw_buf_span(&before), fw_buf_span(&after)))
		return fw_fail(EINVAL, "its data was changed, and its other fields contradict "
				       "that; take them out");
	return rc;
}

/* Counts each tag's entries. Their names, unlike their numbers, outlast an edit. */
static int next_name(struct json_object *counts, uint32_t tag, struct tag_name *name)
{
	struct json_object *count = member_at(counts, tag_name(tag, 0).text);
	int earlier = json_object_get_int(count);

	*name = tag_name(tag, (size_t)earlier);
	return fw_json_add(counts, tag_name(tag, 0).text, json_object_new_int(earlier + 1));
}

static int visit_entries(struct fw_tree *tree, const struct ranked *entries, bool for_alignment)
{
	FW_AUTO_JSON struct json_object *counts = json_object_new_object();
	int rc = 0;

	for (const struct ranked *entry = entries; !rc && entry->name; entry++) {
		char path[96];
		struct tag_name name;
		uint32_t tag = TAG_VOID;

		tag_in(entry, &tag);
		rc = next_name(counts, tag, &name);
		snprintf(path, sizeof(path), "tl/entries/%s", name.text);
		if (!rc && tag != TAG_VOID)
			rc = fw_blame(for_alignment ? keep_alignment(tree, path, entry->value, tag)
						    : edit_entry(tree, path, entry->value),
				      entry->name);
	}
	return rc;
}

static int fill_list(struct fw_image *image, struct json_object *list)
{
	FW_AUTO_FREE struct ranked *entries = NULL;
	struct fw_tree *tree = &image->tree;
	int rc = rank_members(member_at(list, "entries"), number_of, NULL, &entries);

	/* A size that is no multiple of 8 may leave no room for the last padding. */
	if (!rc)
		rc = restore_some(tree, "tl", list, " used_size ", true);
	if (!rc)
		rc = restore_some(tree, "tl", list, " entries used_size ", false);
	if (!rc)
		rc = visit_entries(tree, entries, true);
	return rc < 0 ? rc : visit_entries(tree, entries, false);
}

static const struct fw_parameter parameters[] = {
	{ "size", "BYTES", "the list's total size; 4K by default", FW_MAX_TABLE },
	{ "version", "1|2", "the version; 2 by default", UINT8_MAX },
	{ "checksum", "sum|xor|none", "the kind of checksum; sum by default",
	  .words = tl_checksum_words },
	{ "align", "EXPONENT", "align entries to this power of 2; 3 by default", TL_MAX_ALIGNMENT },
	{ 0 },
};

const struct fw_maker tl_makers[] = {
	{ "tl", parameters, make_list, start_list, fill_list },
	{ 0 },
};
