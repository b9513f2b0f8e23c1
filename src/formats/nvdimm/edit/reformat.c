/*
 * Giving a namespace its contents. Old and new contents share their bytes, so
 * a reformat cannot be one step. It keeps the labels, and goes by way of raw:
 *
 *  1. The labels stop naming a mode, and the old info block loses its first word.
 *  2. The extent is zeroed, and the new contents are written.
 *  3. The labels name the new mode.
 *
 * A BTT that comes or goes has no first word in its backup info block. That
 * tells it from one that has lost its label, and opening it finishes it.
 */
#include "formats/nvdimm/edit/reformat.h"

#include "formats/nvdimm/namespaces/extent.h"
#include "formats/nvdimm/namespaces/pfn.h"
#include "formats/nvdimm/namespaces/positions.h"
#include "formats/nvdimm/namespaces/update.h"
#include "util/text.h"

#define WORD 8

static enum claim claim_for(const struct namespace *ns, enum mode mode)
{
	static const enum claim claims[] = { CLAIM_NONE, CLAIM_BTT_2, CLAIM_FSDAX, CLAIM_DEVDAX };

	return ns->dimm->geometry.label_size == LABEL_V11_SIZE ? CLAIM_NONE : claims[mode];
}

static void set_claim(struct namespace *ns, enum claim claim)
{
	for (size_t i = 0; i < ns->label_count; i++)
		memcpy(ns->labels[i].bytes + LABEL_ABSTRACTION_GUID, claim_guids[claim], 16);
}

static void describe_contents(struct namespace *ns, enum mode mode, uint32_t sector_size)
{
	bool is_named = namespace_is_block(ns) || sector_size == 512 || sector_size == 4096;

	set_claim(ns, claim_for(ns, mode));
	for (size_t i = 0; i < ns->label_count; i++)
		label_set(&ns->labels[i], LABEL_LBASIZE, is_named ? sector_size : 0);
}

static struct btt_plan plan_btt(const struct namespace *ns, uint32_t sector_size)
{
	bool is_2 = claim_for(ns, MODE_SECTOR) == CLAIM_BTT_2;
	struct btt_plan plan = { BTT_LINUX,    btt_offset(is_2 ? CLAIM_BTT_2 : CLAIM_BTT_1),
				 is_2 ? 2 : 1, is_2 ? 0 : 1,
				 sector_size,  .lanes = ns->choices.lanes };

	memcpy(plan.parent_uuid, ns->labels->bytes + LABEL_UUID, 16);
	return plan;
}

static int check_contents(const struct namespace *ns, struct fw_store *extent, enum mode mode,
			  uint32_t sector_size)
{
	struct btt_plan plan = plan_btt(ns, sector_size);
	struct btt *btt = NULL;
	int rc = check_sector_size(mode, namespace_is_block(ns), sector_size);

	if (!rc && mode == MODE_SECTOR)
		rc = btt_open_unwritten(extent, &plan, &btt);
	btt_close(btt);
	if (rc < 0 || mode < MODE_FSDAX)
		return rc == -ENOSPC ? -EINVAL : rc;
	if (namespace_is_block(ns))
		return fw_fail(EINVAL,
			       "a block namespace is not mapped, so its mode is raw or sector");

	uint64_t unit = FW_MAX(ns->choices.align, PFN_ALIGNMENT);

	if (ns->size < 2 * unit || ns->size % unit ||
	    (label_get(ns->labels, LABEL_DPA) - mapping_start(ns->dimm)) * ns->label_count % unit)
		return fw_fail(EINVAL,
			       "%s needs at least %s, starting and ending at multiples of %s",
			       mode_name(mode), FW_SIZE(2 * unit), FW_SIZE(unit));
	return 0;
}

static int write_pfn(const struct namespace *ns, struct fw_store *extent, enum mode mode)
{
	struct pfn_info info = { .devdax = mode == MODE_DEVDAX,
				 .align = ns->choices.align ? ns->choices.align : PFN_ALIGNMENT,
				 .has_map_in_ram = ns->choices.has_map_in_ram };

	memcpy(info.parent_uuid, ns->labels->bytes + LABEL_UUID, 16);
	return pfn_format(extent, &info);
}

/* Not flushed here: each DIMM is flushed before any new label counts. */
static int write_contents(const struct namespace *ns, struct fw_store *extent, enum mode mode,
			  uint32_t sector_size, bool is_live)
{
	struct btt_plan plan = plan_btt(ns, sector_size);
	int rc = fw_store_zero(extent, 0, extent->size);

	if (!rc && mode == MODE_SECTOR)
		return is_live ? btt_format_unfinished(extent, &plan) : btt_format(extent, &plan);
	if (rc < 0 || mode == MODE_RAW)
		return rc;
	rc = is_live ? fw_store_flush(extent) : 0;
	return rc < 0 ? rc : write_pfn(ns, extent, mode);
}

int namespace_establish(struct namespace *ns, enum mode mode, uint32_t sector_size)
{
	struct label_change change = { ns->labels, ns->label_count };
	struct fw_store *extent;
	int rc = namespace_extent(ns, &extent);

	if (rc < 0)
		return rc;
	describe_contents(ns, mode, sector_size);
	rc = check_contents(ns, extent, mode, sector_size);
	if (!rc)
		rc = labels_check(&change);
	if (!rc)
		rc = write_contents(ns, extent, mode, sector_size, false);
	fw_store_unref(extent);
	if (!rc)
		rc = labels_commit(ns->nvdimm, &change);
	return nvdimm_reassemble(ns->nvdimm, rc);
}

static int erase_first_word(struct fw_store *extent, uint64_t offset)
{
	int rc = fw_store_write(extent, offset, (uint8_t[WORD]){ 0 }, WORD);

	return rc < 0 ? rc : fw_store_flush(extent);
}

/* Commits the labels of `next` in place of those in `live`, which it then copies them to. */
static int relabel(struct namespace *next, struct label *live)
{
	int rc =
		labels_commit(next->nvdimm, &(struct label_change){ next->labels, next->label_count,
								    live, next->label_count });

	if (!rc)
		memcpy(live, next->labels, next->label_count * sizeof(*live));
	return rc;
}

/* Until the last step here, the old contents are whole. */
static int make_raw(struct namespace *ns, struct namespace *next, struct fw_store *extent)
{
	struct btt *btt = ns->contents->btt;
	uint64_t info =
		btt && btt_first_info(btt)->major == 2 ? btt_offset(CLAIM_BTT_2) : PFN_OFFSET;
	bool has_info = btt || ns->contents->mode != MODE_RAW;
	int rc = btt ? btt_sync(btt) : 0;

	if (!rc && btt)
		rc = erase_first_word(extent, info + btt_first_info(btt)->infooff);
	contents_close(ns);
	set_claim(next, CLAIM_NONE);
	if (!rc && label_claim(ns->labels) != CLAIM_NONE)
		rc = relabel(next, ns->labels);
	return rc < 0 || !has_info ? rc : erase_first_word(extent, info);
}

int namespace_reestablish(struct namespace *ns, enum mode mode, uint32_t sector_size)
{
	FW_AUTO_BUF(labels);
	struct namespace next = *ns;
	struct fw_store *extent;

	fw_buf_add(&labels, (struct fw_span){ (const uint8_t *)ns->labels,
					      ns->label_count * sizeof(*ns->labels) });
	next.labels = (struct label *)(void *)labels.data;

	int rc = next.labels ? namespace_extent(ns, &extent) : fw_no_memory();

	if (rc < 0)
		return rc;
	rc = check_contents(ns, extent, mode, sector_size);
	if (!rc)
		rc = labels_check(&(struct label_change){ next.labels, next.label_count, ns->labels,
							  ns->label_count });
	if (rc < 0) {
		fw_store_unref(extent);
		return rc;
	}
	rc = make_raw(ns, &next, extent);
	if (!rc)
		rc = write_contents(&next, extent, mode, sector_size, true);
	fw_store_unref(extent);
	describe_contents(&next, mode, sector_size);
	if (!rc)
		rc = relabel(&next, ns->labels);
	if (rc < 0)
		fw_set_error(
			"%s; the namespace is still there, but may be raw and have lost its data",
			fw_error());
	return nvdimm_reassemble(ns->nvdimm, rc);
}
