#include "formats/nvdimm/files/namespace_tree.h"

#include "formats/nvdimm/edit/drafts.h"
#include "formats/nvdimm/edit/lifecycle.h"
#include "formats/nvdimm/edit/update.h"
#include "formats/nvdimm/files/namespace_fields.h"
#include "formats/nvdimm/namespaces/contents.h"
#include "formats/nvdimm/namespaces/names.h"

#include <uuid.h>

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
	fw_add(dir, &disk_row)->store = contents->disk ? contents->disk : btt_disk(contents->btt);
	if (contents->btt)
		btt_attach(contents->btt, dir, "btt");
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
