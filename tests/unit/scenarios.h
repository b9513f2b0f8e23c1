/* Each kind of update to tables and labels, for the tests of power cuts and of faults. */
#pragma once

#include "rig.h"

enum subject {
	IBFT,
	EMBEDDED_IBFT,
	LIST,
	SHORT_LIST, /* whose file ends at used_size */
	TREE,
	EMBEDDED_TREE,
	JOINED_TABLES,
	NBFT,
	HOBS,
	UIMAGE,
	FIP,
	FIT,
	VAR_FILE, /* U-Boot's */
	ENVIRONMENT,
	ENVIRONMENT_PAIR, /* whose flags are 1 and 0 */
	COUNTING_PAIR,	  /* with 255 and 254 */
	GRUB_BLOCK,
	STORE,
	CUT_STORE,  /* whose firmware was cut in a reclaim */
	OVMF_STORE, /* as large as OVMF wants it */
	POOL,
	DIMM_1_1,
	DIMM_1_2,
	BLANK_DIMM,
	BARE_BTT,
	LABELS_APART, /* in a file of their own */
	SET_OF_2,
	SET_OF_4,
};

/*
 * A script is commands between semicolons, run as one batch: PATH=VALUE,
 * +PATH to make, -PATH to remove, or `repair`. ~ is the namespaces' directory.
 * A value of *N is N letters, and %N those after a variable's attributes; @ is an iBFT.
 * A value of > saves the file, and < writes that back.
 */
struct scenario {
	const char *name;
	enum subject subject;
	const char *preparation[5];
	const char *update;
	const char *halfway; /* makes a third state that is allowed, whatever its disks hold */
	long damage;	     /* a byte to change at the start; from the end if negative */
	unsigned spare_flushes;
	bool tears_info; /* a cut may tear an info block, which a repair must make new */
	struct {
		long start; /* -1 for the label area */
		size_t len;
	} wipe; /* bytes to zero at the start */
};

extern const struct scenario scenarios[];
extern const size_t scenario_count;

#define MAX_STATES 3

struct trial {
	struct cutter cutter;
	const struct scenario *scenario;
	const char *options;
	struct rig *start;
	struct fw_buf states[MAX_STATES]; /* old, new, halfway */
	size_t finished;		  /* from this many events on, only new will do */
	bool cuts_recovery;
	size_t recovery_images;
};

/* Prepares the rig, and learns the states from a run without faults. */
void trial_begin(struct trial *trial, const struct scenario *scenario, uint64_t area_size,
		 unsigned qemu_slot);
void trial_end(struct trial *trial);
/* Opens, runs the script, and closes. */
int run_script(struct rig *rig, const char *options, const char *script);
