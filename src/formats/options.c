#include "formats/options.h"

#include "formats/format.h"
#include "util/limits.h"
#include "util/parse.h"

#include <stdlib.h>

const char fw_options_help[] =
	"  ro, rw            never change a byte; or allow changes (the default)\n"
	"  allow_delete      permit what destroys data: rm, rmdir, shrinking, reformatting\n"
	"  snapshot          allow every change, but keep it in a temporary file until the end\n"
	"  force             go on though the source is in use, or a repair could overwrite data\n"
	"  container=raw     take a source as raw bytes, even if it looks like qcow2, gzip or "
	"such\n"
	"  sync              make every block write durable before it returns\n"
	"  at=OFFSET         look only there\n"
	"  type=KIND         look only for that kind of structure\n"
	"  scan              search a source over 64 MiB for tables; smaller ones always are\n"
	"  label_size=BYTES  the size of the label area at the end of a DIMM image; 0 for none\n"
	"  qemu_slot=N       the QEMU slot that new labels are for; 0 by default\n"
	"  nfit=FILE         the ACPI NFIT that describes a set of DIMMs\n"
	"  interleave=BYTES  the stripe of a set of DIMMs, if there is no NFIT\n"
	"  tl_checksum=KIND  sum or xor, for a transfer list that fits both or neither\n"
	"  base=ADDRESS      where a transfer list lies in memory; its offset by default\n";

void fw_options_init(struct fw_options *options)
{
	*options = (struct fw_options){
		.at = FW_UNSET,
		.label_size = FW_UNSET,
		.qemu_slot = FW_UNSET,
		.interleave = FW_UNSET,
		.base = FW_UNSET,
		.tl_checksum = -1,
	};
}

void fw_options_free(struct fw_options *options)
{
	free(options->nfit);
	options->nfit = NULL;
}

static int parse_type(struct fw_options *options, struct fw_span value)
{
	const char *names[16] = { 0 };

	for (size_t i = 0; fw_formats[i] && i + 1 < FW_COUNT(names); i++)
		names[i] = fw_formats[i]->name;
	if (fw_is_word(value, "pmemblk"))
		value = fw_span_of("btt");

	int index = fw_parse_choice(value, names);

	if (index >= 0)
		options->type = names[index];
	return FW_MIN(index, 0);
}

static int parse_interleave(struct fw_options *options, struct fw_span value)
{
	int rc = fw_parse_number(value, FW_GIB, &options->interleave);

	if (!rc && (options->interleave < 8 || !fw_is_power_of_two(options->interleave)))
		return fw_fail(EINVAL, "a stripe is a power of 2, from 8 up");
	return rc;
}

/* Returns 1 for an option that is not ours. */
static int parse_setting(struct fw_options *options, struct fw_span name, struct fw_span value)
{
	const struct {
		const char *name;
		uint64_t *value, max;
	} numbers[] = {
		{ "at", &options->at, INT64_MAX },
		{ "label_size", &options->label_size, FW_MAX_LABEL_AREA },
		{ "qemu_slot", &options->qemu_slot, 255 },

		{ "base", &options->base, UINT64_MAX - 1 },
	};

	for (size_t i = 0; i < FW_COUNT(numbers); i++)
		if (fw_is_word(name, numbers[i].name))
			return fw_parse_number(value, numbers[i].max, numbers[i].value);
	if (fw_is_word(name, "interleave"))
		return parse_interleave(options, value);
	if (fw_is_word(name, "container")) {
		int choice = fw_parse_choice(value, (const char *const[]){ "raw", NULL });

		options->is_raw = !choice;
		return choice;
	}
	if (fw_is_word(name, "type"))
		return parse_type(options, value);
	if (fw_is_word(name, "tl_checksum")) {
		options->tl_checksum =
			fw_parse_choice(value, (const char *const[]){ "sum", "xor", NULL });
		return FW_MIN(options->tl_checksum, 0);
	}
	if (fw_is_word(name, "nfit")) {
		free(options->nfit);
		options->nfit = strndup((const char *)value.data, value.len);
		return options->nfit ? 0 : fw_no_memory();
	}
	return 1;
}

static int parse_option(struct fw_options *options, struct fw_span option)
{
	const uint8_t *equals = memchr(option.data, '=', option.len);
	const struct {
		const char *name;
		bool *flag, value;
	} flags[] = {
		{ "ro", &options->read_only, true },
		{ "rw", &options->read_only, false },
		{ "allow_delete", &options->allow_delete, true },
		{ "sync", &options->sync, true },
		{ "snapshot", &options->snapshot, true },
		{ "force", &options->force, true },
		{ "scan", &options->scan, true },
		{ "async", &options->sync, false },
	};

	if (equals) {
		size_t len = (size_t)(equals - option.data);
		struct fw_span value = fw_tail(option, len + 1);

		if (value.len >= 2 && value.data[0] == '"' && value.data[value.len - 1] == '"')
			value = fw_slice(value, 1, value.len - 2);
		return parse_setting(options, fw_slice(option, 0, len), value);
	}
	for (size_t i = 0; i < FW_COUNT(flags); i++) {
		if (fw_is_word(option, flags[i].name)) {
			*flags[i].flag = flags[i].value;
			return 0;
		}
	}
	return 1;
}

size_t fw_option_length(const char *list)
{
	bool is_quoted = false;
	size_t len = 0;

	for (; list[len] && (is_quoted || list[len] != ','); len++)
		is_quoted ^= list[len] == '"';
	return len;
}

int fw_options_parse(struct fw_options *options, const char *list, struct fw_buf *others)
{
	while (*list) {
		size_t len = fw_option_length(list);
		struct fw_span option = fw_trim(fw_span(list, len));
		int rc = option.len ? parse_option(options, option) : 0;

		if (rc > 0 && others)
			fw_buf_printf(others, "%.*s,", (int)option.len, (const char *)option.data);
		else if (rc > 0)
			return fw_fail(EINVAL, "unknown option '%.*s'; see --help",
				       FW_QUOTE(option));
		else if (rc < 0)
			return fw_fail(-rc, "option %.*s: %s", FW_QUOTE(option), fw_error());
		list += len + (list[len] == ',');
	}
	return others ? fw_buf_status(others) : 0;
}
