#include "formats/nvdimm/edit/resize.h"

#include "formats/nvdimm/edit/capacity.h"
#include "formats/nvdimm/edit/lifecycle.h"
#include "formats/nvdimm/edit/space.h"
#include "formats/nvdimm/namespaces/extent.h"
#include "formats/nvdimm/namespaces/pfn.h"
#include "formats/nvdimm/namespaces/update.h"
#include "formats/nvdimm/rescue/lost.h"
#include "image/source.h"

static int zero_from(const struct namespace *ns, uint64_t offset)
{
	struct fw_store *extent;
	int rc = namespace_extent(ns, &extent);

	if (rc < 0)
		return rc;
	rc = fw_store_zero(extent, offset, extent->size - FW_MIN(offset, extent->size));

	fw_store_unref(extent);
	return rc;
}

/* Lays the BTT out over `grown`, which is the namespace with the room that it has claimed. */
static int fill_room(struct namespace *ns, const struct namespace *grown)
{
	const struct btt *btt = ns->contents->btt;
	struct fw_store *extent;
	int rc = namespace_extent(grown, &extent);

	if (rc < 0)
		return rc;
	rc = btt_growth_prepare(btt, extent);
	if (!rc)
		rc = btt_growth_switch(btt, extent);
	if (!rc)
		rc = btt_growth_finish(btt, extent);
	fw_store_unref(extent);
	contents_close(ns);
	return rc;
}

/* Without a label, only the user knows where the namespace may end. */
static int check_end_is_known(const struct namespace *ns)
{
	if (ns->label_count)
		return 0;
	if (fw_source_start(ns->dimm->source))
		return fw_fail(ENOSPC, "the BTT lies inside its source, and what follows is not "
				       "its own; leave out -o at");
	if (ns->dimm->area && !ns->dimm->source->medium.format &&
	    !fw_setting_text(&options_of(ns->nvdimm)->settings, "label_size"))
		return fw_fail(EINVAL,
			       "the file ends in %s of zeros, which may be a label area; give "
			       "-o label_size=0 if it has none, or else its size",
			       FW_SIZE(ns->dimm->bytes.len));
	return 0;
}

/* Grows a BTT without a change of labels: into its namespace, or with its label-less file. */
static int grow_btt_alone(struct namespace *ns, uint64_t size)
{
	struct namespace grown = *ns;
	int rc = check_end_is_known(ns);

	grown.size = size == SIZE_MOST ? ns->size : size;
	if (rc < 0 || (size == SIZE_MOST && !btt_can_grow(ns->contents->btt, ns->size)))
		return rc;
	rc = btt_growth_begin(ns->contents->btt, grown.size);
	if (rc < 0)
		return rc;
	if (grown.size > ns->size)
		rc = dimm_extend(ns->dimm, grown.size);
	return nvdimm_reassemble(ns->nvdimm, rc < 0 ? rc : fill_room(ns, &grown));
}

/* Linux needs 64 bytes for each page of the namespace, between the info block and the data. */
static uint64_t page_map_limit(const struct pfn_info *pfn)
{
	uint64_t room = pfn->dataoff - FW_MIN(pfn->dataoff, PFN_OFFSET + PFN_SIZE);

	return pfn->has_map_in_ram ? MAX_DPA : FW_MIN(room, MAX_DPA) / 64 * DIMM_PAGE;
}

/* The info block stays as it is, since Linux goes by the size of the namespace. */
static int fit_page_map(const struct namespace *ns, const struct set *set, bool is_most,
			uint64_t *size)
{
	struct pfn_info pfn;
	int rc = pfn_read(ns->contents->raw, &pfn);

	if (rc <= 0)
		return rc < 0 ? rc : fw_store_distrust(ns->contents->raw, fw_changed_elsewhere);

	uint64_t step = FW_MAX(pfn.align, PFN_ALIGNMENT * set->ways);
	uint64_t limit = FW_MAX(page_map_limit(&pfn), ns->size);

	limit -= (limit - ns->size) % step;
	if (is_most)
		*size = FW_MIN(limit, *size - (*size - ns->size) % step);
	if (*size > limit)
		return fw_fail(
			ENOSPC,
			"its page map lies before its data and cannot grow, so the most is %s",
			FW_SIZE(limit));
	return (*size - ns->size) % step ? fw_fail(EINVAL, "it grows in steps of %s", FW_SIZE(step))
					 : 0;
}

static int plan_resize(struct namespace *ns, struct fw_tree *tree, uint64_t *size,
		       struct fw_buf *labels)
{
	enum mode mode = ns->contents->mode;
	struct set set;

	if (!*size)
		return fw_fail(EINVAL, "a namespace cannot be empty; rmdir deletes it");
	if (mode != MODE_RAW && *size < ns->size)
		return fw_fail(EINVAL,
			       "only a raw namespace can shrink; this one is %s, and has %s",
			       mode_name(mode), FW_SIZE(ns->size));

	int rc = dimms_for(ns->nvdimm, ns->dimm, !namespace_is_interleaved(ns), &set);

	set.spares_tail = *size == SIZE_MOST;
	if (!rc)
		rc = set.spares_tail ? resize_labels(ns, &set, size, labels)
				     : check_size_unit(ns->nvdimm, &set, mode, *size);
	fw_buf_free(labels);
	if (!rc && mode >= MODE_FSDAX)
		rc = fit_page_map(ns, &set, set.spares_tail, size);
	if (!rc && *size < ns->size)
		rc = fw_check_may_destroy(tree, "shrinking it");
	return rc < 0 ? rc : resize_labels(ns, &set, size, labels);
}

static int commit_resize(struct namespace *ns, struct fw_buf *labels, uint64_t size)
{
	const struct contents *contents = ns->contents;
	struct namespace resized = planned_namespace(ns->nvdimm, labels, size);
	struct label_change change = { resized.labels, resized.label_count, ns->labels,
				       ns->label_count };

	/* Some writers count the extents in the first label. */
	if (namespace_is_block(ns) && label_get(ns->labels, LABEL_NLABEL))
		for (size_t i = 0; i < resized.label_count; i++)
			label_count_extents(&resized.labels[i], i, resized.label_count);

	int rc = labels_check(&change);

	if (!rc && size > ns->size)
		rc = contents->btt ? btt_growth_begin(contents->btt, size)
				   : zero_from(&resized, ns->size);
	if (rc < 0)
		return rc;
	rc = labels_commit(ns->nvdimm, &change);
	if (!rc && contents->btt)
		rc = fill_room(ns, &resized);
	return nvdimm_reassemble(ns->nvdimm, rc);
}

static int check_may_resize(const struct namespace *ns)
{
	int rc = check_may_change(ns);

	if (!rc && ns->contents->fault[0])
		rc = fw_fail(EINVAL, "a damaged namespace cannot be resized; see problems");
	return rc;
}

int namespace_resize(struct namespace *ns, struct fw_tree *tree, uint64_t size)
{
	FW_AUTO_BUF(labels);
	struct fw_image *image = ns->nvdimm->base.source->image;
	bool is_short =
		ns->contents && ns->contents->btt && btt_can_grow(ns->contents->btt, ns->size);

	if (size == ns->size && is_short)
		fw_notify(image,
			  "the BTT of %s is shorter than its namespace; write max to btt/size",
			  ns->dir_name);
	if (size == ns->size)
		return 0;

	int rc = check_may_resize(ns);

	if (!rc)
		rc = plan_resize(ns, tree, &size, &labels);
	if (!rc && size > ns->size)
		rc = lost_check_growth(ns, tree, size);
	if (rc < 0 || size != ns->size)
		return rc < 0 ? rc : commit_resize(ns, &labels, size);
	if (is_short)
		return grow_btt_alone(ns, size);
	if (ns->contents->mode != MODE_RAW)
		fw_notify(image, "%s stays at %s: it has no room to grow into", ns->dir_name,
			  FW_SIZE(size));
	return 0;
}

int namespace_grow_btt(struct namespace *ns, struct fw_tree *tree, uint64_t size)
{
	const char *why = namespace_frozen(ns);

	if (ns->label_count && size != SIZE_MOST && size > ns->size)
		return why ? fw_fail(EROFS, "read-only: %s", why)
			   : namespace_resize(ns, tree, size);

	int rc = check_may_resize(ns);

	return rc < 0 ? rc : grow_btt_alone(ns, size);
}
