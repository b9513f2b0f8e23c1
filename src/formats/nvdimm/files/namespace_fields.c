#include "formats/nvdimm/files/namespace_fields.h"

#include "formats/nvdimm/edit/drafts.h"
#include "formats/nvdimm/edit/lifecycle.h"
#include "formats/nvdimm/edit/space.h"
#include "formats/nvdimm/edit/update.h"
#include "formats/nvdimm/namespaces/contents.h"
#include "util/parse.h"

static const char *const type_names[] = { "pmem", "block", NULL };

static const struct namespace *ns_of(const struct fw_node *node)
{
	return node->owner;
}

static bool is_draft(const struct fw_node *node)
{
	return ns_of(node)->state == STATE_DRAFT;
}

static bool has_label(const struct fw_node *node)
{
	return ns_of(node)->label_count;
}

static bool has_contents(const struct fw_node *node)
{
	return ns_of(node)->contents;
}

static int show_uuid(const struct fw_node *node, struct fw_buf *out)
{
	if (has_label(node))
		fw_show_uuid(ns_of(node)->labels->bytes + LABEL_UUID, out);
	return 0;
}

static void set_uuid(struct label *label, const void *value)
{
	memcpy(label->bytes + LABEL_UUID, value, 16);
}

static int store_uuid(struct fw_node *node, struct fw_span text)
{
	uint8_t uuid[16];
	int rc = fw_parse_uuid(text, uuid);

	if (!rc && fw_is_zero(uuid, sizeof(uuid)))
		rc = fw_fail(EINVAL, "a UUID of zeros means that there is none");
	return rc < 0 ? rc : namespace_update(node->owner, set_uuid, uuid);
}

static int show_name(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_add(out, namespace_name(ns_of(node)));
	return 0;
}

static int store_name(struct fw_node *node, struct fw_span value)
{
	return namespace_rename(node->owner, value);
}

static int show_mode(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_puts(out, mode_names[ns_of(node)->contents->mode]);
	return 0;
}

static int store_mode(struct fw_node *node, struct fw_span text)
{
	struct namespace *ns = node->owner;
	int mode = fw_parse_choice(text, mode_names);

	if (mode < 0 || mode == (int)ns->contents->mode)
		return FW_MIN(mode, 0);
	if (!is_draft(node))
		return namespace_reformat(ns, node->tree, (enum mode)mode,
					  ns->contents->sector_size);
	ns->contents->mode = (enum mode)mode;
	return 0;
}

static int show_type(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_puts(out, type_names[namespace_is_block(ns_of(node))]);
	return 0;
}

static int store_type(struct fw_node *node, struct fw_span text)
{
	int type = fw_parse_choice(text, type_names);

	if (type >= 0)
		label_set_type(ns_of(node)->labels, type);
	return FW_MIN(type, 0);
}

static int show_dimm(const struct fw_node *node, struct fw_buf *out)
{
	if (ns_of(node)->dimm)
		fw_buf_printf(out, "%u", ns_of(node)->dimm->number);
	else
		fw_buf_puts(out, "any");
	return 0;
}

static int store_dimm(struct fw_node *node, struct fw_span text)
{
	struct namespace *ns = node->owner;
	bool is_any = fw_is_word(fw_trim(text), "any");
	uint64_t number = 0;

	text = fw_trim(text);
	if (fw_is_word(fw_slice(text, 0, 4), "dimm"))
		text = fw_tail(text, 4);

	int rc = is_any ? 0 : fw_parse_number(text, ns->nvdimm->dimm_count - 1, &number);

	if (!rc)
		ns->dimm = is_any ? NULL : &ns->nvdimm->dimms[number];
	return rc;
}

static int show_state(const struct fw_node *node, struct fw_buf *out)
{
	const struct namespace *ns = ns_of(node);
	const struct contents *contents = ns->contents;
	bool is_damaged = contents &&
			  (contents->fault[0] || (contents->btt && btt_is_damaged(contents->btt)));

	fw_buf_puts(out, state_names[is_damaged ? STATE_DAMAGED : ns->state]);
	return 0;
}

static uint64_t size_of(const struct fw_node *node)
{
	return ns_of(node)->size;
}

static int store_size(struct fw_node *node, struct fw_span text)
{
	uint64_t size = SIZE_MOST;
	int rc = fw_is_word(fw_trim(text), "max") ? 0 : fw_parse_number(text, MAX_DPA, &size);

	if (rc < 0)
		return rc;
	return is_draft(node) ? draft_set_size(node->owner, size)
			      : namespace_resize(node->owner, node->tree, size);
}

static uint64_t sector_size(const struct fw_node *node)
{
	return ns_of(node)->contents->sector_size;
}

static int store_sector_size(struct fw_node *node, struct fw_span text)
{
	struct namespace *ns = node->owner;
	uint64_t size;
	int rc = fw_parse_number(text, UINT32_MAX, &size);

	if (rc < 0 || size == sector_size(node))
		return rc;
	if (!is_draft(node))
		return namespace_set_sector_size(ns, node->tree, (uint32_t)size);
	rc = check_sector_size(MODE_SECTOR, false, size);
	if (!rc)
		ns->contents->sector_size = (uint32_t)size;
	return rc;
}

static uint64_t rolabel(const struct fw_node *node)
{
	return label_get(ns_of(node)->labels, LABEL_FLAGS) & FLAG_ROLABEL;
}

static void set_rolabel(struct label *label, const void *value)
{
	label_set_flag(label, FLAG_ROLABEL, *(const bool *)value);
}

static int store_rolabel(struct fw_node *node, struct fw_span text)
{
	bool value;
	int rc = fw_parse_bool(text, &value);

	return rc < 0 || value == rolabel(node)
		       ? rc
		       : namespace_update(node->owner, set_rolabel, &value);
}

#define CHOSEN_ONCE(uuid, type, dimm)                                                              \
	{ "uuid", "The UUID in its labels, or empty; a draft's can be written", .show = show_uuid, \
	  .store = (uuid) },                                                                       \
		{ "type", "pmem, or block for extents on one DIMM; a draft's can be written",      \
		  .show = show_type, .store = (type) },                                            \
		{ "dimm", "The DIMM of its first label; a draft takes a number, or any",           \
		  .flags = FW_DERIVED, .show = show_dimm, .store = (dimm) },                       \
	{                                                                                          \
		0                                                                                  \
	}

void add_namespace_fields(struct fw_node *dir)
{
	static const struct fw_row draft_rows[] = { CHOSEN_ONCE(store_uuid, store_type,
								store_dimm) };
	static const struct fw_row settled_rows[] = { CHOSEN_ONCE(NULL, NULL, NULL) };
	static const struct fw_row rows[] = {
		{ "name", "Up to 63 bytes; writing it renames the directory too", .show = show_name,
		  .store = store_name },
		{ "mode", "raw, sector, fsdax or devdax; changing it reformats", .show = show_mode,
		  .store = store_mode, .present = has_contents },
		{ "state", "active, draft, damaged, incomplete, no-stripe or no-data",
		  .show = show_state },
		{ "size", "Bytes in its extent, which is more than disk has; it also takes max",
		  FW_COMPUTED(fw_decimal, size_of), .store = store_size },
		{ "sector_size", "Bytes in a sector of disk; changing a BTT's reformats",
		  FW_COMPUTED(fw_decimal, sector_size), .store = store_sector_size,
		  .present = has_contents },
		{ "rolabel", "1 if its labels are marked read-only", FW_COMPUTED(fw_flag, rolabel),
		  .store = store_rolabel, .present = has_label },
		{ 0 },
	};

	fw_add_rows(dir, is_draft(dir) ? draft_rows : settled_rows);
	fw_add_rows(dir, rows);
}
