/*
 * The DIMMs and namespaces of one root. Each change to the labels rebuilds the namespaces, so
 * a pointer to one, or to its labels, is good only until then.
 */
#pragma once

#include "formats/nvdimm/labels/dimm.h"
#include "formats/nvdimm/labels/nfit.h"
#include "image/image.h"

enum state {
	STATE_ACTIVE,
	STATE_DAMAGED,	  /* its labels are damaged, so it is read-only */
	STATE_INCOMPLETE, /* a DIMM of its set is missing */
	STATE_NO_STRIPE,  /* the interleave was not given */
	STATE_NO_DATA,	  /* in a bare dump of labels */
	STATE_DRAFT,
};
extern const char *const state_names[];

/* What an interrupted update across DIMMs calls for. */
enum recovery {
	RECOVERY_NONE,
	RECOVERY_FORWARD,
	RECOVERY_BACK,
};

/* What a draft may choose besides its mode and sizes. Zeros stand for the usual. */
struct choices {
	uint32_t lanes, align;
	bool has_map_in_ram, has_dpa;
	uint64_t dpa;
};

struct namespace
{
	struct nvdimm *nvdimm;
	struct dimm *dimm;    /* of its first label; NULL in a draft that may go anywhere */
	struct label *labels; /* in order; none if it is label-less */
	size_t label_count;
	uint64_t size;
	enum state state;
	const char *fault; /* why it is damaged */
	struct contents *contents;
	enum recovery recovery;
	char dir_name[LABEL_NAME_SIZE + 1];
	struct choices choices;
};

struct nvdimm {
	struct fw_structure base;
	struct dimm dimms[FW_MAX_DIMMS];
	size_t dimm_count;
	struct label *labels; /* the live ones, grouped by namespace */
	size_t label_count;
	struct namespace *namespaces;
	size_t namespace_count;
	struct draft *drafts;
	struct lost *lost;
	bool is_searched; /* so `lost` is up to date */
	struct nfit nfit;
	bool is_open;	   /* so a read that fails is an edit's, which must fail too */
	const char *fault; /* why no label can be changed */
};

#define for_each_dimm(it, nvdimm)                                                                  \
	for (struct dimm *it = (nvdimm)->dimms; it < (nvdimm)->dimms + (nvdimm)->dimm_count; it++)
#define for_each_namespace(ns, nvdimm)                                                             \
	for (struct namespace *ns = (nvdimm)->namespaces;                                          \
	     ns < (nvdimm)->namespaces + (nvdimm)->namespace_count; ns++)

static inline const struct fw_options *options_of(const struct nvdimm *nvdimm)
{
	return nvdimm->base.source->image->options;
}

static inline bool namespace_is_block(const struct namespace *ns)
{
	return ns->label_count && label_is_block(ns->labels);
}

static inline bool namespace_is_interleaved(const struct namespace *ns)
{
	return ns->label_count && label_spans_dimms(ns->labels);
}

struct fw_span namespace_name(const struct namespace *ns);
int check_name(struct fw_span name);
/* Why its labels cannot be changed, or NULL. */
const char *namespace_frozen(const struct namespace *ns);
int check_not_rolabel(const struct namespace *ns);
