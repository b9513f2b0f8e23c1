/* The DIMMs and namespaces of one root, shared by the files of this folder. */
#pragma once

#include "formats/btt/btt.h"
#include "formats/nvdimm/dimm.h"
#include "formats/nvdimm/nfit.h"
#include "formats/nvdimm/nvdimm.h"
#include "image/image.h"

#define LABELLESS "labelless"
/* As a size: as much as fits. */
#define SIZE_MOST UINT64_MAX

enum mode {
	MODE_RAW,
	MODE_SECTOR,
	MODE_FSDAX,
	MODE_DEVDAX
};
extern const char *const mode_names[];

enum state {
	STATE_ACTIVE,
	STATE_DAMAGED,	  /* its labels are: it is read-only */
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

/* What is in a namespace. It outlasts changes to the labels, as open files refer to it. */
struct contents {
	enum mode mode;
	uint32_t sector_size;
	struct fw_store *raw;
	struct fw_store *disk; /* NULL in sector mode */
	struct btt *btt;       /* in raw mode, one that Linux does not find */
	char fault[FW_ERROR_MAX];
	const char *note; /* on how it was read */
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
};

struct draft {
	struct draft *next;
	struct namespace ns;
	struct label label;
	struct contents contents;
	bool is_due; /* at the end of the batch */
	char first_name[LABEL_NAME_SIZE + 1];
};

/* The DIMMs that a namespace spans, by position. */
struct set {
	unsigned ways;
	struct dimm *dimms[FW_MAX_DIMMS];
	bool spares_tail; /* no space is free beyond visible_size() */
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
	struct nfit nfit;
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

/* A BTT 2.0 starts its namespace; a BTT 1.1 leaves the first page alone. */
static inline uint64_t btt_offset(enum claim version)
{
	return version == CLAIM_BTT_2 ? 0 : DIMM_PAGE;
}

/* namespace.c */
struct fw_span namespace_name(const struct namespace *ns);
int check_name(struct fw_span name);
/* Why its labels cannot be changed, or NULL. */
const char *namespace_frozen(const struct namespace *ns);
int check_not_rolabel(const struct namespace *ns);

/* assemble.c */
/* Rebuilds the namespaces from the live labels, which moves them in memory. */
int nvdimm_assemble(struct nvdimm *nvdimm);
void nvdimm_free_namespaces(struct nvdimm *nvdimm);

/* names.c */
int nvdimm_name_directories(struct nvdimm *nvdimm);
/* Without regard to the other namespaces. */
void name_directory(struct namespace *ns);
int check_directory_name(const char *name);

/* seats.c */
int nvdimm_read_nfit(struct nvdimm *nvdimm);
void nvdimm_seat_dimms(struct nvdimm *nvdimm);
/* Fails unless all DIMMs of this one's set are known to be here. */
int set_of(struct nvdimm *nvdimm, struct dimm *dimm, struct set *set);
/* False if nothing says how the DIMM's set is interleaved. */
bool stripe_of(const struct nvdimm *nvdimm, const struct dimm *dimm, struct fw_stripe *stripe);
/* The part of a DIMM that namespaces can lie in. */
uint64_t mapping_start(const struct dimm *dimm);
uint64_t mapping_size(const struct dimm *dimm);
/* How much of that a guest has even under QEMU's align=2M. */
uint64_t visible_size(const struct dimm *dimm);

/* extent.c */
bool namespace_stripe(const struct namespace *ns, struct fw_stripe *stripe);
/* The bytes of a namespace, as a new store. It is short where the labels pass the image. */
int namespace_extent(const struct namespace *ns, struct fw_store **out);

/* space.c. The labels come as an array in a buffer. */
int check_size_unit(const struct nvdimm *nvdimm, const struct set *set, enum mode mode,
		    uint64_t size);
int available_size(const struct nvdimm *nvdimm, const struct set *set, enum mode mode,
		   bool in_pieces, uint64_t *size);
int place_namespace(const struct nvdimm *nvdimm, const struct set *set, enum mode mode,
		    uint64_t size, const struct label *like, struct fw_buf *labels);
int resize_labels(const struct namespace *ns, const struct set *set, uint64_t *size,
		  struct fw_buf *labels);

/* contents.c */
int contents_open(struct namespace *ns);
void contents_close(struct namespace *ns);
int check_sector_size(enum mode mode, bool is_block, uint64_t size);
int check_not_busy(const struct namespace *ns);

/* update.c */
/* These take labels of any DIMMs, by rising position. */
int labels_check(const struct label_change *change);
int labels_commit(struct nvdimm *nvdimm, const struct label_change *change);
/* Without the UPDATING phase, and ending at position 0. */
int labels_commit_at_once(const struct label_change *change);
/* Rebuilds the namespaces after an update, whose result it passes on. */
int nvdimm_reassemble(struct nvdimm *nvdimm, int rc);
/* Replaces each label by what `edit` makes of it, atomically. The namespaces are rebuilt. */
int namespace_update(struct namespace *ns, void (*edit)(struct label *label, const void *value),
		     const void *value);
int namespace_rename(struct namespace *ns, struct fw_span name);
/* Gives all labels of a set another cookie. */
int set_move(struct nvdimm *nvdimm, const struct set *set, uint64_t cookie);

/* interrupted.c */
enum recovery recovery_for(const struct namespace *ns);

/* recover.c */
/* Does on the media what can be done there. */
int nvdimm_recover(struct nvdimm *nvdimm);

/* lifecycle.c. Those that change a namespace rebuild them all. */
int namespace_create(const struct namespace *draft, uint64_t wanted);
int namespace_resize(struct namespace *ns, struct fw_tree *tree, uint64_t size);
int namespace_reformat(struct namespace *ns, struct fw_tree *tree, enum mode mode,
		       uint32_t sector_size);
int namespace_set_sector_size(struct namespace *ns, struct fw_tree *tree, uint32_t size);
int namespace_delete(struct namespace *ns);

/* reformat.c. Both check all that they can before they write, and rebuild the namespaces. */
/* For a namespace whose labels are not on the DIMMs yet. */
int namespace_establish(struct namespace *ns, enum mode mode, uint32_t sector_size);
int namespace_reestablish(struct namespace *ns, enum mode mode, uint32_t sector_size);

/* drafts.c */
int draft_new(struct nvdimm *nvdimm, const char *name);
void draft_drop(struct namespace *ns);
int draft_set_size(struct namespace *ns, uint64_t size);
/* Creates the drafts of a batch. */
int drafts_create(struct nvdimm *nvdimm);

/* check.c */
int nvdimm_check(struct fw_structure *structure, struct fw_check *check);
int nvdimm_repair(struct fw_structure *structure);

/* map.c */
int nvdimm_map(struct fw_structure *structure, struct fw_map *map);

/* The tree */
extern const struct fw_row dimm_rows[];
void dimm_attach(struct dimm *dimm, struct fw_node *dir);
void add_namespace_fields(struct fw_node *dir);
void namespaces_attach(struct nvdimm *nvdimm, struct fw_node *dir);
