/* The -o options that both programs take. */
#pragma once

#include "util/buf.h"

#define FW_UNSET UINT64_MAX

struct fw_options {
	bool read_only, allow_delete, sync, scan;
	bool snapshot, force;
	bool is_raw; /* whatever container a source looks like */
	/* As a snapshot, but what could not be written is refused all the same: */
	enum fw_trial {
		FW_NO_TRIAL,
		FW_TRIAL_AMONG_READERS,
		FW_TRIAL_ALONE
	} trial;
	uint64_t at, label_size, qemu_slot, interleave, base;
	int tl_checksum; /* 0 for sum, 1 for xor, or -1 */
	const char *type;
	char *nfit;
};

void fw_options_init(struct fw_options *options);
void fw_options_free(struct fw_options *options);
/* The length of a list's first option. A comma between double quotes does not end it. */
size_t fw_option_length(const char *list);
/* Takes a comma-separated list. Unknown options go to `others`, or are refused if it is NULL. */
int fw_options_parse(struct fw_options *options, const char *list, struct fw_buf *others);

extern const char fw_options_help[];
