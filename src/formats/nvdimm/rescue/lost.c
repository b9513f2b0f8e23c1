/* Offsets count in the region, which is the mapped bytes of a set as its stripe joins them. */
#include "formats/nvdimm/rescue/lost.h"

#include "formats/nvdimm/namespaces/contents.h"
#include "formats/nvdimm/namespaces/extent.h"
#include "formats/nvdimm/namespaces/pfn.h"
#include "formats/nvdimm/namespaces/positions.h"
#include "formats/nvdimm/rescue/revive.h"
#include "store/view.h"
#include "util/text.h"

#include <stdio.h>
#include <stdlib.h>

#define SEARCH_CHUNK (64 * FW_KIB)
#define PFN_PREFIX "NVDIMM_"

static const char no_label[] = "it has no label; move it to namespaces/ first";

struct search {
	struct nvdimm *nvdimm;
	struct set set;
	uint64_t period; /* the bytes that one DIMM has in a round of the stripe */
	struct fw_store *region;
	uint64_t gap_start, gap_end; /* the free space that is being searched */
	uint64_t from, until;	     /* where info blocks are sought */
	uint64_t found_end;
	struct lost **tail;
	size_t count;
};

struct find {
	uint64_t start, end;
	enum claim claim;
	uint8_t uuid[16];
	uint32_t sector_size;
	const char *doubt;
	bool is_wiped;
};

static void set_size(struct namespace *ns, uint64_t size)
{
	ns->size = size;
	for (size_t i = 0; i < ns->label_count; i++)
		label_set(&ns->labels[i], LABEL_RAWSIZE, size / ns->label_count);
}

static void plan_labels(const struct search *search, uint64_t start, uint64_t size,
			struct lost *lost)
{
	const struct set *set = &search->set;

	lost->ns = (struct namespace){ search->nvdimm, set->dimms[0], lost->labels, set->ways,
				       .fault = no_label };
	for (unsigned i = 0; i < set->ways; i++) {
		struct label *label = &lost->labels[i];

		label->dimm = set->dimms[i];
		label_set(label, LABEL_NLABEL, set->ways);
		label_set(label, LABEL_POSITION, i);
		label_set(label, LABEL_DPA, mapping_start(label->dimm) + start / set->ways);
		if (!label->dimm->omits_type)
			label_set_type(label, false);
	}
	set_size(&lost->ns, size);
}

/* An info block has neither a name, nor the sector size of fsdax. */
static void learn_from_stale_label(struct lost *lost)
{
	struct dimm *dimm = lost->ns.dimm;
	struct label stale;

	for (uint32_t slot = 0; slot < dimm->geometry.slots; slot++) {
		if (!dimm_read_stale(dimm, slot, &stale) ||
		    !label_has_uuid(&stale, lost->labels->bytes + LABEL_UUID))
			continue;
		for (size_t i = 0; i < lost->ns.label_count; i++) {
			memcpy(lost->labels[i].bytes + LABEL_NAME, stale.bytes + LABEL_NAME,
			       LABEL_NAME_SIZE);
			if (label_claim(lost->labels) >= CLAIM_FSDAX)
				label_set(&lost->labels[i], LABEL_LBASIZE,
					  label_get(&stale, LABEL_LBASIZE));
		}
	}
}

static int open_contents(struct lost *lost)
{
	contents_close(&lost->ns);

	int rc = contents_open(&lost->ns);
	struct contents *contents = lost->ns.contents;

	if (!rc && (contents->disk || contents->btt))
		(contents->disk ? contents->disk : btt_disk(contents->btt))->frozen = no_label;
	return rc;
}

/* A size that the user has raised outlasts a new search. */
static void keep_raised_size(struct lost *lost)
{
	for (const struct lost *old = lost->ns.nvdimm->lost; old; old = old->next) {
		if (old->ns.size == old->least_size || old->ns.dimm != lost->ns.dimm ||
		    label_get(old->labels, LABEL_DPA) != label_get(lost->labels, LABEL_DPA))
			continue;
		set_size(&lost->ns, old->ns.size);
		lost->is_due = old->is_due;
	}
}

static int add(struct search *search, const struct find *find)
{
	uint64_t round = search->period * search->set.ways;

	if (find->start < search->gap_start || find->start >= find->end ||
	    find->end > search->gap_end || find->start % round || find->end % round)
		return 0;
	if (++search->count > FW_MAX_LOST)
		return fw_fail(E2BIG, "there are more than the limit of %d lost namespaces",
			       FW_MAX_LOST);

	struct lost *lost = calloc(1, sizeof(*lost));

	if (!lost)
		return fw_no_memory();
	*search->tail = lost;
	search->tail = &lost->next;
	lost->is_wiped = find->is_wiped;
	lost->least_size = find->end - find->start;
	lost->doubt = find->start < search->found_end
			      ? "another lost namespace lies in its space, and has overwritten it"
			      : find->doubt;
	search->found_end = find->end;
	uuid_unparse_lower(find->uuid, lost->uuid);
	plan_labels(search, find->start, lost->least_size, lost);
	for (size_t i = 0; i < lost->ns.label_count; i++) {
		struct label *label = &lost->labels[i];

		memcpy(label->bytes + LABEL_UUID, find->uuid, 16);
		memcpy(label->bytes + LABEL_ABSTRACTION_GUID, claim_guids[find->claim], 16);
		if (find->sector_size == 512 || find->sector_size == 4096)
			label_set(label, LABEL_LBASIZE, find->sector_size);
	}
	learn_from_stale_label(lost);
	keep_raised_size(lost);
	return open_contents(lost);
}

/* Where the last arena's backup info block ends, or 0 if the chain is broken. */
static int find_btt_end(struct fw_store *region, uint64_t offset, struct btt_info info,
			uint64_t *end)
{
	uint8_t block[BTT_INFO_SIZE];

	*end = 0;
	for (int arenas = 1; info.nextoff; arenas++) {
		offset += info.nextoff;

		int rc = btt_info_read(region, offset, &info, block);

		if (rc <= 0 || arenas == FW_MAX_ARENAS ||
		    btt_info_validate(&info, region->size - offset))
			return FW_MIN(rc, 0);
	}
	*end = offset + info.infooff + BTT_INFO_SIZE;
	return 0;
}

/* 1 if the block at `at` is the first info block of its arena, with a backup that is the same. */
static int has_backup(struct fw_store *region, uint64_t at, const struct btt_info *info,
		      const uint8_t block[BTT_INFO_SIZE])
{
	uint8_t backup[BTT_INFO_SIZE];

	if (btt_info_validate(info, region->size - at))
		return 0;

	int rc = fw_store_read(region, at + info->infooff, backup, sizeof(backup));

	return rc < 0 ? rc : !memcmp(block, backup, sizeof(backup));
}

static int try_btt(struct search *search, uint64_t at)
{
	struct fw_store *region = search->region;
	uint8_t block[BTT_INFO_SIZE];
	struct btt_info info;
	int rc = btt_info_read(region, at, &info, block);

	if (rc != BTT_PRIMARY || (info.major != 1 && info.major != 2))
		return FW_MIN(rc, 0);

	struct find find = { .claim = info.major == 2 ? CLAIM_BTT_2 : CLAIM_BTT_1,
			     .sector_size = info.external_lbasize };

	/* A block that is alone may be either copy. The flog tells where the arena lies. */
	rc = has_backup(region, at, &info, block);
	if (!rc && info.infooff <= at) {
		rc = btt_has_flog_at(region, at - info.infooff, &info);
		find.is_wiped = rc > 0;
		at -= find.is_wiped ? info.infooff : 0;
	}
	if (!rc) {
		rc = btt_has_flog_at(region, at, &info);
		find.doubt = "its backup info block has been overwritten, as its sectors may be";
	}
	if (rc <= 0 || at < btt_offset(find.claim))
		return FW_MIN(rc, 0);
	find.start = at - btt_offset(find.claim);
	memcpy(find.uuid, info.parent_uuid, 16);
	rc = find_btt_end(region, at, info, &find.end);
	return rc < 0 ? rc : add(search, &find);
}

static int try_pfn(struct search *search, uint64_t start)
{
	struct fw_store *front;
	struct pfn_info pfn;
	int rc = fw_range_new(search->region, start, search->region->size - start, &front);

	if (rc < 0)
		return rc;
	rc = pfn_read(front, &pfn);
	fw_store_unref(front);
	if (rc <= 0 || !pfn.payload_size || pfn.start < PFN_OFFSET + PFN_SIZE)
		return FW_MIN(rc, 0);

	struct find find = { start, start + pfn.start + pfn.payload_size + pfn.end_trunc,
			     pfn.devdax ? CLAIM_DEVDAX : CLAIM_FSDAX };

	memcpy(find.uuid, pfn.parent_uuid, 16);
	return add(search, &find);
}

/* Passes over what is a hole on every DIMM of the set. */
static uint64_t skip_holes(const struct search *search, uint64_t at)
{
	unsigned ways = search->set.ways;
	uint64_t from = fw_round_down(at / ways, search->period);
	uint64_t len = search->gap_end / ways - from;

	for (unsigned i = 0; i < ways; i++) {
		struct dimm *dimm = search->set.dimms[i];

		if (!len ||
		    fw_store_is_hole(dimm->data, mapping_start(dimm) - dimm->first_dpa + from,
				     &len) <= 0)
			return at;
	}
	return FW_MAX(at,
		      fw_round_down(fw_round_down(from + len, search->period) * ways, DIMM_PAGE));
}

static int search_gap(struct search *search)
{
	uint8_t chunk[SEARCH_CHUNK];
	int rc = 0;

	for (uint64_t at = fw_round_up(search->gap_start, DIMM_PAGE);
	     !rc && at + DIMM_PAGE <= search->gap_end && at < search->until;) {
		at = skip_holes(search, at);

		size_t len = FW_MIN(sizeof(chunk), fw_round_down(search->gap_end - at, DIMM_PAGE));

		rc = fw_store_read(search->region, at, chunk, len);
		for (size_t i = 0; !rc && i < len && at + i >= search->found_end; i += DIMM_PAGE) {
			if (!memcmp(chunk + i, BTT_SIGNATURE, sizeof(BTT_SIGNATURE)))
				rc = try_btt(search, at + i);
			else if (!memcmp(chunk + i, PFN_PREFIX, strlen(PFN_PREFIX)) && at + i)
				rc = try_pfn(search, at + i - PFN_OFFSET);
			len = at + i < search->found_end ? i + DIMM_PAGE : len;
		}
		at = FW_MAX(at + len, fw_round_up(search->found_end, DIMM_PAGE));
	}
	return rc;
}

/* Ends the gap at the next live label, and returns where that one ends. */
static uint64_t bound_gap(struct search *search)
{
	const struct nvdimm *nvdimm = search->nvdimm;
	const struct set *set = &search->set;
	uint64_t resume = search->gap_end = search->region->size;

	for (const struct label *label = nvdimm->labels;
	     label < nvdimm->labels + nvdimm->label_count; label++) {
		uint64_t base = mapping_start(label->dimm);
		uint64_t dpa = FW_MIN(label_get(label, LABEL_DPA), MAX_DPA);
		uint64_t dpa_end = dpa + FW_MIN(label_get(label, LABEL_RAWSIZE), MAX_DPA);
		uint64_t start = (dpa - FW_MIN(dpa, base)) * set->ways;
		uint64_t end = (dpa_end - FW_MIN(dpa_end, base)) * set->ways;

		if (set->dimms[label->dimm->member.position % set->ways] == label->dimm &&
		    end > search->gap_start && start < search->gap_end) {
			search->gap_end = start;
			resume = end;
		}
	}
	return resume;
}

static int search_set(struct search *search)
{
	struct fw_stripe stripe = { 1, 1 };
	struct lost whole = { 0 };
	uint64_t share = UINT64_MAX;

	if (search->set.ways > 1)
		stripe_of(search->nvdimm, search->set.dimms[0], &stripe);
	search->period = (uint64_t)stripe.line_size * stripe.lines;
	for (unsigned i = 0; i < search->set.ways; i++)
		share = FW_MIN(share, mapping_size(search->set.dimms[i]));
	plan_labels(search, 0, share * search->set.ways, &whole);

	int rc = namespace_extent(&whole.ns, &search->region);

	if (rc < 0)
		return rc;
	search->gap_start = search->found_end = search->from;
	while (!rc && search->gap_start < FW_MIN(search->until, search->region->size)) {
		uint64_t resume = bound_gap(search);

		rc = search_gap(search);
		search->gap_start = resume;
	}
	fw_store_unref(search->region);
	return rc;
}

/* A DIMM whose label area is not known shows that by an info block that no label leads to. */
static bool has_had_labels(const struct nvdimm *nvdimm)
{
	for_each_namespace(ns, nvdimm)
		if (ns->contents && ns->contents->fault[0])
			return true;
	return nvdimm->dimms->area;
}

int lost_check_searchable(struct nvdimm *nvdimm)
{
	if (!has_had_labels(nvdimm))
		return fw_fail(EINVAL, "it has no label area; -o label_size= names a blank one");
	for_each_dimm(dimm, nvdimm) {
		struct fw_stripe stripe;
		struct set set;
		int rc = set_of(nvdimm, dimm, &set);

		if (rc < 0)
			return rc;
		if (!dimm->data || dimm->foreign)
			return fw_fail(EINVAL, "dimm%u cannot be searched: %s", dimm->number,
				       dimm->foreign ? dimm->fault : "it is a dump of labels");
		if (set.ways > 1 && !stripe_of(nvdimm, dimm, &stripe))
			return fw_fail(EINVAL,
				       "a set cannot be searched without its stripe; give -o "
				       "nfit=FILE or interleave=BYTES");
	}
	return 0;
}

void lost_free(struct lost *list)
{
	for (struct lost *next; list; list = next) {
		next = list->next;
		contents_close(&list->ns);
		free(list);
	}
}

int lost_search(struct nvdimm *nvdimm)
{
	struct lost *found = NULL;
	struct search search = { nvdimm, .until = UINT64_MAX, .tail = &found };
	int rc = nvdimm->is_searched ? 0 : lost_check_searchable(nvdimm);

	if (rc < 0 || nvdimm->is_searched)
		return rc;
	for_each_dimm(dimm, nvdimm) {
		if (!rc)
			rc = set_of(nvdimm, dimm, &search.set);
		if (!rc && search.set.dimms[0] == dimm)
			rc = search_set(&search);
	}
	lost_free(rc < 0 ? found : nvdimm->lost);
	if (rc < 0)
		return rc;
	nvdimm->lost = found;
	nvdimm->is_searched = true;
	return 0;
}

/* ndctl wipes the first info block of what it deletes, and fwfs leaves a stale label. */
static bool was_deleted(const struct lost *lost)
{
	struct dimm *dimm = lost->ns.dimm;
	uint64_t dpa = label_get(lost->labels, LABEL_DPA);
	struct label stale;

	for (uint32_t slot = 0; slot < dimm->geometry.slots; slot++)
		if (dimm_read_stale(dimm, slot, &stale) && dpa >= label_get(&stale, LABEL_DPA) &&
		    dpa - label_get(&stale, LABEL_DPA) < label_get(&stale, LABEL_RAWSIZE))
			return true;
	return lost->is_wiped;
}

int lost_check_growth(const struct namespace *ns, struct fw_tree *tree, uint64_t size)
{
	uint64_t start =
		(label_get(ns->labels, LABEL_DPA) - mapping_start(ns->dimm)) * ns->label_count;
	struct lost *found = NULL;
	struct search search = { ns->nvdimm, .from = start + ns->size, .until = start + size,
				 .tail = &found };

	if (namespace_is_block(ns) || lost_check_searchable(ns->nvdimm) < 0)
		return 0;

	int rc = set_of(ns->nvdimm, ns->dimm, &search.set);

	if (!rc)
		rc = search_set(&search);
	for (const struct lost *lost = found; !rc && lost; lost = lost->next) {
		char action[UUID_STR_LEN + 32];
		uint64_t offset = label_get(lost->labels, LABEL_DPA) - mapping_start(lost->ns.dimm);

		snprintf(action, sizeof(action), "growing over lost/%s", lost->uuid);
		if (offset * lost->ns.label_count < search.until && !was_deleted(lost))
			rc = fw_check_may_destroy(tree, action);
	}
	lost_free(found);
	return rc;
}

/* The size at which it would reach the next find, or the end of its region. */
static uint64_t largest_size(const struct lost *lost)
{
	const struct dimm *dimm = lost->ns.dimm;
	uint64_t dpa = label_get(lost->labels, LABEL_DPA);
	uint64_t end = mapping_start(dimm) + mapping_size(dimm);

	for (const struct lost *other = lost->next; other; other = other->next)
		if (other->ns.dimm == dimm && label_get(other->labels, LABEL_DPA) > dpa)
			end = FW_MIN(end, label_get(other->labels, LABEL_DPA));
	return (end - dpa) * lost->ns.label_count;
}

int lost_set_size(struct lost *lost, uint64_t size)
{
	struct namespace *ns = &lost->ns;
	uint64_t unit = (label_claim(ns->labels) >= CLAIM_FSDAX ? PFN_ALIGNMENT : DIMM_PAGE) *
			ns->label_count;
	int rc = check_not_busy(ns);

	if (rc < 0)
		return rc;
	if (size < lost->least_size || size > largest_size(lost) || size % unit)
		return fw_fail(EINVAL, "the size must be a multiple of %s, from %s to %s",
			       FW_SIZE(unit), FW_SIZE(lost->least_size),
			       FW_SIZE(largest_size(lost)));
	if (ns->contents && ns->contents->btt && btt_is_damaged(ns->contents->btt))
		return fw_fail(EINVAL, "its BTT is damaged; bring it back first, and then grow it");
	set_size(ns, size);
	lost->is_due = ns->dimm->source->image->batching;
	return open_contents(lost);
}

int lost_check_none_due(const struct nvdimm *nvdimm)
{
	for (const struct lost *lost = nvdimm->lost; lost; lost = lost->next)
		if (lost->is_due)
			return fw_fail(EINVAL,
				       "only a label can keep the size of lost/%s; set its state "
				       "to live in the same command",
				       lost->uuid);
	return 0;
}

/* An area that holds no label at all has no version yet, and the cookie depends on that. */
static uint32_t choose_version(struct lost *lost)
{
	uint32_t size = label_claim(lost->labels) == CLAIM_BTT_1 ? LABEL_V11_SIZE : LABEL_V12_SIZE;
	struct namespace *ns = &lost->ns;

	for (size_t i = 0; i < ns->label_count; i++)
		if (ns->labels[i].dimm->current >= 0 || dimm_stale_labels(ns->labels[i].dimm))
			size = ns->labels[i].dimm->geometry.label_size;
	for (size_t i = 0; i < ns->label_count; i++) {
		struct dimm *dimm = ns->labels[i].dimm;

		if (dimm->current < 0 && !dimm->fault && !dimm_stale_labels(dimm))
			dimm->geometry = geometry_of(dimm->bytes.len, size);
	}
	nvdimm_find_positions(ns->nvdimm);
	return size;
}

static int check_doubts(const struct lost *lost)
{
	const struct dimm *dimm = lost->ns.dimm;

	if (lost->doubt)
		fw_set_error("%s", lost->doubt);
	else if (dimm->nvdimm->dimm_count > 1 && dimm->current < 0 && !dimm->member.is_known &&
		 !dimm->nfit_set)
		fw_set_error("without -o nfit=FILE, nothing says whether dimm%u is one of a set",
			     dimm->number);
	else
		return 0;
	return check_forced(dimm->nvdimm);
}

/* With an index, check takes all that is lost for deleted, so this is the last word on the rest. */
static void name_the_rest(const struct lost *revived)
{
	const struct nvdimm *nvdimm = revived->ns.nvdimm;
	unsigned count = 0;

	for (const struct lost *lost = nvdimm->lost; lost; lost = lost->next)
		count += lost != revived && !was_deleted(lost);
	if (count)
		fw_notify(nvdimm->base.source->image,
			  "lost/ has %u more; bring back all that you need before you make a "
			  "namespace, which zeroes its space",
			  count);
}

int lost_revive(struct lost *lost, const char *name)
{
	struct label labels[FW_MAX_DIMMS];
	struct namespace ns = { lost->ns.nvdimm, lost->ns.dimm, labels, lost->ns.label_count,
				lost->ns.size };
	int rc = name ? check_name(fw_span_of(name)) : 0;

	if (!rc && fw_is_zero(lost->labels->bytes + LABEL_UUID, 16))
		rc = fw_fail(EINVAL, "its info block names no namespace, so it was made without "
				     "labels; copy its disk out");
	if (!rc)
		rc = check_not_busy(&lost->ns);
	if (!rc)
		rc = check_doubts(lost);
	if (rc < 0)
		return rc;

	uint32_t label_size = choose_version(lost);

	for (size_t i = 0; i < ns.label_count; i++) {
		labels[i] = lost->labels[i];
		label_set(&labels[i], LABEL_COOKIE, labels[i].dimm->member.cookie);
		if (name)
			strncpy((char *)labels[i].bytes + LABEL_NAME, name, LABEL_NAME_SIZE);
	}

	bool may_be_short = label_claim(labels) >= CLAIM_FSDAX && ns.size == lost->least_size &&
			    ns.size < largest_size(lost);

	rc = namespace_revive(&ns, label_size);
	if (!rc && may_be_short)
		fw_notify(ns.nvdimm->base.source->image,
			  "%s is back at its first size, %s; if it had been grown, delete it and "
			  "raise "
			  "lost/%s/size first, because growing it now would zero the rest",
			  ns.dir_name, FW_SIZE(ns.size), lost->uuid);
	if (!rc)
		name_the_rest(lost);
	lost->is_due &= rc < 0;
	return rc;
}
