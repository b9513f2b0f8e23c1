#include "formats/nvdimm/files/layout_fields.h"

#include "formats/nvdimm/namespaces/contents.h"
#include "util/parse.h"

#include <inttypes.h>

/* The words of ndctl's --map. */
static const char *const map_names[] = { "dev", "mem", NULL };

static struct namespace *ns_of(const struct fw_node *node)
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

static bool has_btt(const struct fw_node *node)
{
	const struct contents *contents = ns_of(node)->contents;

	return contents && contents->mode == MODE_SECTOR && contents->btt;
}

static bool has_pfn(const struct fw_node *node)
{
	return ns_of(node)->contents && ns_of(node)->contents->pfn.start;
}

static uint64_t lanes(const struct fw_node *node)
{
	const struct namespace *ns = ns_of(node);

	return has_btt(node) ? btt_first_info(ns->contents->btt)->nfree
			     : FW_MAX(ns->choices.lanes, BTT_LANES);
}

static int store_lanes(struct fw_node *node, struct fw_span text)
{
	uint64_t number;
	int rc = fw_parse_number(text, UINT64_MAX, &number);

	if (!rc)
		rc = btt_check_lanes(number);
	if (!rc)
		ns_of(node)->choices.lanes = (uint32_t)number;
	return rc;
}

static uint64_t align(const struct fw_node *node)
{
	const struct namespace *ns = ns_of(node);

	if (has_pfn(node))
		return ns->contents->pfn.align;
	return ns->choices.align ? ns->choices.align : PFN_ALIGNMENT;
}

static int store_align(struct fw_node *node, struct fw_span text)
{
	uint64_t size;
	int rc = fw_parse_number(text, UINT64_MAX, &size);

	if (!rc && size != DIMM_PAGE && size != PFN_ALIGNMENT && size != FW_GIB)
		rc = fw_fail(EINVAL, "the alignment must be a page size: 4K, 2M or 1G");
	if (!rc)
		ns_of(node)->choices.align = (uint32_t)size;
	return rc;
}

static int show_map(const struct fw_node *node, struct fw_buf *out)
{
	const struct namespace *ns = ns_of(node);

	fw_buf_puts(out, map_names[has_pfn(node) ? ns->contents->pfn.has_map_in_ram
						 : ns->choices.has_map_in_ram]);
	return 0;
}

static int store_map(struct fw_node *node, struct fw_span text)
{
	int choice = fw_parse_choice(text, map_names);

	if (choice >= 0)
		ns_of(node)->choices.has_map_in_ram = choice;
	return FW_MIN(choice, 0);
}

static uint64_t dataoff(const struct fw_node *node)
{
	return has_pfn(node) ? ns_of(node)->contents->pfn.dataoff : 0;
}

static int show_dpa(const struct fw_node *node, struct fw_buf *out)
{
	const struct namespace *ns = ns_of(node);

	if (!is_draft(node))
		fw_buf_printf(out, "0x%" PRIx64, label_get(ns->labels, LABEL_DPA));
	else if (ns->choices.has_dpa)
		fw_buf_printf(out, "0x%" PRIx64, ns->choices.dpa);
	else
		fw_buf_puts(out, "any");
	return 0;
}

static int store_dpa(struct fw_node *node, struct fw_span text)
{
	struct choices *choices = &ns_of(node)->choices;
	bool is_any = fw_is_word(fw_trim(text), "any");
	int rc = is_any ? 0 : fw_parse_number(text, MAX_DPA, &choices->dpa);

	if (!rc)
		choices->has_dpa = !is_any;
	return rc;
}

#define DPA                                                                                        \
	"dpa", "Where it starts on its DIMM; a draft takes an address, or any",                    \
		.flags = FW_DERIVED, .show = show_dpa
#define LANES                                                                                      \
	"lanes", "The lanes of its BTT; a draft takes 256 to 4096", FW_COMPUTED(fw_decimal, lanes)
#define ALIGN                                                                                      \
	"align", "The page size of fsdax or devdax; a draft takes 4K, 2M or 1G",                   \
		FW_COMPUTED(fw_decimal, align)
#define MAP                                                                                        \
	"map", "Where the page map of fsdax or devdax lies: dev or mem; a draft's can be written", \
		.show = show_map

void add_layout_fields(struct fw_node *dir)
{
	static const struct fw_row draft_rows[] = {
		{ DPA, .store = store_dpa },
		{ LANES, .store = store_lanes },
		{ ALIGN, .store = store_align },
		{ MAP, .store = store_map },
		{ 0 },
	};
	static const struct fw_row created_rows[] = {
		{ DPA, .present = has_label },
		{ LANES, .present = has_btt },
		{ ALIGN, .present = has_pfn },
		{ MAP, .present = has_pfn },
		{ "dataoff", "Where the data of fsdax or devdax starts, after any page map",
		  FW_COMPUTED(fw_hex, dataoff), .flags = FW_DERIVED, .present = has_pfn },
		{ 0 },
	};

	fw_add_rows(dir, is_draft(dir) ? draft_rows : created_rows);
}
