/* Collects what is wrong with an image, for `problems` and for `fwfsctl check`. */
#pragma once

#include "tree/records.h"

/* Advice about an image that is sound but unwise. It is no finding. */
struct fw_note {
	struct fw_note *next;
	const char *id; /* the kind, for scripts */
	char text[];	/* one line: "place: advice" */
};

struct fw_check {
	bool deep;	  /* also read what opening leaves alone, such as whole maps */
	bool is_glance;	  /* nobody asked for it, so it hashes no payload */
	bool force;	  /* a repair may overwrite what could be data */
	bool verbose;	  /* say what was looked at, among the findings */
	bool takes_notes; /* which fw_check_free() must then free */
	void (*progress)(const char *place, uint64_t done, uint64_t total);
	const char *file; /* that findings are to name, as one of several sources; or NULL */

	struct fw_buf lines;
	struct fw_note *notes;
	unsigned errors;
	unsigned repairable;	 /* among the errors */
	unsigned only_checksums; /* among those: a repair cannot tell which bytes are wrong */
};

/* Each line is "place: finding; remedy". */
void fw_problem(struct fw_check *check, const char *place, const char *remedy, const char *format,
		...) FW_PRINTF(4, 5);

/* With `takes_notes`, adds a note. `id` must be a literal. */
void fw_note(struct fw_check *check, const char *place, const char *id, const char *format, ...)
	FW_PRINTF(4, 5);
/* Frees the lines and the notes. The counts stay. */
void fw_check_free(struct fw_check *check);

/* With `verbose`, adds "place: checked what". */
void fw_looked_at(struct fw_check *check, const char *place, const char *format, ...)
	FW_PRINTF(3, 4);

/* Whether a run of records ends where it should: in a last record, or else before zeros. */
bool fw_records_are_whole(const struct fw_record_walk *end, bool needs_last);
void fw_check_records(struct fw_check *check, const char *place, const struct fw_record_walk *end,
		      bool needs_last);

/* The remedy that the format's `repair` provides. */
extern const char fw_run_repair[];
/* The same words, where that only makes a checksum fit. */
extern const char fw_run_reseal[];
/* The remedy when nothing can be mended. */
extern const char fw_restore[];
/* The remedy after an I/O error. */
extern const char fw_remount[];
/* No remedy: a note about something odd in a sound image, which does not count as an error. */
#define FW_WARNING NULL
