/*
 * A rig is a few media, a journal and its directory, behind the store interface. It
 * records what is done to them, can make any one call fail, and can build the images
 * that a power cut could leave: of what was written to a medium since its last
 * flush, any subset of 8-byte words.
 */
#pragma once

#include "unit.h"

#define MAX_MEDIA 4
#define JOURNAL MAX_MEDIA
#define DIRECTORY (JOURNAL + 1) /* one byte: whether the journal has a name */
#define ALL_MEDIA (DIRECTORY + 1)
#define NO_EVENT SIZE_MAX

struct event {
	enum {
		WRITE,
		ZERO,
		RESIZE,
		FLUSH,
		BARRIER
	} kind; /* a barrier is the file system's own flush */
	unsigned medium;
	uint64_t offset, len;
	uint8_t *data;
};

enum fault {
	FAULT_EIO,
	FAULT_ENOSPC, /* only writes count */
	FAULT_SHORT_WRITE,
	FAULT_NO_MEMORY,
	FAULT_COUNT
};

struct rig {
	unsigned count;
	const struct fw_format *joiner; /* the format that makes the media one source, or NULL */
	struct medium {
		struct rig *rig;
		const struct medium *below; /* has the pages that this one has not written */
		uint64_t size, visible;	    /* `below` counts only up to `visible` */
		uint8_t **pages;
		size_t page_count;
	} media[ALL_MEDIA];
	struct fw_journal journal;

	struct event *events;
	size_t event_count;
	enum fault fault;
	long calls_to_fault; /* it strikes when this reaches 0 */
};

struct rig *rig_new(unsigned count, uint64_t size);
/* A copy, which lasts no longer than the original, and which that must not change under. */
struct rig *rig_copy(const struct rig *rig);
void rig_free(struct rig *rig);
/* The first medium, or all of them if they are one source. */
struct fw_store *rig_source(struct rig *rig);
struct fw_store *rig_store(struct rig *rig, unsigned medium);
/* Opens the rig as an image, with recovery; "ro" in the options is obeyed. */
int rig_open(struct rig *rig, const char *options, struct fw_image **out);
/* Makes the nth call from now fail. rig_disarm() tells whether it did. */
void rig_arm(struct rig *rig, enum fault fault, long nth);
bool rig_disarm(struct rig *rig);
/* Does an event, but of its words only `share` in 256, at random. */
void rig_apply(struct rig *rig, const struct event *event, unsigned share);
void rig_save(struct rig *rig, unsigned medium, const char *path);

/* cuts.c */
struct cutter {
	/* Gets each image, and how many events had begun. Returns what is wrong, or NULL. */
	const char *(*judge)(struct cutter *cutter, struct rig *cut, size_t events);
	unsigned tries;	      /* at each flush, and at the end */
	size_t dropped_flush; /* an event to ignore, or NO_EVENT */
	size_t images;
};

/* Cuts what was done to `done`, which is a copy of `start`. Returns the first verdict. */
const char *cut_everywhere(struct cutter *cutter, const struct rig *start, const struct rig *done);
/* Counts the flushes of something written, and those whose loss the judge would not notice. */
unsigned count_spare_flushes(struct cutter *cutter, const struct rig *start, const struct rig *done,
			     unsigned *flushes);
/* Opens for writing, repairs, and cuts that too, if the image needs any recovery. */
const char *cut_recovery(struct rig *cut, const char *options, struct cutter *cutter);
void report_cuts(const char *kind, size_t images, unsigned flushes);

/* Cut images for other programs to judge. */
void save_btt_samples(const char *directory);
void save_mended_samples(const char *directory);
void save_label_samples(const char *directory);
void save_growth_samples(const char *directory);
void save_store_samples(const char *directory);
void save_environment_samples(const char *directory);
