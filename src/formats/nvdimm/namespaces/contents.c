#include "formats/nvdimm/namespaces/contents.h"

#include "formats/nvdimm/namespaces/extent.h"
#include "formats/nvdimm/namespaces/pfn.h"
#include "formats/nvdimm/open/opener.h"
#include "store/view.h"
#include "util/text.h"

#include <stdlib.h>

const char *const mode_names[] = { "raw", "sector", "fsdax", "devdax", NULL };

static const char damaged[] = "the namespace is damaged; see problems";

static enum claim claim_of(const struct namespace *ns)
{
	return ns->label_count ? label_claim(ns->labels) : CLAIM_NONE;
}

static bool is_parent(const struct namespace *ns, const uint8_t uuid[16])
{
	const uint8_t *partition = ns->dimm->source->uuid;
	uint8_t swapped[16];

	if (ns->label_count)
		return !memcmp(ns->labels->bytes + LABEL_UUID, uuid, 16);
	/* The specification does not say in which order a partition's GUID is stored. */
	fw_swap_guid(partition, swapped);
	return fw_is_zero(uuid, 16) || !memcmp(partition, uuid, 16) || !memcmp(swapped, uuid, 16);
}

static void note_fault(struct contents *contents, const char *fault)
{
	fw_escape(contents->fault, sizeof(contents->fault), fw_span_of(fault));
}

/* Returns which copy of the info block says that the namespace has a BTT of this version. */
static int find_btt(const struct namespace *ns, struct fw_store *extent, enum claim version,
		    bool any_parent)
{
	uint8_t block[BTT_INFO_SIZE];
	struct btt_info info;
	int copy = btt_info_read(extent, btt_offset(version), &info, block);

	if (copy <= BTT_NO_COPY)
		return copy;
	if (info.major != (version == CLAIM_BTT_2 ? 2 : 1) ||
	    info.minor != (version == CLAIM_BTT_2 ? 0 : 1))
		return BTT_NO_COPY;
	/* A backup that nothing ties to this label may be left from an image that was copied in. */
	if (copy == BTT_BACKUP && ns->label_count && claim_of(ns) == CLAIM_NONE &&
	    !is_parent(ns, info.parent_uuid))
		return BTT_NO_COPY;
	return any_parent || is_parent(ns, info.parent_uuid) || fw_is_zero(info.parent_uuid, 16)
		       ? copy
		       : BTT_NO_COPY;
}

static int open_btt(struct namespace *ns, struct fw_store *extent, enum claim version,
		    const char *frozen)
{
	int rc = btt_open(extent, btt_offset(version), BTT_LINUX, frozen, &ns->contents->btt);

	/* With no label, the BTT is all there is to show, unless it may span a set. */
	if ((rc != -EUCLEAN && rc != -ENODATA) ||
	    (!ns->label_count && !ns->fault && !ns->nvdimm->nfit.count))
		return rc;
	fw_set_error("its BTT cannot be used: %s", fw_error());
	note_fault(ns->contents, fw_error());
	return 0;
}

static int open_sector(struct namespace *ns, struct fw_store *extent, enum claim version)
{
	struct contents *contents = ns->contents;
	int rc = open_btt(ns, extent, version, NULL);

	if (!rc && contents->btt) {
		contents->mode = MODE_SECTOR;
		contents->sector_size = btt_sector_size(contents->btt);
		/* Another sector size keeps them. */
		ns->choices.lanes = FW_MAX(btt_first_info(contents->btt)->nfree, BTT_LANES);
	}
	return rc;
}

static int open_dax(struct namespace *ns, struct fw_store *extent, const struct pfn_info *pfn)
{
	if (pfn->start < PFN_OFFSET + PFN_SIZE || pfn->start + pfn->end_trunc >= extent->size) {
		note_fault(ns->contents, "its info block puts the data outside the namespace");
		return 0;
	}

	uint64_t size = extent->size - pfn->start - pfn->end_trunc;

	/* Linux goes by the size of the namespace, whatever the block's count of pages says. */
	if (!ns->label_count && !ns->fault && pfn->payload_size > size)
		note_fault(
			ns->contents,
			"truncated: the image ends before the data that its info block describes");
	else if (!ns->label_count && pfn->payload_size &&
		 size - pfn->payload_size >= PFN_ALIGNMENT &&
		 !fw_setting_text(&options_of(ns->nvdimm)->settings, "label_size"))
		ns->contents->note =
			"the image is larger than its info block says, and all of it is taken for "
			"the disk; if it ends in a label area, give -o label_size";
	ns->contents->pfn = *pfn;
	ns->contents->mode = pfn->devdax ? MODE_DEVDAX : MODE_FSDAX;
	return fw_range_new(extent, pfn->start, size, &ns->contents->disk);
}

/* A copy of a namespace's bytes, or a DIMM that has lost its labels: others may follow it. */
static int open_orphaned_dax(struct namespace *ns, struct fw_store *extent, struct pfn_info pfn)
{
	if (pfn.payload_size && pfn.start + pfn.payload_size < extent->size)
		pfn.end_trunc = extent->size - pfn.start - pfn.payload_size;
	note_fault(ns->contents, "no label leads to its fsdax or devdax info block, so Linux shows "
				 "it as raw; disk has the data that the block describes");
	return open_dax(ns, extent, &pfn);
}

/* While reformat.c adds or removes a BTT, the first word of its backup info block is zero. */
static int is_being_reformatted(const struct namespace *ns, struct fw_store *extent,
				enum claim version)
{
	uint8_t block[BTT_INFO_SIZE], word[8];
	struct btt_info info;
	int rc = btt_info_read(extent, btt_offset(version), &info, block);

	if (rc != BTT_PRIMARY || !ns->label_count ||
	    !fw_fits(info.infooff, btt_offset(version) + BTT_INFO_SIZE, extent->size))
		return FW_MIN(rc, 0);
	rc = fw_store_read(extent, btt_offset(version) + info.infooff, word, sizeof(word));
	return rc < 0 ? rc : fw_is_zero(word, sizeof(word));
}

/* Linux shows this namespace as raw. Look for what that would hide. */
static int open_unclaimed_btt(struct namespace *ns, struct fw_store *extent)
{
	for (enum claim version = CLAIM_BTT_1; version <= CLAIM_BTT_2; version++) {
		int rc = find_btt(ns, extent, version, !ns->label_count);
		int is_temporary =
			rc == BTT_PRIMARY ? is_being_reformatted(ns, extent, version) : 0;

		if (rc < 0 || is_temporary < 0)
			return FW_MIN(rc, is_temporary);
		if (rc == BTT_PRIMARY && !is_temporary) {
			note_fault(ns->contents, "no label leads to its BTT, so Linux shows it as "
						 "raw; btt/disk has the sectors");
			return open_btt(ns, extent, version, damaged);
		}
	}
	if (claim_of(ns) != CLAIM_NONE && claim_of(ns) != CLAIM_UNKNOWN)
		note_fault(ns->contents, "the info block that its label calls for is missing or "
					 "damaged, so Linux shows it as raw");
	return 0;
}

static int detect(struct namespace *ns, struct fw_store *extent)
{
	enum claim claim = claim_of(ns), version = claim == CLAIM_NONE ? CLAIM_BTT_1 : claim;
	int btt = version <= CLAIM_BTT_2 ? find_btt(ns, extent, version, false) : BTT_NO_COPY;
	struct pfn_info pfn;

	/* Linux finds no BTT in a partition, and a namespace has its label elsewhere. */
	if (!btt && !ns->label_count &&
	    (ns->dimm->source->parent || is_forced_raw(ns->dimm->source))) {
		version = CLAIM_BTT_2;
		btt = find_btt(ns, extent, version, false);
	}
	if (btt < 0 || btt == BTT_PRIMARY)
		return btt < 0 ? btt : open_sector(ns, extent, version);

	int rc = pfn_read(extent, &pfn);

	if (rc < 0)
		return rc;
	if (rc && is_parent(ns, pfn.parent_uuid) &&
	    (claim == CLAIM_NONE || claim == (pfn.devdax ? CLAIM_DEVDAX : CLAIM_FSDAX)))
		return open_dax(ns, extent, &pfn);
	if (rc && !ns->label_count)
		return open_orphaned_dax(ns, extent, pfn);
	return btt == BTT_BACKUP ? open_sector(ns, extent, version)
				 : open_unclaimed_btt(ns, extent);
}

/* A block namespace keeps each sector's metadata after it. */
static uint32_t stride_of(const struct namespace *ns)
{
	uint64_t lbasize = namespace_is_block(ns) ? label_get(ns->labels, LABEL_LBASIZE) : 0;

	return btt_linux_supports(lbasize) ? (uint32_t)fw_round_up(lbasize, 64)
					   : ns->contents->sector_size;
}

static int open_stores(struct namespace *ns, struct fw_store *extent)
{
	struct contents *contents = ns->contents;

	if (!ns->fault && extent->size < ns->size)
		note_fault(contents, "its labels do not suit the stripe");
	if (ns->fault || contents->fault[0])
		extent->frozen = damaged;

	int rc = detect(ns, extent);

	/* A bad spot in one namespace must not cost the others. Any disk would be a guess. */
	if (rc == -EIO && ns->label_count && !ns->nvdimm->is_open) {
		fw_set_error("its mode cannot be told, so it has no disk: %s", fw_error());
		note_fault(contents, fw_error());
		contents->mode = MODE_UNKNOWN;
		rc = 0;
	}
	if (!rc)
		rc = fw_range_new(extent, 0, extent->size, &contents->raw);
	if (rc < 0)
		return rc;
	if (contents->fault[0])
		extent->frozen = damaged;
	if (contents->mode == MODE_RAW)
		rc = fw_strided_new(extent, contents->sector_size, stride_of(ns), &contents->disk);
	else if (contents->mode != MODE_UNKNOWN)
		contents->raw->frozen = "raw can be written only in raw mode; write to disk";
	return rc;
}

int contents_open(struct namespace *ns)
{
	static const enum mode claimed[] = { MODE_RAW,	 MODE_SECTOR, MODE_SECTOR,
					     MODE_FSDAX, MODE_DEVDAX, MODE_RAW };
	uint64_t lbasize = ns->label_count ? label_get(ns->labels, LABEL_LBASIZE) : 0;
	struct fw_store *extent;

	ns->contents = calloc(1, sizeof(*ns->contents));
	if (!ns->contents)
		return fw_no_memory();
	ns->contents->sector_size = lbasize == 4096 || (namespace_is_block(ns) && lbasize > 4096 &&
							btt_linux_supports(lbasize))
					    ? 4096
					    : 512;
	if (ns->state != STATE_ACTIVE && ns->state != STATE_DAMAGED) {
		ns->contents->mode = claimed[claim_of(ns)];
		return 0;
	}

	int rc = namespace_extent(ns, &extent);

	if (!rc) {
		rc = open_stores(ns, extent);
		fw_store_unref(extent);
	}
	if (rc < 0)
		contents_close(ns);
	return rc;
}

void contents_close(struct namespace *ns)
{
	if (!ns->contents)
		return;
	fw_store_unref(ns->contents->raw);
	fw_store_unref(ns->contents->disk);
	btt_close(ns->contents->btt);
	free(ns->contents);
	ns->contents = NULL;
}

int check_sector_size(enum mode mode, bool is_block, uint64_t size)
{
	if (mode == MODE_UNKNOWN)
		return fw_fail(EROFS, "%s", damaged);
	if (mode == MODE_SECTOR || is_block)
		return btt_linux_supports(size)
			       ? 0
			       : fw_fail(EINVAL, "the sector size must be " BTT_LINUX_SECTOR_SIZES);
	return size == 512 || size == 4096
		       ? 0
		       : fw_fail(EINVAL, "in %s mode the sector size must be 512 or 4096",
				 mode_name(mode));
}

int check_not_busy(const struct namespace *ns)
{
	const struct contents *contents = ns->contents;

	if (contents && ((contents->raw && contents->raw->references > 1) ||
			 (contents->disk && contents->disk->references > 1) ||
			 (contents->btt && btt_disk(contents->btt)->references > 1)))
		return fw_fail(EBUSY, "its disk is open; close it, or detach its loop device");
	return 0;
}
