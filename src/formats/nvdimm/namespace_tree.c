/* The namespaces/ and by-uuid/ directories. */
#include "formats/nvdimm/internal.h"

#include "util/text.h"

#include <uuid.h>

static const struct namespace *ns_of(const struct fw_node *node)
{
	return node->owner;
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

static int show_type(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_puts(out, namespace_is_block(ns_of(node)) ? "block" : "pmem");
	return 0;
}

static int show_state(const struct fw_node *node, struct fw_buf *out)
{
	static const char *const names[] = { "active",	  "damaged", "incomplete",
					     "no-stripe", "no-data", "draft" };
	const struct namespace *ns = ns_of(node);

	fw_buf_puts(out, names[ns->contents && ns->contents->fault[0] ? STATE_DAMAGED : ns->state]);
	return 0;
}

static uint64_t size_of(const struct fw_node *node)
{
	return ns_of(node)->size;
}

static uint64_t sector_size(const struct fw_node *node)
{
	return ns_of(node)->contents->sector_size;
}

static uint64_t rolabel(const struct fw_node *node)
{
	return label_get(ns_of(node)->labels, LABEL_FLAGS) & FLAG_ROLABEL;
}

static int fill_labels(struct fw_node *dir)
{
	static const struct fw_row row = { "N", "The slot of the namespace's Nth label",
					   .kind = FW_LINK };
	const struct namespace *ns = dir->owner;

	for (size_t i = 0; i < ns->label_count; i++) {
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

static const struct fw_row namespace_rows[] = {
	{ "uuid", "The UUID in its labels; empty if it has none", .show = show_uuid },
	{ "name", "Up to 63 bytes; writing it renames the directory too", .show = show_name,
	  .store = store_name },
	{ "mode", "raw, sector, fsdax or devdax", .show = show_mode, .present = has_contents },
	{ "type", "pmem or block", .show = show_type },
	{ "state", "active, draft, damaged, incomplete, no-stripe or no-data", .show = show_state },
	{ "size", "Bytes in its extent, which is more than disk has",
	  FW_COMPUTED(fw_decimal, size_of) },
	{ "sector_size", "Bytes in a sector of disk", FW_COMPUTED(fw_decimal, sector_size),
	  .present = has_contents },
	{ "rolabel", "1 if its labels are marked read-only", FW_COMPUTED(fw_flag, rolabel),
	  .present = has_label },
	{ "labels", "Links to its slots", .kind = FW_DIR, .fill = fill_labels },
	{ 0 },
};

static int fill_namespace(struct fw_node *dir)
{
	static const struct fw_row raw_row = { "raw",
					       "Every byte of the namespace; writable in raw mode",
					       .kind = FW_BLOCK, .flags = FW_WRITABLE };
	static const struct fw_row disk_row = { "disk",
						"What Linux offers as /dev/pmemN or /dev/pmemNs",
						.kind = FW_BLOCK, .flags = FW_WRITABLE };
	const struct contents *contents = ns_of(dir)->contents;

	if (!contents || !contents->raw)
		return 0;
	fw_add(dir, &raw_row)->store = contents->raw;
	fw_add(dir, &disk_row)->store = contents->disk ? contents->disk : btt_disk(contents->btt);
	if (contents->btt)
		btt_attach(contents->btt, dir, "btt");
	return 0;
}

static int rename_directory(struct fw_node *node, const char *name)
{
	int rc = check_name(fw_span_of(name));

	if (!rc && !is_directory_name(fw_span_of(name)))
		rc = fw_fail(
			EINVAL,
			"no directory can be called '%s'; write such a name to the file 'name'",
			name);
	return rc < 0 ? rc : namespace_rename(node->owner, fw_span_of(name));
}

static const struct fw_row namespace_row = { "NAME",
					     "A namespace, by name or else by UUID",
					     .kind = FW_DIR,
					     .children = namespace_rows,
					     .fill = fill_namespace,
					     .rename = rename_directory };

static void add_namespace(struct fw_node *dir, struct namespace *ns)
{
	struct fw_node *node = fw_add_named(dir, &namespace_row, "%s", ns->dir_name);
	char uuid[UUID_STR_LEN] = LABELLESS;

	if (ns->label_count)
		uuid_unparse_lower(ns->labels->bytes + LABEL_UUID, uuid);
	node->owner = ns;
	node->key = fw_node_printf(dir, "%s/%u", uuid, ns->dimm->number);
	node->frozen = namespace_frozen(ns);
}

static int fill_namespaces(struct fw_node *dir)
{
	struct nvdimm *nvdimm = dir->owner;

	for_each_namespace(ns, nvdimm)
		add_namespace(dir, ns);
	return 0;
}

static int fill_by_uuid(struct fw_node *dir)
{
	static const struct fw_row row = { "UUID", "The namespace with this UUID",
					   .kind = FW_LINK };
	struct nvdimm *nvdimm = dir->owner;
	const uint8_t *previous = NULL;

	for_each_namespace(ns, nvdimm) {
		char uuid[UUID_STR_LEN];

		if (!ns->label_count ||
		    (previous && !memcmp(previous, ns->labels->bytes + LABEL_UUID, 16)))
			continue;
		previous = ns->labels->bytes + LABEL_UUID;
		uuid_unparse_lower(previous, uuid);
		fw_add_named(dir, &row, "%s", uuid)->target =
			fw_node_printf(dir, "../namespaces/%s", ns->dir_name);
	}
	return 0;
}

void namespaces_attach(struct nvdimm *nvdimm, struct fw_node *dir)
{
	static const struct fw_row namespaces_row = { "namespaces",
						      "A directory for each namespace",
						      .kind = FW_DIR, .fill = fill_namespaces };
	static const struct fw_row by_uuid_row = { "by-uuid", "Links that outlast a rename",
						   .kind = FW_DIR, .fill = fill_by_uuid };

	fw_add(dir, &namespaces_row)->frozen = nvdimm->fault;
	fw_add(dir, &by_uuid_row);
}
