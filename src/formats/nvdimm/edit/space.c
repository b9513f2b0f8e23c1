/* Offsets count from the start of each DIMM's mapping. */
#include "formats/nvdimm/edit/space.h"

#include "formats/nvdimm/namespaces/pfn.h"
#include "util/text.h"

#include <stdlib.h>

struct range {
	uint64_t start, end;
};

static int by_start(const void *a, const void *b)
{
	return FW_ORDER(((const struct range *)a)->start, ((const struct range *)b)->start);
}

#define for_each_range(it, buf)                                                                    \
	for (struct range *it = (struct range *)(void *)(buf).data;                                \
	     it && (uint8_t *)it < (buf).data + (buf).len; it++)

static void add_range(struct fw_buf *ranges, uint64_t start, uint64_t end)
{
	if (start < end)
		fw_buf_add(ranges, fw_span(&(struct range){ start, end }, sizeof(struct range)));
}

static bool is_member(const struct set *set, const struct dimm *dimm)
{
	return set->dimms[set->ways > 1 ? dimm->member.position % set->ways : 0] == dimm;
}

/* With a chosen dpa, only the space from there to the next namespace counts. */
static void add_gap(struct fw_buf *gaps, const struct set *set, uint64_t unit, uint64_t start,
		    uint64_t end)
{
	uint64_t chosen = set->choices.dpa - mapping_start(set->dimms[0]);

	if (!set->choices.has_dpa)
		add_range(gaps, start, end);
	else if (chosen >= start && chosen % unit == 0)
		add_range(gaps, chosen, end);
}

/* What is free on all DIMMs of the set, in whole units, in order. */
static int find_gaps(const struct nvdimm *nvdimm, const struct set *set, uint64_t unit,
		     struct fw_buf *gaps)
{
	FW_AUTO_BUF(used);
	uint64_t size = UINT64_MAX, from = 0;

	for (unsigned i = 0; i < set->ways; i++)
		size = FW_MIN(size,
			      (set->spares_tail ? visible_size : mapping_size)(set->dimms[i]));
	for (const struct label *label = nvdimm->labels;
	     label < nvdimm->labels + nvdimm->label_count; label++) {
		uint64_t start = FW_MIN(label_get(label, LABEL_DPA), MAX_DPA),
			 base = mapping_start(label->dimm);
		uint64_t end = start + FW_MIN(label_get(label, LABEL_RAWSIZE), MAX_DPA);

		if (is_member(set, label->dimm))
			add_range(&used, start - FW_MIN(start, base), end - FW_MIN(end, base));
	}
	add_range(&used, size, 4 * MAX_DPA);
	if (used.failed)
		return fw_no_memory();
	qsort(used.data, used.len / sizeof(struct range), sizeof(struct range), by_start);
	for_each_range(range, used) {
		add_gap(gaps, set, unit, fw_round_up(from, unit),
			fw_round_down(range->start, unit));
		from = FW_MAX(from, range->end);
	}
	return fw_buf_status(gaps);
}

static int unit_of(const struct nvdimm *nvdimm, const struct set *set, enum mode mode,
		   uint64_t *unit)
{
	struct fw_stripe stripe = { 1, 1 };

	if (set->ways > 1 && !stripe_of(nvdimm, set->dimms[0], &stripe))
		return fw_fail(EINVAL, "the stripe of the set is not known; give -o nfit=FILE or "
				       "interleave=BYTES");

	uint64_t page = mode >= MODE_FSDAX ? FW_MAX(set->choices.align, PFN_ALIGNMENT) : DIMM_PAGE;

	for (*unit = FW_MAX(page, stripe.line_size);
	     *unit % ((uint64_t)stripe.line_size * stripe.lines);)
		*unit += FW_MAX(page, stripe.line_size);
	return 0;
}

int check_size_unit(const struct nvdimm *nvdimm, const struct set *set, enum mode mode,
		    uint64_t size)
{
	uint64_t unit;
	int rc = unit_of(nvdimm, set, mode, &unit);

	if (rc < 0 || (size && size % (unit * set->ways) == 0))
		return rc;
	return fw_fail(EINVAL, "the size must be a multiple of %s, such as %s",
		       FW_SIZE(unit * set->ways),
		       FW_SIZE(fw_round_up(FW_MAX(size, 1), unit * set->ways)));
}

int available_size(const struct nvdimm *nvdimm, const struct set *set, enum mode mode,
		   bool in_pieces, uint64_t *size)
{
	FW_AUTO_BUF(gaps);
	uint64_t unit;
	int rc = unit_of(nvdimm, set, mode, &unit);

	*size = 0;
	if (!rc)
		rc = find_gaps(nvdimm, set, unit, &gaps);
	for_each_range(gap, gaps)
		*size = in_pieces ? *size + gap->end - gap->start
				  : FW_MAX(*size, gap->end - gap->start);
	*size *= set->ways;
	return rc;
}

static void add_label(struct fw_buf *labels, const struct label *like, struct dimm *dimm,
		      uint64_t offset, uint64_t size)
{
	struct label label = *like;

	label.dimm = dimm;
	label_set(&label, LABEL_DPA, mapping_start(dimm) + offset);
	label_set(&label, LABEL_RAWSIZE, size);
	if (!label_is_block(like)) {
		label_set(&label, LABEL_NLABEL, dimm->member.ways);
		label_set(&label, LABEL_POSITION, dimm->member.position);
		label_set(&label, LABEL_COOKIE, dimm->member.cookie);
		if (dimm->omits_type)
			memset(label.bytes + LABEL_TYPE_GUID, 0, 16);
	}
	fw_buf_add(labels, fw_span(&label, sizeof(label)));
}

/* Returns 1 if the namespace fits in a single gap. */
static int place_whole(const struct nvdimm *nvdimm, const struct set *set, uint64_t unit,
		       uint64_t share, const struct label *like, struct fw_buf *labels)
{
	FW_AUTO_BUF(gaps);
	int rc = find_gaps(nvdimm, set, unit, &gaps);

	for_each_range(gap, gaps) {
		if (rc < 0 || gap->end - gap->start < share)
			continue;
		for (unsigned i = 0; i < set->ways; i++)
			add_label(labels, like, set->dimms[i], gap->start, share);
		return 1;
	}
	return rc;
}

static int refuse_size(uint64_t size, uint64_t most)
{
	return fw_fail(ENOSPC, "there is no room for %s; the most that fits is %s", FW_SIZE(size),
		       FW_SIZE(most));
}

int place_namespace(const struct nvdimm *nvdimm, const struct set *set, enum mode mode,
		    uint64_t size, const struct label *like, struct fw_buf *labels)
{
	FW_AUTO_BUF(gaps);
	uint64_t unit, share = size / set->ways, most;
	int rc = unit_of(nvdimm, set, mode, &unit);

	/* Prefer an aligned start, so that the namespace can later become fsdax. */
	if (!rc && share % PFN_ALIGNMENT == 0 && PFN_ALIGNMENT % unit == 0)
		rc = place_whole(nvdimm, set, PFN_ALIGNMENT, share, like, labels);
	if (!rc)
		rc = place_whole(nvdimm, set, unit, share, like, labels);
	if (rc)
		return rc < 0 ? rc : fw_buf_status(labels);
	rc = available_size(nvdimm, set, mode, label_is_block(like), &most);
	if (rc < 0 || size > most)
		return rc < 0 ? rc : refuse_size(size, most);
	rc = find_gaps(nvdimm, set, unit, &gaps);
	for_each_range(gap, gaps) {
		if (size)
			add_label(labels, like, set->dimms[0], gap->start,
				  FW_MIN(size, gap->end - gap->start));
		size -= FW_MIN(size, gap->end - gap->start);
	}
	return rc < 0 ? rc : fw_buf_status(labels);
}

static void cut_labels(const struct namespace *ns, uint64_t size, struct fw_buf *labels)
{
	bool is_block = namespace_is_block(ns);

	for (size_t i = 0; size && i < ns->label_count; i++) {
		struct label label = ns->labels[i];
		uint64_t share = is_block ? FW_MIN(size, label_get(&label, LABEL_RAWSIZE))
					  : size / ns->label_count;

		label_set(&label, LABEL_RAWSIZE, share);
		fw_buf_add(labels, fw_span(&label, sizeof(label)));
		size -= is_block ? share : 0;
	}
}

/* Data is never moved. A block namespace's extents go by address, so new ones must lie higher. */
int resize_labels(const struct namespace *ns, const struct set *set, uint64_t *size,
		  struct fw_buf *labels)
{
	FW_AUTO_BUF(gaps);
	const struct label *last = &ns->labels[ns->label_count - 1];
	uint64_t end = label_get(last, LABEL_DPA) + label_get(last, LABEL_RAWSIZE) -
		       mapping_start(last->dimm);
	uint64_t reached = ns->size, unit;
	bool is_block = namespace_is_block(ns);
	int rc = unit_of(ns->nvdimm, set, MODE_RAW, &unit);

	if (!rc)
		rc = find_gaps(ns->nvdimm, set, 1, &gaps);
	if (is_block)
		cut_labels(ns, FW_MIN(*size, ns->size), labels);
	for_each_range(gap, gaps) {
		if (reached >= *size || labels->failed || gap->start < end ||
		    (gap->start > end && !is_block))
			continue;

		uint64_t share = FW_MIN(*size - reached, gap->end - gap->start);

		if (is_block && gap->start > end)
			add_label(labels, last, last->dimm, gap->start, share);
		else if (is_block)
			label_set((struct label *)(void *)(labels->data + labels->len) - 1,
				  LABEL_RAWSIZE, label_get(last, LABEL_RAWSIZE) + share);
		reached += share * set->ways;
	}
	if (rc < 0)
		return rc;
	if (!is_block)
		reached = FW_MAX(ns->size, fw_round_down(reached, unit * set->ways));
	if (*size == SIZE_MOST)
		*size = reached;
	if (reached < *size)
		return fw_fail(
			ENOSPC,
			"a namespace grows only into the free space after it, which allows %s",
			FW_SIZE(reached));
	if (!is_block)
		cut_labels(ns, *size, labels);
	return fw_buf_status(labels);
}
