#include "formats/nvdimm/namespaces/assemble.h"

#include "formats/nvdimm/namespaces/contents.h"
#include "formats/nvdimm/namespaces/extent.h"
#include "formats/nvdimm/namespaces/names.h"
#include "formats/nvdimm/namespaces/positions.h"

#include <stdlib.h>

/* What a DIMM's slots, live or not, hold of a namespace. */
struct traces {
	bool any, settled;
};

static struct traces find_traces(struct dimm *dimm, const struct namespace *ns)
{
	struct traces traces = { 0 };

	for (uint32_t slot = 0; slot < dimm->geometry.slots; slot++) {
		struct label label;

		if (memcmp(dimm_slot(dimm, slot).data + LABEL_UUID, ns->labels->bytes + LABEL_UUID,
			   16) != 0 ||
		    dimm_read_label(dimm, slot, &label))
			continue;
		traces.any = true;
		traces.settled |= !label_is_updating(&label);
	}
	return traces;
}

static bool is_blank(const struct namespace *ns)
{
	for (const struct label *label = ns->labels; label < ns->labels + ns->label_count; label++)
		if (!label->dimm->data ||
		    fw_store_is_blank(label->dimm->data,
				      label_get(label, LABEL_DPA) - label->dimm->first_dpa,
				      label_get(label, LABEL_RAWSIZE)) <= 0)
			return false;
	return true;
}

/*
 * A label that is missing proves a broken-off create or delete only if the
 * right DIMM is here and sound. An older copy of that DIMM has the right position
 * too; so if the namespace was ever whole, each DIMM must show a trace of it.
 * Old kernels left UPDATING set in finished labels, so without those traces the
 * namespace goes only if there is nothing to lose.
 */
static bool is_abandoned(const struct namespace *ns)
{
	bool was_whole = false, all_have_traces = true;
	struct set set;

	if (set_of(ns->nvdimm, ns->dimm, &set) < 0 ||
	    set.ways != label_get(ns->labels, LABEL_NLABEL) ||
	    ns->dimm->member.cookie != label_get(ns->labels, LABEL_COOKIE))
		return false;
	for (unsigned i = 0; i < set.ways; i++) {
		if (!dimm_has_labels(set.dimms[i]) || set.dimms[i]->fault ||
		    dimm_has_ignored_label(set.dimms[i]))
			return false;

		struct traces traces = find_traces(set.dimms[i], ns);

		was_whole |= traces.settled;
		all_have_traces &= traces.any;
	}
	return all_have_traces || (!was_whole && is_blank(ns));
}

/* Judges an update across DIMMs that was interrupted. edit/recover.c acts on the result. */
static enum recovery recovery_for(const struct namespace *ns)
{
	bool updating = false;

	for (size_t i = 0; i < ns->label_count; i++)
		updating |= label_is_updating(&ns->labels[i]);
	if (!updating || ns->fault || !namespace_is_interleaved(ns))
		return RECOVERY_NONE;
	if (ns->state != STATE_INCOMPLETE)
		return RECOVERY_FORWARD;
	return is_abandoned(ns) ? RECOVERY_BACK : RECOVERY_NONE;
}

/* Two copies of one image are two namespaces, so the UUID alone does not group. */
static int compare_owners(const struct label *a, const struct label *b)
{
	int order = memcmp(a->bytes + LABEL_UUID, b->bytes + LABEL_UUID, 16);

	return order ? order
		     : FW_ORDER(label_spans_dimms(a) ? 0 : a->dimm->number + 1,
				label_spans_dimms(b) ? 0 : b->dimm->number + 1);
}

/* The extents of a block namespace mostly have no positions, and go by address. */
static int compare_labels(const void *left, const void *right)
{
	const struct label *a = left, *b = right;
	int order = compare_owners(a, b);

	if (!order)
		order = FW_ORDER(label_get(a, LABEL_POSITION), label_get(b, LABEL_POSITION));
	return order ? order : FW_ORDER(label_get(a, LABEL_DPA), label_get(b, LABEL_DPA));
}

static int collect_labels(struct nvdimm *nvdimm, struct fw_buf *labels)
{
	for_each_dimm(dimm, nvdimm) {
		for (uint32_t slot = 0;
		     (dimm_has_labels(dimm) || dimm->is_cxl) && slot < dimm->geometry.slots;
		     slot++) {
			struct label label;

			if (dimm_slot_is_live(dimm, slot) && !dimm_read_label(dimm, slot, &label))
				fw_buf_add(labels, fw_span(&label, sizeof(label)));
		}
	}
	if (labels->len)
		qsort(labels->data, labels->len / sizeof(struct label), sizeof(struct label),
		      compare_labels);
	return fw_buf_status(labels);
}

const char *label_fault(const struct label *label)
{
	uint64_t dpa = label_get(label, LABEL_DPA), size = label_get(label, LABEL_RAWSIZE);
	const struct dimm *dimm = label->dimm;

	if (!size)
		return "its size is zero";
	if (!fw_fits(dpa - dimm->first_dpa, size, dimm->data ? dimm->data->size : MAX_DPA))
		return "it passes the end of the DIMM";
	if (!label_is_block(label) && dimm->nfit_set && dimm->data &&
	    !fw_fits(dpa - mapping_start(dimm), size, mapping_size(dimm)))
		return "it lies outside the part of the DIMM that the NFIT maps";
	if (label_is_block(label))
		return NULL;
	if (label_get(label, LABEL_POSITION) >= label_get(label, LABEL_NLABEL))
		return "its position is not below its nlabel, so Linux disables the region";
	if (dimm->geometry.label_size == LABEL_V12_SIZE &&
	    !(dimm->omits_type && fw_is_zero(label->bytes + LABEL_TYPE_GUID, 16)) &&
	    memcmp(label->bytes + LABEL_TYPE_GUID, pmem_type_guid, 16) != 0)
		return "its type GUID is not that of persistent memory, so Linux disables the "
		       "region";
	return NULL;
}

static const char *mismatch(const struct namespace *ns, size_t index)
{
	const struct label *label = &ns->labels[index];

	if (label_is_block(label) != namespace_is_block(ns))
		return "its labels disagree on its type";
	if (namespace_is_block(ns))
		return NULL;
	for (size_t i = 0; i < index; i++)
		if (ns->labels[i].dimm == label->dimm ||
		    label_get(&ns->labels[i], LABEL_POSITION) == label_get(label, LABEL_POSITION))
			return "two live labels have its UUID, so Linux disables the region";
	if (label_get(label, LABEL_NLABEL) != label_get(ns->labels, LABEL_NLABEL))
		return "its labels disagree on their number";
	/* During an update, the first label counts. */
	if (!label_is_updating(ns->labels) && !label_is_updating(label) &&
	    (label_get(label, LABEL_RAWSIZE) != label_get(ns->labels, LABEL_RAWSIZE) ||
	     label_get(label, LABEL_COOKIE) != label_get(ns->labels, LABEL_COOKIE)))
		return "its labels disagree on its size or on their set";
	return NULL;
}

static void judge(struct namespace *ns)
{
	uint64_t expected = label_get(ns->labels, LABEL_NLABEL);
	bool has_data = true;
	struct fw_stripe stripe;

	for (size_t i = 0; i < ns->label_count; i++) {
		if (!ns->fault)
			ns->fault = label_fault(&ns->labels[i]);
		if (!ns->fault)
			ns->fault = mismatch(ns, i);
		ns->size += label_get(&ns->labels[i], LABEL_RAWSIZE);
		has_data &= ns->labels[i].dimm->data != NULL;
	}
	if (!namespace_is_block(ns))
		ns->size = label_get(ns->labels, LABEL_RAWSIZE) * FW_MAX(expected, 1);
	if (ns->label_count < expected)
		ns->state = STATE_INCOMPLETE;
	else if (!has_data)
		ns->state = STATE_NO_DATA;
	else if (label_spans_dimms(ns->labels) && (ns->fault || !namespace_stripe(ns, &stripe)))
		ns->state = STATE_NO_STRIPE;
}

struct claimed {
	unsigned dimm;
	uint64_t start, end;
	struct namespace *ns;
};

static int compare_claimed(const void *left, const void *right)
{
	const struct claimed *a = left, *b = right;

	return a->dimm != b->dimm ? FW_ORDER(a->dimm, b->dimm) : FW_ORDER(a->start, b->start);
}

static int mark_overlaps(struct namespace *namespaces, size_t count, size_t label_count)
{
	FW_AUTO_FREE struct claimed *ranges = calloc(label_count + 1, sizeof(*ranges));
	size_t used = 0;

	if (!ranges)
		return fw_no_memory();
	for (struct namespace *ns = namespaces; ns < namespaces + count; ns++) {
		for (const struct label *label = ns->labels; label != ns->labels + ns->label_count;
		     label++) {
			uint64_t dpa = label_get(label, LABEL_DPA);

			ranges[used++] = (struct claimed){
				label->dimm->number, dpa,
				dpa + FW_MIN(label_get(label, LABEL_RAWSIZE), ~dpa), ns
			};
		}
	}
	qsort(ranges, used, sizeof(*ranges), compare_claimed);
	for (size_t i = 1, furthest = 0; i < used; i++) {
		bool same_dimm = ranges[i].dimm == ranges[furthest].dimm;

		if (same_dimm && ranges[i].start < ranges[furthest].end)
			ranges[i].ns->fault = ranges[furthest].ns->fault =
				"it overlaps another live label, so Linux ignores all labels of "
				"the DIMM";
		if (!same_dimm || ranges[i].end > ranges[furthest].end)
			furthest = i;
	}
	return 0;
}

static size_t group_labels(struct nvdimm *nvdimm, struct label *labels, size_t label_count,
			   struct namespace *namespaces)
{
	size_t count = 0;

	for_each_dimm(dimm, nvdimm)
		if (dimm->current < 0 && dimm->data)
			namespaces[count++] =
				(struct namespace){ nvdimm, dimm, labels, .size = dimm->data->size,
						    .fault = dimm->fault };
	for (size_t first = 0, end; first < label_count; first = end) {
		for (end = first + 1;
		     end < label_count && !compare_owners(&labels[first], &labels[end]);)
			end++;
		namespaces[count] = (struct namespace){ nvdimm, labels[first].dimm, &labels[first],
							end - first };
		judge(&namespaces[count++]);
	}
	return count;
}

/* The order in which group_labels() lists them. */
static int compare_namespaces(const void *left, const void *right)
{
	const struct namespace *a = left, *b = right;

	if (a->label_count && b->label_count)
		return compare_owners(a->labels, b->labels);
	return FW_ORDER(a->label_count ? FW_MAX_DIMMS : a->dimm->number,
			b->label_count ? FW_MAX_DIMMS : b->dimm->number);
}

static void take_over_contents(struct namespace *ns)
{
	struct nvdimm *nvdimm = ns->nvdimm;
	struct namespace *old = nvdimm->namespaces
					? bsearch(ns, nvdimm->namespaces, nvdimm->namespace_count,
						  sizeof(*ns), compare_namespaces)
					: NULL;

	if (old && old->state == ns->state && old->size == ns->size) {
		ns->contents = old->contents;
		old->contents = NULL;
	}
}

void nvdimm_free_namespaces(struct nvdimm *nvdimm)
{
	for (size_t i = 0; i < nvdimm->namespace_count; i++)
		contents_close(&nvdimm->namespaces[i]);
	free(nvdimm->namespaces);
	free(nvdimm->labels);
}

static int regroup(struct nvdimm *nvdimm)
{
	FW_AUTO_BUF(bytes);
	/* Growing by nothing makes the pointer valid for a DIMM without labels. */
	int rc = fw_buf_grow(&bytes, 0) ? collect_labels(nvdimm, &bytes) : fw_no_memory();
	struct label *labels = (struct label *)(void *)bytes.data;
	size_t label_count = bytes.len / sizeof(*labels);
	FW_AUTO_FREE struct namespace *namespaces =
		calloc(label_count + nvdimm->dimm_count + 1, sizeof(*namespaces));

	if (rc < 0 || !namespaces)
		return fw_no_memory();

	size_t count = group_labels(nvdimm, labels, label_count, namespaces);

	rc = mark_overlaps(namespaces, count, label_count);
	if (rc < 0)
		return rc;
	for (struct namespace *ns = namespaces; ns < namespaces + count; ns++) {
		if (ns->fault && ns->state == STATE_ACTIVE)
			ns->state = STATE_DAMAGED;
		ns->recovery = recovery_for(ns);
		for (size_t i = 0; ns->recovery == RECOVERY_FORWARD && i < ns->label_count; i++)
			ns->labels[i].dimm->member.cookie = label_get(ns->labels, LABEL_COOKIE);
		take_over_contents(ns);
	}
	nvdimm_free_namespaces(nvdimm);
	nvdimm->labels = labels;
	nvdimm->label_count = label_count;
	nvdimm->namespaces = namespaces;
	nvdimm->namespace_count = count;
	bytes.data = NULL;
	namespaces = NULL;
	return 0;
}

int nvdimm_assemble(struct nvdimm *nvdimm)
{
	int rc = regroup(nvdimm);

	nvdimm->is_searched = false;
	if (!rc)
		rc = nvdimm_name_directories(nvdimm);
	for (size_t i = 0; !rc && i < nvdimm->namespace_count; i++) {
		struct namespace *ns = &nvdimm->namespaces[i];

		rc = ns->contents ? 0 : contents_open(ns);
		if (!rc && ns->contents->btt)
			btt_set_place(ns->contents->btt, "%s/namespaces/%s", nvdimm->base.path,
				      ns->dir_name);
	}
	if (rc < 0)
		nvdimm->fault =
			"the namespaces could not be read again after a change; mount again";
	return rc;
}
