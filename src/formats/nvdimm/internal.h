/* The DIMMs and namespaces of one root, shared by the files of this folder. */
#pragma once

#include "formats/btt/btt.h"
#include "formats/image.h"
#include "formats/nvdimm/dimm.h"
#include "formats/nvdimm/nvdimm.h"

#define LABELLESS "labelless"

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

/* What is in a namespace. It outlasts changes to the labels, as open files refer to it. */
struct contents {
	enum mode mode;
	uint32_t sector_size;
	struct fw_store *raw;
	struct fw_store *disk; /* NULL in sector mode */
	struct btt *btt;       /* in raw mode, one that Linux does not find */
	char fault[FW_ERROR_MAX];
};

struct namespace
{
	struct nvdimm *nvdimm;
	struct dimm *dimm;    /* of its first label */
	struct label *labels; /* in order; none if it is label-less */
	size_t label_count;
	uint64_t size;
	enum state state;
	const char *fault; /* why it is damaged */
	struct contents *contents;
	char dir_name[LABEL_NAME_SIZE + 1];
};

struct nvdimm {
	struct fw_structure base;
	struct dimm dimms[FW_MAX_DIMMS];
	size_t dimm_count;
	struct label *labels; /* the live ones, grouped by namespace */
	size_t label_count;
	struct namespace *namespaces;
	size_t namespace_count;
	const char *fault; /* why no label can be changed */
};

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

/* A BTT 2.0 starts its namespace; a BTT 1.1 leaves the first page alone. */
static inline uint64_t btt_offset(enum claim version)
{
	return version == CLAIM_BTT_2 ? 0 : DIMM_PAGE;
}

/* assemble.c */
/* Rebuilds the namespaces from the live labels, which moves them in memory. */
int nvdimm_assemble(struct nvdimm *nvdimm);
void nvdimm_free_namespaces(struct nvdimm *nvdimm);
struct fw_span namespace_name(const struct namespace *ns);

/* names.c */
int nvdimm_name_directories(struct nvdimm *nvdimm);
/* Whether a namespace of this name can have a directory of this name. */
bool is_directory_name(struct fw_span name);

/* seats.c */
/* Works out each DIMM's place in its set. */
int nvdimm_seat_dimms(struct nvdimm *nvdimm);
/* The bytes of a namespace, as a new store. */
int namespace_extent(const struct namespace *ns, struct fw_store **out);

/* contents.c */
int contents_open(struct namespace *ns);
void contents_close(struct namespace *ns);

/* update.c */
/* Why its labels cannot be changed, or NULL. */
const char *namespace_frozen(const struct namespace *ns);
/* Replaces each label by what `edit` makes of it, atomically. The namespaces are rebuilt. */
int namespace_update(struct namespace *ns, void (*edit)(struct label *label, const void *value),
		     const void *value);
int namespace_rename(struct namespace *ns, struct fw_span name);
int check_name(struct fw_span name);
int check_not_rolabel(const struct namespace *ns);

/* check.c */
int nvdimm_check(struct fw_structure *structure, struct fw_check *check);

/* dimm_tree.c, namespace_tree.c */
void dimm_attach(struct dimm *dimm, struct fw_node *dir);
void namespaces_attach(struct nvdimm *nvdimm, struct fw_node *dir);
