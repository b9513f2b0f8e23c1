#include "formats/nvdimm/files/namespace_tree.h"

#include "formats/nvdimm/edit/drafts.h"
#include "formats/nvdimm/edit/lifecycle.h"
#include "formats/nvdimm/edit/resize.h"
#include "formats/nvdimm/files/layout_fields.h"
#include "formats/nvdimm/namespaces/contents.h"
#include "formats/nvdimm/namespaces/names.h"
#include "formats/nvdimm/namespaces/update.h"

#include "formats/nvdimm/edit/space.h"
#include "util/parse.h"
#include <uuid.h>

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
	fw_buf_puts(out, mode_name(ns_of(node)->contents->mode));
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
	uint64_t size;
	int rc = fw_parse_size(text, size_of(node), MAX_DPA, &size);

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

static void add_namespace_fields(struct fw_node *dir)
{
	static const struct fw_row draft_rows[] = { CHOSEN_ONCE(store_uuid, store_type,
								store_dimm) };
	static const struct fw_row created_rows[] = { CHOSEN_ONCE(NULL, NULL, NULL) };
	static const struct fw_row rows[] = {
		{ "name", "Up to 63 bytes; writing it renames the directory too", .show = show_name,
		  .store = store_name },
		{ "mode",
		  "raw, sector, fsdax or devdax; unknown if its info block cannot be read. "
		  "Changing it reformats",
		  .show = show_mode, .store = store_mode, .present = has_contents },
		{ "state", "active, draft, damaged, incomplete, no-stripe or no-data",
		  .show = show_state },
		{ "size", "The room that it takes on the DIMM. Write a size, +SIZE or max",
		  FW_COMPUTED(fw_decimal, size_of), .store = store_size },
		{ "sector_size", "Bytes in a sector of disk; changing a BTT's reformats",
		  FW_COMPUTED(fw_decimal, sector_size), .store = store_sector_size,
		  .present = has_contents },
		{ "rolabel", "1 if its labels are marked read-only", FW_COMPUTED(fw_flag, rolabel),
		  .store = store_rolabel, .present = has_label },
		{ 0 },
	};

	fw_add_rows(dir, is_draft(dir) ? draft_rows : created_rows);
	fw_add_rows(dir, rows);
	add_layout_fields(dir);
}

static int fill_labels(struct fw_node *dir)
{
	static const struct fw_row row = { "N", "The slot of the namespace's Nth label",
					   .kind = FW_LINK };
	const struct namespace *ns = dir->owner;

	for (size_t i = 0; ns->state != STATE_DRAFT && i < ns->label_count; i++) {
		const struct label *label = &ns->labels[i];
		size_t number =
			ns->state == STATE_INCOMPLETE && !ns->fault && !namespace_is_block(ns)
				? label_get(label, LABEL_POSITION)
				: i;

		fw_add_named(dir, &row, "%zu", number)->target = fw_node_printf(
			dir, "../../../dimm%u/slots/%u", label->dimm->number, label->slot);
	}
	return 0;
}

static int resize_btt(struct fw_node *dir, uint64_t size)
{
	return namespace_grow_btt(dir->parent->owner, dir->tree, size);
}

static int fill_namespace(struct fw_node *dir)
{
	static const struct fw_row labels_row = { "labels", "Links to its slots", .kind = FW_DIR,
						  .fill = fill_labels };
	static const struct fw_row raw_row = { "raw",
					       "Every byte of the namespace; writable in raw mode",
					       .kind = FW_BLOCK,
					       .flags = FW_WRITABLE | FW_CACHEABLE };
	static const struct fw_row disk_row = { "disk",
						"What Linux offers as /dev/pmemN or /dev/pmemNs",
						.kind = FW_BLOCK,
						.flags = FW_WRITABLE | FW_CACHEABLE };
	const struct contents *contents = ((const struct namespace *)dir->owner)->contents;

	add_namespace_fields(dir);
	fw_add(dir, &labels_row);
	if (!contents || !contents->raw)
		return 0;

	struct fw_node *raw = fw_add(dir, &raw_row);

	raw->store = contents->raw;
	if (contents->mode == MODE_RAW && contents->disk->size == contents->raw->size)
		raw->target = "disk";
	if (contents->mode == MODE_UNKNOWN)
		return 0;
	fw_add(dir, &disk_row)->store = contents->disk ? contents->disk : btt_disk(contents->btt);
	if (contents->btt) {
		btt_set_resizer(contents->btt, resize_btt);
		/* A BTT can be changed without a label, as a label-less one must be. */
		btt_attach(contents->btt, dir, "btt")->frozen =
			fw_store_frozen(btt_disk(contents->btt));
	}
	return 0;
}

static int rename_directory(struct fw_node *node, const char *name)
{
	int rc = check_directory_name(name);

	return rc < 0 ? rc : namespace_rename(node->owner, fw_span_of(name));
}

static int remove_directory(struct fw_node *node)
{
	if (!node->is_draft)
		return namespace_delete(node->owner);
	draft_drop(node->owner);
	return 0;
}

static bool shares_uuid(const struct namespace *ns)
{
	return ns->state != STATE_DRAFT && ns > ns->nvdimm->namespaces && ns[-1].label_count &&
	       ns->label_count &&
	       !memcmp(ns[-1].labels->bytes + LABEL_UUID, ns->labels->bytes + LABEL_UUID, 16);
}

static void add_namespace(struct fw_node *dir, struct namespace *ns)
{
	static const struct fw_row row = { "NAME",
					   "A namespace, by name or else by UUID",
					   .kind = FW_DIR,
					   .fill = fill_namespace,
					   .rename = rename_directory,
					   .remove = remove_directory };
	struct fw_node *node = fw_add_named(dir, &row, "%s", ns->dir_name);
	char uuid[UUID_STR_LEN] = LABELLESS;

	if (ns->label_count)
		uuid_unparse_lower(ns->labels->bytes + LABEL_UUID, uuid);
	node->owner = ns;
	node->key = fw_node_printf(dir, "%s/%u", uuid,
				   !ns->label_count || shares_uuid(ns) ? ns->dimm->number + 1 : 0);
	node->frozen = namespace_frozen(ns);
	node->is_draft = ns->state == STATE_DRAFT;
}

static int fill_namespaces(struct fw_node *dir)
{
	struct nvdimm *nvdimm = dir->owner;

	for_each_namespace(ns, nvdimm)
		if (ns->recovery != RECOVERY_BACK)
			add_namespace(dir, ns);
	for (struct draft *draft = nvdimm->drafts; draft; draft = draft->next)
		add_namespace(dir, &draft->ns);
	return 0;
}

static int make_draft(struct fw_node *dir, const char *name)
{
	return draft_new(dir->owner, name);
}

static int fill_by_uuid(struct fw_node *dir)
{
	static const struct fw_row row = { "UUID", "The namespace with this UUID",
					   .kind = FW_LINK };
	struct nvdimm *nvdimm = dir->owner;

	for_each_namespace(ns, nvdimm) {
		char uuid[UUID_STR_LEN];

		if (!ns->label_count || shares_uuid(ns) || ns->recovery == RECOVERY_BACK)
			continue;
		uuid_unparse_lower(ns->labels->bytes + LABEL_UUID, uuid);
		fw_add_named(dir, &row, "%s", uuid)->target =
			fw_node_printf(dir, "../namespaces/%s", ns->dir_name);
	}
	return 0;
}

void namespaces_attach(struct nvdimm *nvdimm, struct fw_node *dir)
{
	static const struct fw_row namespaces_row = {
		"namespaces",
		"A directory for each namespace; mkdir starts a draft",
		.kind = FW_DIR,
		.flags = FW_DRAFTS,
		.fill = fill_namespaces,
		.mkdir = make_draft
	};
	static const struct fw_row by_uuid_row = { "by-uuid", "Links that outlast a rename",
						   .kind = FW_DIR, .fill = fill_by_uuid };

	fw_add(dir, &namespaces_row)->frozen = nvdimm->fault;
	fw_add(dir, &by_uuid_row);
}
