/* The -o options that both programs take. */
#pragma once

#include "image/format.h"

struct fw_options {
	const struct fw_format *const *formats; /* in the order of probing; ends with NULL */
	bool read_only, allow_delete, sync, scan;
	bool snapshot, force, break_signatures;
	bool is_raw;   /* whatever container a source looks like */
	int container; /* an enum fw_container, or -1 to go by its header */
	bool follows_backing;
	/* As a snapshot, but what could not be written is refused all the same: */
	enum fw_trial {
		FW_NO_TRIAL,
		FW_TRIAL_AMONG_READERS,
		FW_TRIAL_ALONE
	} trial;
	uint64_t at;
	const struct fw_format *type; /* the only one to look for */
	struct fw_settings settings;  /* the options that formats bring */
};

void fw_options_init(struct fw_options *options, const struct fw_format *const *formats);
void fw_options_free(struct fw_options *options);
/* The length of a list's first option. A comma between double quotes does not end it. */
size_t fw_option_length(const char *list);
/* Takes a comma-separated list. Unknown options go to `others`, or are refused if it is NULL. */
int fw_options_parse(struct fw_options *options, const char *list, struct fw_buf *others);

void fw_options_print_help(const struct fw_format *const *formats);
