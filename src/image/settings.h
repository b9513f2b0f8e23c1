/* What a format lets users choose, after -o or for `fwfsctl new`, and what they chose. */
#pragma once

#include "util/buf.h"

#define FW_UNSET UINT64_MAX
#define FW_MAX_SETTINGS 16

/* An array of these ends with { 0 }. */
struct fw_parameter {
	const char *name;
	const char *value; /* what the help calls it; NULL for an -o option that takes none */
	const char *help;

	/* It takes a number up to `max`, or one of `words`; with neither, any text. */
	uint64_t max;
	const char *const *words;
	int (*check)(uint64_t number);

	bool reads_file; /* the value names a small text file, which is read once and stands for it
			  */
	bool claims_source;	/* of -o: the source is all the format's, so it has no partitions */
	bool is_for_one_source; /* of -o: so several are refused */
	bool goes_with_json;	/* of `new`: a dump does not settle it */
};

struct fw_settings {
	size_t count;
	struct fw_setting {
		const struct fw_parameter *parameter;
		uint64_t number; /* or the word's index */
		char *text;
	} given[FW_MAX_SETTINGS];
};

/* Without regard to letter case. `parameters` may be NULL, and so may the result. */
const struct fw_parameter *fw_find_parameter(const struct fw_parameter *parameters,
					     struct fw_span name);
/* A later value replaces an earlier one. */
int fw_settings_add(struct fw_settings *settings, const struct fw_parameter *parameter,
		    struct fw_span value);
void fw_settings_free(struct fw_settings *settings);

uint64_t fw_setting_or(const struct fw_settings *settings, const char *name, uint64_t otherwise);
/* As it was typed; NULL if it was not given. */
const char *fw_setting_text(const struct fw_settings *settings, const char *name);
