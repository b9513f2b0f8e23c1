/* One DIMM: its data, and a label area that is kept in memory. */
#pragma once

#include "formats/nvdimm/labels/cxl.h"
#include "image/options.h"

#define DIMM_PAGE UINT64_C(4096)

/* A DIMM's place in an interleave set. A lone DIMM is a set of one. */
struct membership {
	uint64_t cookie;
	unsigned position, ways;
	bool is_known; /* it comes from a label or the user, not from a default */
};

struct dimm {
	struct nvdimm *nvdimm;
	struct fw_source *source;
	unsigned number;
	struct fw_store *data; /* NULL in a bare dump of labels */
	struct fw_store *area; /* NULL if there is no label area */
	uint64_t area_offset;

	struct fw_buf bytes; /* of the area */
	struct geometry geometry;
	int current; /* index block; -1 if neither is valid */
	const char *index_faults[2];
	const char *fault; /* why the labels cannot be changed */
	bool foreign;	   /* its labels are of a version that must not be read as 1.2 */
	bool is_cxl;	   /* that version is 2.1 */
	struct fw_span regions[CXL_MAX_REGIONS]; /* if so, the live region labels */
	bool omits_type; /* its labels have no type GUID, as on POWER and CXL */

	struct membership member;	 /* what new labels get */
	const struct nfit_set *nfit_set; /* its set in the NFIT, if that is known */
	uint64_t first_dpa;		 /* of the first byte of `data` */
};

/* Where the parts of a DIMM lie in a source. */
struct dimm_extent {
	uint64_t data_size, area_offset, area_size;
	bool is_in_dump; /* so that other areas may follow */
};

int dimm_open(struct dimm *dimm, struct fw_store *store, const struct dimm_extent *extent);
void dimm_close(struct dimm *dimm);
/* Fails, and freezes the source, if somebody else has updated the labels. */
int dimm_verify(const struct dimm *dimm);
/* Why the labels cannot be changed, or NULL. */
const char *dimm_frozen(const struct dimm *dimm);
/* The same, for an update that may replace two damaged index blocks. */
const char *dimm_rescue_frozen(const struct dimm *dimm);
bool dimm_has_labels(const struct dimm *dimm);
/* Whether the area holds what is left of index blocks, though neither is valid. */
bool dimm_lost_its_index(const struct dimm *dimm);

struct fw_span dimm_index(const struct dimm *dimm, unsigned which);
struct fw_span dimm_slot(const struct dimm *dimm, uint32_t slot);
bool dimm_slot_is_live(const struct dimm *dimm, uint32_t slot);
/* Whether it was live before the latest update, going by the older index block. */
bool dimm_slot_was_live(const struct dimm *dimm, uint32_t slot);
uint32_t dimm_free_slots(const struct dimm *dimm);
/* Copies a slot, live or not. Returns why Linux would ignore it, or NULL. */
const char *dimm_read_label(struct dimm *dimm, uint32_t slot, struct label *label);
/* Copies a slot. True if it is free, but still holds a namespace's whole label. */
bool dimm_read_stale(struct dimm *dimm, uint32_t slot, struct label *label);
uint32_t dimm_stale_labels(struct dimm *dimm);
bool dimm_has_ignored_label(struct dimm *dimm);

/* Labels that come and go in one update of the index. */
struct label_change {
	struct label *add;
	size_t add_count;
	const struct label *drop;
	size_t drop_count;
};

/* Fails unless the DIMM can take the change and keep a slot free. */
int dimm_check_change(const struct dimm *dimm, const struct label_change *change);
/* Writes all of a change but the word that makes it count, and gives the new labels their slots. */
int dimm_stage(struct dimm *dimm, const struct label_change *change);
int dimm_activate(struct dimm *dimm);
/* Whether an update was cut between those two steps, so that it never counted. */
bool dimm_is_staged(const struct dimm *dimm);
/* Stages and activates. An empty change rewrites the other index block. */
int dimm_commit(struct dimm *dimm, const struct label_change *change);
/* Writes the index blocks of an area without labels. */
int dimm_init_area(struct dimm *dimm, uint32_t label_size);
/* Gives an area that has none an index, in which the added labels are live. Stale ones stay. */
int dimm_first_index(struct dimm *dimm, uint32_t label_size, const struct label_change *change);
/* Fills an area that has no valid index with bytes that have one. */
int dimm_write_area(struct dimm *dimm, struct fw_span bytes);
/* Reads bytes as a label area, into a DIMM that has no stores. dimm_close() frees it. */
int dimm_parse_area(struct dimm *dimm, struct fw_span bytes);
/* Saves the membership as a stale label in the last slot, if free, for a DIMM without labels. */
int dimm_save_membership(struct dimm *dimm);
