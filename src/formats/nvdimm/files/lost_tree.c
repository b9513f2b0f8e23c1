#include "formats/nvdimm/files/lost_tree.h"

#include "formats/nvdimm/namespaces/contents.h"
#include "formats/nvdimm/namespaces/names.h"
#include "formats/nvdimm/rescue/lost.h"
#include "util/parse.h"

#include <inttypes.h>

#define LOST "lost"

static const struct namespace *ns_of(const struct fw_node *node)
{
	return &((const struct lost *)node->owner)->ns;
}

static int show_uuid(const struct fw_node *node, struct fw_buf *out)
{
	fw_show_uuid(ns_of(node)->labels->bytes + LABEL_UUID, out);
	return 0;
}

static int show_mode(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_puts(out, mode_name(mode_claimed(label_claim(ns_of(node)->labels))));
	return 0;
}

static bool has_contents(const struct fw_node *node)
{
	return ns_of(node)->contents;
}

static uint64_t sector_size(const struct fw_node *node)
{
	return ns_of(node)->contents->sector_size;
}

static uint64_t dpa(const struct fw_node *node)
{
	return label_get(ns_of(node)->labels, LABEL_DPA);
}

static uint64_t size_of(const struct fw_node *node)
{
	return ns_of(node)->size;
}

static int store_size(struct fw_node *node, struct fw_span text)
{
	uint64_t size;
	int rc = fw_parse_number(text, MAX_DPA, &size);

	return rc < 0 || size == size_of(node) ? rc : lost_set_size(node->owner, size);
}

static int show_state(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_puts(out, LOST);
	return 0;
}

static int store_state(struct fw_node *node, struct fw_span text)
{
	static const char *const states[] = { LOST, "live", NULL };
	int is_live = fw_parse_choice(text, states);

	return is_live > 0 ? lost_revive(node->owner, NULL) : is_live;
}

static int move_to(struct fw_node *node, struct fw_node *dir, const char *name)
{
	if (dir->owner != ns_of(node)->nvdimm || strcmp(dir->row->name, "namespaces") != 0)
		return fw_fail(EPERM, "it can move only to the namespaces of its own DIMMs");

	int rc = check_directory_name(name);

	return rc < 0 ? rc : lost_revive(node->owner, name);
}

static int fill_one(struct fw_node *dir)
{
	static const struct fw_row row = { "disk", "Its data, for reading", .kind = FW_BLOCK };
	const struct contents *contents = ns_of(dir)->contents;

	if (!contents || contents->mode == MODE_RAW)
		return 0;
	fw_add(dir, &row)->store = contents->disk ? contents->disk : btt_disk(contents->btt);
	if (contents->btt)
		btt_attach(contents->btt, dir, "btt");
	return 0;
}

static int fill_lost(struct fw_node *dir)
{
	static const struct fw_row rows[] = {
		{ "uuid", "The UUID that its info block names as its parent", .show = show_uuid },
		{ "mode", "sector, fsdax or devdax", .show = show_mode },
		{ "sector_size", "Bytes in a sector of disk", FW_COMPUTED(fw_decimal, sector_size),
		  .present = has_contents },
		{ "dpa", "Where its extent starts on the DIMM", FW_COMPUTED(fw_hex, dpa) },
		{ "size", "The room that its label will claim; raising it zeroes nothing",
		  FW_COMPUTED(fw_decimal, size_of), .store = store_size },
		{ "state", "lost; writing live gives it a label", .show = show_state,
		  .store = store_state },
		{ 0 },
	};
	static const struct fw_row row = {
		"UUID",		  "A namespace without a live label; mv it to namespaces/NAME",
		.kind = FW_DIR,	  .children = rows,
		.fill = fill_one, .move = move_to
	};
	struct nvdimm *nvdimm = dir->owner;
	int rc = lost_search(nvdimm);

	for (struct lost *lost = nvdimm->lost; !rc && lost; lost = lost->next) {
		unsigned namesakes = 0;

		for (const struct lost *other = nvdimm->lost; other != lost; other = other->next)
			namesakes += !strcmp(other->uuid, lost->uuid);

		struct fw_node *node =
			namesakes ? fw_add_named(dir, &row, "%s.%u", lost->uuid, namesakes)
				  : fw_add_named(dir, &row, "%s", lost->uuid);

		node->owner = lost;
		node->key = fw_node_printf(dir, "%u/%" PRIx64, lost->ns.dimm->number,
					   label_get(lost->labels, LABEL_DPA));
	}
	return rc;
}

void lost_attach(struct nvdimm *nvdimm, struct fw_node *dir)
{
	static const struct fw_row row = {
		LOST, "What a search of the free space finds; opening it starts the search",
		.kind = FW_DIR, .flags = FW_UNDUMPED | FW_COSTLY, .fill = fill_lost
	};

	if (!lost_check_searchable(nvdimm))
		fw_add(dir, &row);
}

int lost_explain(struct fw_node *dir, const char *name, struct fw_node **out)
{
	return !strcmp(name, LOST) && lost_check_searchable(dir->owner) < 0
		       ? -ENOENT
		       : fw_no_such_child(dir, name);
}
