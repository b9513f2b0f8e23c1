/* Collects what is wrong with an image, for `problems` and for `fwfsctl check`. */
#pragma once

#include "util/buf.h"

struct fw_check {
	bool deep; /* also read what opening leaves alone, such as whole maps */
	void (*progress)(const char *place, uint64_t done, uint64_t total);

	struct fw_buf lines;
	unsigned errors;
	unsigned repairable; /* among the errors */
};

/* Each line is "place: finding; remedy". */
void fw_problem(struct fw_check *check, const char *place, const char *remedy, const char *format,
		...) FW_PRINTF(4, 5);

/* The remedy that the format's `repair` provides. */
extern const char fw_run_repair[];
/* The remedy when nothing can be mended. */
extern const char fw_restore[];
/* The remedy after an I/O error. */
extern const char fw_remount[];
/* No remedy: a warning about a sound image, which does not count as an error. */
#define FW_WARNING NULL
