/* The entries are laid out as they were; only then are their fields edited, which keeps alignments.
 */
#include "formats/rebuild/kinds.h"
#include "formats/tl/tags.h"
#include "formats/tl/tl.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

int start_list(struct json_object *list, struct fw_store *store)
{
	FW_AUTO_BUF(table);
	uint64_t signature = TL_SIGNATURE, header = LIST_HEADER;
	int rc = number_at(list, "signature", UINT32_MAX, &signature);

	if (!rc)
		rc = number_at(list, "header_size", UINT8_MAX, &header);
	if (!rc && (signature != TL_SIGNATURE || header != LIST_HEADER))
		rc = fw_fail(EINVAL, "only a list with today's signature and header_size can be "
				     "built; take them out to convert it");
	if (!rc)
		rc = tl_new(4096, 2, CHECKSUM_SUM, 3, &table);
	fw_buf_grow(&table, 4096 - table.len);
	return put_bytes(store, &table, rc);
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

static int keep_alignment(struct fw_tree *tree, const char *path, struct json_object *fields)
{
	struct fw_node *node;
	uint64_t wanted = 0;
	int rc = number_at(fields, "align", UINT32_MAX, &wanted);

	if (!rc)
		rc = fw_tree_resolve(tree, path, 0, &node);
	if (!rc)
		rc = fw_node_lookup(node, "align", &node);
	return rc < 0 || wanted <= node->row->number(node)
		       ? rc
		       : fw_node_write(node, fw_span_of(text_at(fields, "align")));
}

static int append_entry(struct fw_tree *tree, const struct ranked *entry)
{
	char path[96];
	struct fw_node *dir;
	uint32_t tag;
	int rc = tag_in(entry, &tag);

	if (!rc)
		rc = fw_tree_resolve(tree, "tl/entries", 0, &dir);
	if (!rc)
		rc = fw_node_fill(dir);
	if (rc < 0)
		return rc;
	snprintf(path, sizeof(path), "tl/entries/%03zu-%s", dir->sorted_count,
		 tag_name(tag, 0).text);
	rc = fw_node_mkdir(dir, strrchr(path, '/') + 1);
	if (!rc)
		rc = restore_some(tree, path, entry->value, " data ", true);
	return rc < 0 || tag == TAG_VOID ? rc : keep_alignment(tree, path, entry->value);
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

static int edit_entries(struct fw_tree *tree, const struct ranked *entries)
{
	FW_AUTO_BUF(seen);
	int rc = 0;

	for (const struct ranked *entry = entries; !rc && entry->name; entry++) {
		char path[96];
		uint32_t tag = TAG_VOID;
		size_t earlier = 0;

		tag_in(entry, &tag);
		for (size_t at = 0; at < seen.len; at += 3)
			earlier += fw_le(fw_buf_span(&seen), at, 3) == tag;
		fw_buf_add_le(&seen, 3, tag);
		snprintf(path, sizeof(path), "tl/entries/%s", tag_name(tag, earlier).text);
		rc = seen.failed ? fw_no_memory()
		     : tag == TAG_VOID
			     ? 0
			     : fw_blame(edit_entry(tree, path, entry->value), entry->name);
	}
	return rc;
}

int fill_list(struct fw_image *image, struct json_object *list)
{
	FW_AUTO_FREE struct ranked *entries = NULL;
	struct fw_tree *tree = &image->tree;
	int rc = rank_members(member_at(list, "entries"), number_of, NULL, &entries);

	if (!rc)
		rc = restore_some(tree, "tl", list, " entries used_size ", false);
	for (const struct ranked *entry = entries; !rc && entry->name; entry++)
		rc = fw_blame(append_entry(tree, entry), entry->name);
	if (!rc)
		rc = edit_entries(tree, entries);
	return rc < 0 ? rc : restore_some(tree, "tl", list, " used_size ", true);
}
