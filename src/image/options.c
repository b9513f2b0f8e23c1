#include "image/options.h"

#include "source/container/header.h"
#include "util/parse.h"

#include <stdio.h>

void fw_options_print_help(const struct fw_format *const *formats)
{
	puts("  ro, rw            never change a byte; or allow changes (the default)\n"
	     "  allow_delete      permit what destroys data: rm, rmdir, shrinking, reformatting\n"
	     "  snapshot          allow every change, but keep it in a temporary file until the "
	     "end\n"
	     "  force             go on though the source is in use, or a repair could overwrite "
	     "data\n"
	     "  break_signatures  edit what is signed, which must then be signed again\n"
	     "  container=FORMAT  raw, qcow2, vhdx, vdi, vmdk or vpc, whatever the source looks "
	     "like\n"
	     "  backing           follow the backing files that a container names\n"
	     "  sync              make every block write durable before it returns\n"
	     "  at=OFFSET         look only there\n"
	     "  type=KIND         look only for that kind of structure\n"
	     "  scan              search a source over 64 MiB for tables; smaller ones always are");
	for (; *formats; formats++) {
		for (const struct fw_parameter *it = (*formats)->options; it && it->name; it++) {
			int width = it->value ? printf("  %s=%s", it->name, it->value)
					      : printf("  %s", it->name);

			printf("%*s%s\n", FW_MAX(20 - width, 1), "", it->help);
		}
	}
}

void fw_options_init(struct fw_options *options, const struct fw_format *const *formats)
{
	*options = (struct fw_options){ formats, .container = -1, .at = FW_UNSET };
}

void fw_options_free(struct fw_options *options)
{
	fw_settings_free(&options->settings);
}

static int parse_container(struct fw_options *options, struct fw_span value)
{
	int choice = fw_parse_choice(fw_is_word(value, "vhd") ? fw_span_of("vpc") : value,
				     fw_container_names);

	options->is_raw = fw_is_word(fw_trim(value), "raw");
	options->container = FW_MAX(choice, -1);
	return choice >= 0 || options->is_raw ? 0 : fw_fail(EINVAL, "%s, or raw", fw_error());
}

static int parse_type(struct fw_options *options, struct fw_span value)
{
	const struct fw_format *formats[FW_MAX_FORMATS];
	const char *names[FW_MAX_FORMATS + 1] = { 0 };
	size_t count = 0;

	for (const struct fw_format *const *it = options->formats; *it && count < FW_MAX_FORMATS;
	     it++) {
		if (!(*it)->description)
			continue;
		if ((*it)->alias && fw_is_word(value, (*it)->alias))
			value = fw_span_of((*it)->name);
		formats[count] = *it;
		names[count++] = (*it)->name;
	}

	int index = fw_parse_choice(value, names);

	if (index >= 0)
		options->type = formats[index];
	return FW_MIN(index, 0);
}

static const struct fw_parameter *option_of_formats(const struct fw_options *options,
						    struct fw_span name)
{
	const struct fw_parameter *found = NULL;

	for (const struct fw_format *const *format = options->formats; *format && !found; format++)
		found = fw_find_parameter((*format)->options, name);
	return found;
}

/* Returns 1 for an option that is not ours. */
static int parse_setting(struct fw_options *options, struct fw_span name, struct fw_span value)
{
	if (fw_is_word(name, "at"))
		return fw_parse_number(value, INT64_MAX, &options->at);
	if (fw_is_word(name, "container"))
		return parse_container(options, value);
	if (fw_is_word(name, "type"))
		return parse_type(options, value);

	const struct fw_parameter *parameter = option_of_formats(options, name);

	if (parameter && !parameter->value)
		return fw_fail(EINVAL, "it takes no value");
	return parameter ? fw_settings_add(&options->settings, parameter, value) : 1;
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
		{ "break_signatures", &options->break_signatures, true },
		{ "backing", &options->follows_backing, true },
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

	const struct fw_parameter *parameter = option_of_formats(options, option);

	return parameter && !parameter->value
		       ? fw_settings_add(&options->settings, parameter, fw_span_of(""))
		       : 1;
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
