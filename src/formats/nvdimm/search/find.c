#include "formats/nvdimm/search/find.h"

#include "formats/btt/btt.h"
#include "formats/nvdimm/namespaces/pfn.h"
#include "formats/nvdimm/open/opener.h"
#include "formats/nvdimm/search/dump.h"
#include "formats/nvdimm/search/probe.h"
#include "image/image.h"
#include "store/view.h"
#include "util/checksum.h"
#include "util/text.h"

#include <inttypes.h>

#define SCAN_CHUNK (64 * FW_KIB)
/* How many zeros are read, apart from holes, to find labels before them. -o scan lifts it. */
#define MAX_PADDING (256 * FW_MIB)
#define MAX_UNINDEXED_AREA (2 * FW_MIB)

/* An area ends the image, unless QEMU was given only the first part of the file. */
static int accept(struct fw_store *store, const struct probed_area *seen, struct dimm_extent *out)
{
	int rc = area_check_size(store, seen);

	if (rc < 0)
		return rc;

	uint64_t size = area_likely_size(store, seen), end = seen->start + size;

	*out = (struct dimm_extent){ fw_round_down(seen->start, DIMM_PAGE), seen->start, size };
	return fw_store_is_blank(store, end, store->size - end);
}

/* The usual sizes take a few small reads. */
static int find_usual(struct fw_store *store, struct dimm_extent *out)
{
	int rc = 0;

	for (uint64_t size = MIN_LABEL_AREA; !rc && size <= FW_MIN(store->size, FW_MAX_LABEL_AREA);
	     size *= 2) {
		struct probed_area seen;

		rc = probe_area(store, store->size - size, size, &seen);
		if (rc > 0)
			rc = accept(store, &seen, out);
	}
	return rc;
}

/* Whether zeroed index blocks, and then a whole first label, would start an area of this size. */
static int is_unindexed_area(struct fw_store *store, uint64_t size, uint32_t label_size)
{
	uint64_t start = store->size - size;
	uint64_t indexes = 2 * (uint64_t)geometry_of(size, label_size).index_size;
	struct label label = { 0 };
	int rc = fw_store_read(store, start + indexes, label.bytes, label_size);
	uint64_t dpa = label_get(&label, LABEL_DPA), rawsize = label_get(&label, LABEL_RAWSIZE);

	if (rc < 0 || label_get(&label, LABEL_SLOT) || !label_get(&label, LABEL_COOKIE) || !rawsize)
		return rc;
	/* Version 1.1 has no checksum, so all of its fields must make sense. */
	if (label_size == LABEL_V12_SIZE
		    ? !fw_fletcher64_holds(fw_span(label.bytes, label_size),
					   FW_OFFSET(LABEL_CHECKSUM))
		    : fw_is_zero(label.bytes + LABEL_UUID, 16) || (dpa | rawsize) % DIMM_PAGE ||
			      !fw_fits(dpa, rawsize, start) ||
			      label_get(&label, LABEL_FLAGS) > 0xf ||
			      label_get(&label, LABEL_NLABEL) > FW_MAX_DIMMS ||
			      label_get(&label, LABEL_POSITION) >= label_get(&label, LABEL_NLABEL))
		return 0;
	return fw_store_is_blank(store, start, indexes);
}

static int find_unindexed(struct fw_store *store, struct dimm_extent *out)
{
	for (uint64_t size = QEMU_LABEL_AREA; size < store->size && size <= MAX_UNINDEXED_AREA;
	     size *= 2) {
		int rc = is_unindexed_area(store, size, LABEL_V12_SIZE);

		if (!rc)
			rc = is_unindexed_area(store, size, LABEL_V11_SIZE);
		if (rc)
			return rc < 0 ? rc : dimm_take_label_size(store, size, out);
	}
	return 0;
}

/* Searches backwards, because data may hold anything and the labels come last. */
static int find_any(struct fw_store *store, uint64_t from, uint64_t to, struct dimm_extent *out)
{
	uint8_t chunk[SCAN_CHUNK + sizeof(INDEX_SIGNATURE)];

	from = FW_MAX(from, to - FW_MIN(to, FW_MAX_LABEL_AREA));
	for (uint64_t end = to, start; end > from; end = start) {
		start = end - FW_MIN(end - from, SCAN_CHUNK);

		size_t len = FW_MIN(end - start + sizeof(INDEX_SIGNATURE) - 1, store->size - start);
		struct probed_area seen, last = { 0 };
		int rc = fw_store_read(store, start, chunk, len);

		for (uint8_t *hit = chunk; rc >= 0; hit++) {
			hit = memmem(hit, len - (size_t)(hit - chunk), INDEX_SIGNATURE,
				     sizeof(INDEX_SIGNATURE));
			if (!hit)
				break;
			rc = probe_index(store, start + (uint64_t)(hit - chunk), &seen);
			if (rc > 0 && (!last.size || seen.start != last.start ||
				       seen.size <= store->size - seen.start))
				last = seen;
		}
		if (rc < 0 || last.size)
			return rc < 0 ? rc : accept(store, &last, out);
	}
	return 0;
}

static bool is_all_hole(struct fw_store *store, uint64_t offset, uint64_t len)
{
	uint64_t found = len;

	return fw_store_is_hole(store, offset, &found) > 0 && found == len;
}

/* Where the zeros start that the store ends in, to within a step. */
static int find_padding(struct fw_store *store, uint64_t budget, uint64_t *start)
{
	for (*start = store->size; *start && budget;) {
		uint64_t len = FW_MIN(*start, SCAN_CHUNK);
		int rc = fw_store_is_blank(store, *start - len, len);

		if (rc <= 0)
			return rc;
		while (2 * len <= *start && is_all_hole(store, *start - 2 * len, 2 * len))
			len *= 2;
		budget -= FW_MIN(budget, SCAN_CHUNK);
		*start -= len;
	}
	return 0;
}

/* What an info block at the start of a store says of its namespace. */
struct first_namespace {
	uint64_t end; /* 0 without such a block */
	bool is_dax;
	bool is_labelless; /* the block names no parent */
};

static int find_first_namespace(struct fw_store *store, struct first_namespace *ns)
{
	uint8_t block[BTT_INFO_SIZE];
	struct btt_info info;
	struct pfn_info pfn;
	int rc = pfn_read(store, &pfn);

	if (rc > 0)
		*ns = (struct first_namespace){ pfn.start + pfn.payload_size + pfn.end_trunc, true,
						fw_is_zero(pfn.parent_uuid, 16) };
	/* Kata's image builder leaves the count of pages zero. */
	if (rc > 0 && !pfn.payload_size)
		ns->end = FW_MAX(ns->end, fw_round_down(store->size - 1, PFN_ALIGNMENT));
	for (int first = BTT_INFO_SIZE; !rc && first >= 0; first -= BTT_INFO_SIZE) {
		uint64_t offset = (uint64_t)first;

		for (int arenas = 0; arenas < FW_MAX_ARENAS; arenas++, offset += info.nextoff) {
			rc = btt_info_read(store, offset, &info, block);
			if (rc <= 0)
				break;
			ns->end = offset + FW_MIN(info.infooff, store->size) + BTT_INFO_SIZE;
			ns->is_labelless = fw_is_zero(info.parent_uuid, 16);
			if (!info.nextoff || info.nextoff > store->size)
				break;
		}
		if (!rc)
			rc = ns->end != 0;
	}
	return FW_MIN(rc, 0);
}

int dimm_first_namespace_end(struct fw_store *store, uint64_t *end)
{
	struct first_namespace ns = { 0 };
	int rc = find_first_namespace(store, &ns);

	*end = ns.end;
	return rc;
}

/* QEMU may have been given only the first part of the file. Searching a disk's data would mislead.
 */
static int find_before_padding(struct fw_store *store, const struct fw_options *options,
			       const struct first_namespace *ns, struct dimm_extent *out)
{
	uint64_t from = ns->end <= store->size ? ns->end : 0, padding;
	int rc = find_any(store, from, store->size, out);

	if (rc || ns->is_labelless || store->size <= FW_MAX_LABEL_AREA)
		return rc;
	rc = find_padding(store, options->scan ? UINT64_MAX : MAX_PADDING, &padding);
	return rc < 0 || padding == store->size ? rc : find_any(store, from, padding, out);
}

/* An interrupted edit/capacity.c leaves an unsigned copy of the labels at the end of the file. */
static int find_before_copy(struct fw_store *store, const struct fw_options *options,
			    const struct first_namespace *ns, struct dimm_extent *out)
{
	char unsigned_index[] = INDEX_SIGNATURE, found[sizeof(INDEX_SIGNATURE)];
	int rc = 0;

	memset(unsigned_index, 0, sizeof(uint64_t));
	for (uint64_t size = MIN_LABEL_AREA;
	     !rc && size <= FW_MIN(store->size / 2, FW_MAX_LABEL_AREA); size *= 2) {
		struct fw_store *before;

		rc = fw_store_read(store, store->size - size, found, sizeof(found));
		if (rc < 0 || memcmp(found, unsigned_index, sizeof(found)) != 0)
			continue;
		rc = fw_range_new(store, 0, store->size - size, &before);
		if (rc < 0)
			break;
		rc = find_before_padding(before, options, ns, out);
		fw_store_unref(before);
	}
	return rc;
}

/* Zeros after the namespace may be a blank label area. fsdax takes all whole 2M that there are. */
static int find_labelless(struct fw_store *store, const struct first_namespace *ns,
			  struct dimm_extent *out)
{
	uint64_t end = ns->end && ns->is_dax && ns->is_labelless
			       ? FW_MAX(ns->end, fw_round_down(store->size, PFN_ALIGNMENT))
			       : ns->end;
	uint64_t tail = store->size - FW_MIN(end, store->size);
	int blank = end && tail >= QEMU_LABEL_AREA && tail <= FW_MAX_LABEL_AREA
			    ? fw_store_is_blank(store, end, tail)
			    : 0;

	*out = blank > 0 ? (struct dimm_extent){ end, end, tail }
			 : (struct dimm_extent){ fw_round_down(store->size, DIMM_PAGE), 0, 0 };
	return FW_MIN(blank, 0);
}

int dimm_take_label_size(struct fw_store *store, uint64_t size, struct dimm_extent *out)
{
	if (size > store->size)
		return fw_fail(EINVAL, "label_size=%s is more than its %" PRIu64 " bytes",
			       FW_SIZE(size), store->size);
	if (size && size < MIN_LABEL_AREA)
		return fw_fail(EINVAL, "label_size=%s is too small; a label area has at least 1K",
			       FW_SIZE(size));
	*out = (struct dimm_extent){ fw_round_down(store->size - size, DIMM_PAGE),
				     store->size - size, size };
	return out->data_size || size;
}

/* The rest of an area would pass for a blank one, and its start for data. */
static int take_given_label_size(struct fw_store *store, uint64_t size, struct dimm_extent *out)
{
	struct dimm_extent found;
	int rc = size ? find_usual(store, &found) : 0;

	if (rc > 0 && found.area_offset + found.area_size == store->size && found.area_size > size)
		return fw_fail(EINVAL,
			       "label_size=%s would cut its label area, which has %s; leave it out",
			       FW_SIZE(size), FW_SIZE(found.area_size));
	return rc == -EIO || rc == -ENOMEM ? rc : dimm_take_label_size(store, size, out);
}

int dimm_find(struct fw_store *store, const struct fw_options *options, bool is_said_to_be_dimm,
	      struct dimm_extent *out)
{
	struct first_namespace ns = { 0 };
	uint64_t label_size = fw_setting_or(&options->settings, "label_size", FW_UNSET);

	if (label_size != FW_UNSET)
		return take_given_label_size(store, label_size, out);

	int rc = dump_find(store, out);

	if (rc)
		return rc;
	rc = find_usual(store, out);
	if (!rc)
		rc = find_first_namespace(store, &ns);
	if (!rc)
		rc = find_before_padding(store, options, &ns, out);
	if (!rc)
		rc = find_before_copy(store, options, &ns, out);
	if (rc)
		return rc < 0 ? rc : dump_find_with_blanks(store, out);
	rc = ns.is_labelless ? 0 : find_unindexed(store, out);
	if (rc || (!ns.end && !is_said_to_be_dimm))
		return rc;
	rc = find_labelless(store, &ns, out);
	return rc < 0 ? rc : out->data_size > 0;
}

int dimm_is_obvious(struct fw_store *store)
{
	struct first_namespace ns = { 0 };
	struct dimm_extent extent;
	int rc = dump_find(store, &extent);

	if (!rc)
		rc = find_usual(store, &extent);
	if (!rc)
		rc = find_first_namespace(store, &ns);
	if (!rc && !ns.end)
		rc = find_unindexed(store, &extent);
	return rc ? rc : ns.end > 0;
}

int dimm_find_in(const struct fw_source *source, struct fw_store *store, struct dimm_extent *out)
{
	const struct fw_options *options = source->image->options;

	if (source->medium.format)
		return dimm_take_label_size(store, opened_label_size(source), out);
	return dimm_find(store, options, options->type && options->type->opener == &nvdimm_opener,
			 out);
}
