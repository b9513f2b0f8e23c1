/* The kinds of image, and their options, come from the formats' makers. */
#include "ctl/ctl.h"
#include "ctl/output.h"
#include "formats/formats.h"
#include "image/rebuild.h"
#include "store/file.h"
#include "util/parse.h"

#include <stdio.h>

#define MAX_KINDS 16
#define OWN_OPTIONS 2

/* In the order of their names. */
static struct kind {
	const struct fw_format *format;
	const struct fw_maker *maker;
} kinds[MAX_KINDS];
static const char *kind_names[MAX_KINDS + 1];

struct file {
	struct fw_buf path;
	struct output output;
};

struct files {
	struct fw_making making;
	const struct call *call;
	size_t count;
	bool has_failed;
	struct file list[FW_MAX_NEW_FILES];
};

static void warn(struct fw_making *making, const char *path, const char *text)
{
	fw_buf_printf(&making->warning, "%s%s: %s", making->warning.len ? "; " : "", path, text);
}

static int open_file(struct files *files, struct file *file, const char *suffix, uint64_t size,
		     struct fw_store **out)
{
	const char *path = fw_buf_text(&file->path);
	struct output *output = &file->output;
	/* Images are numbered. A word names a table that describes them. */
	bool is_image = !suffix[strspn(suffix, ".0123456789")];
	int rc = is_image ? output_open_image(output, files->call, path, size)
			  : output_open(output, files->call, path, size);

	if (output->warning)
		warn(&files->making, path, output->warning);
	*out = output_contents(output);
	return rc;
}

static int add_file(struct fw_making *making, const char *suffix, uint64_t size,
		    struct fw_store **out)
{
	struct files *files = (struct files *)making;
	struct file *file = &files->list[files->count++];

	fw_buf_printf(&file->path, "%s%s", making->path, suffix);

	int rc = file->path.failed ? fw_no_memory() : open_file(files, file, suffix, size, out);

	files->has_failed = rc < 0;
	return rc;
}

/* The advice for a single file has QEMU map it as memory, and the guest would ruin a container. */
static void withdraw_advice(struct fw_making *making)
{
	fw_buf_truncate(&making->advice, 0);
	warn(making, making->path, "QEMU can map only a raw file as memory, so convert it first");
}

/* Publishes them unless `rc` is an error, which is passed on. */
static int finish_files(struct files *files, int rc)
{
	struct fw_making *making = &files->making;

	if (files->count == 1 && files->list[0].output.raw && making->advice.len)
		withdraw_advice(making);
	if (!rc)
		rc = fw_buf_status(&making->advice);
	for (size_t i = 0; !rc && i < files->count; i++)
		rc = output_complete(&files->list[i].output);
	for (size_t i = 0; !rc && i < files->count; i++)
		rc = output_publish(&files->list[i].output);
	if (!rc && making->warning.len && !files->call->is_dry_run)
		fprintf(stderr, "fwfsctl: %s\n", fw_buf_text(&making->warning));
	if (!rc && making->advice.len && !files->call->is_dry_run)
		puts(fw_buf_text(&making->advice));
	for (size_t i = 0; i < files->count; i++) {
		output_close(&files->list[i].output);
		fw_buf_free(&files->list[i].path);
	}
	fw_settings_free(&making->settings);
	fw_buf_free(&making->advice);
	fw_buf_free(&making->warning);
	return rc;
}

static int make_blank(const struct kind *kind, struct files *files)
{
	int rc = kind->maker->make(&files->making);

	return !files->count || (rc == -EINVAL && !files->has_failed) ? as_usage(rc) : rc;
}

static int make_from_json(const struct kind *kind, const char *path, struct files *files)
{
	FW_AUTO_BUF(text);
	FW_AUTO_JSON struct json_object *dump = NULL;
	struct stat status;
	bool is_directory = kind->maker->convert && !stat(path, &status) && S_ISDIR(status.st_mode);
	int rc = is_directory ? 0 : fw_read_file(path, FW_MAX_TEXT, &text);

	if (!rc && !is_directory)
		rc = fw_blame(fw_json_parse(fw_buf_span(&text), &dump), path);
	if (rc < 0)
		return rc;
	output_inherit_privacy(path);
	if (kind->maker->convert && (rc = kind->maker->convert(&files->making, path, dump)))
		return fw_blame(FW_MIN(rc, 0), path);
	fw_options_init(&files->making.options, fw_formats);
	return fw_blame(fw_rebuild(kind->format, kind->maker, dump, &files->making), path);
}

static int take_option(const struct call *call, const struct fw_maker *maker, const char *name,
		       struct fw_settings *settings)
{
	const struct fw_parameter *parameter =
		fw_find_parameter(maker->parameters, fw_span_of(name));

	if (!parameter)
		return fw_fail(EINVAL, "--%s does not apply to 'new %s'", name, maker->name);
	if (option_of(call, "from") && !parameter->goes_with_json)
		return fw_fail(EINVAL, "--%s does not go with --from, whose file says it", name);

	int rc = fw_settings_add(settings, parameter, fw_span_of(option_of(call, name)));

	return rc < 0 ? fw_fail(-rc, "--%s: %s", name, fw_error()) : 0;
}

static int take_options(const struct call *call, const struct fw_maker *maker,
			struct fw_settings *settings)
{
	int rc = 0;

	if (option_of(call, "from") && !maker->start)
		return fw_fail(EINVAL, "--from does not apply to 'new %s'", maker->name);
	for (const struct command_option *it = call->command->options + OWN_OPTIONS;
	     !rc && it->name; it++)
		if (option_of(call, it->name))
			rc = take_option(call, maker, it->name, settings);
	return rc;
}

static int run_new(struct call *call)
{
	struct files files = { { call->operands[1], add_file, .notify = print_notice }, call };
	const char *json = option_of(call, "from");
	int index = fw_parse_choice(fw_span_of(call->operands[0]), kind_names);
	int rc = as_usage(
		index < 0 ? index : take_options(call, kinds[index].maker, &files.making.settings));

	if (!rc)
		rc = json ? make_from_json(&kinds[index], json, &files)
			  : make_blank(&kinds[index], &files);
	return finish_files(&files, rc);
}

static void list_kinds(void)
{
	size_t count = 0;

	for (const struct fw_format *const *format = fw_formats; *format; format++) {
		for (const struct fw_maker *it = (*format)->makers;
		     it && it->name && count < MAX_KINDS; it++) {
			size_t place = count++;

			for (; place && strcmp(kinds[place - 1].maker->name, it->name) > 0; place--)
				kinds[place] = kinds[place - 1];
			kinds[place] = (struct kind){ *format, it };
		}
	}
	for (size_t i = 0; i < count; i++)
		kind_names[i] = kinds[i].maker->name;
}

/* An option that several kinds take has a line of help for each. */
static void add_option(struct command *command, struct fw_buf *helps, const char *kind,
		       const struct fw_parameter *parameter)
{
	size_t i = OWN_OPTIONS;

	while (command->options[i].name && strcmp(command->options[i].name, parameter->name) != 0)
		i++;
	if (i + 1 == MAX_COMMAND_OPTIONS)
		return;
	fw_buf_printf(&helps[i], "%s%s: %s", helps[i].len ? "\n" : "", kind, parameter->help);
	command->options[i] = (struct command_option){ parameter->name, 0, parameter->value,
						       fw_buf_text(&helps[i]) };
}

static const struct command *complete(void)
{
	static struct fw_buf operands, helps[MAX_COMMAND_OPTIONS];
	static struct command command;
	struct fw_buf *from = &helps[1];

	command = new_command;
	list_kinds();
	for (size_t i = 0; kind_names[i]; i++) {
		fw_buf_printf(&operands, "%s%s", kind_names[i], kind_names[i + 1] ? "|" : " FILE");
		if (kinds[i].maker->start)
			fw_buf_printf(from, "%s%s", from->len ? ", " : "", kind_names[i]);
		for (const struct fw_parameter *it = kinds[i].maker->parameters; it && it->name;
		     it++)
			add_option(&command, helps, kind_names[i], it);
	}
	fw_buf_printf(from, ": %s", command.options[1].help);
	command.operands = fw_buf_text(&operands);
	command.options[1].help = fw_buf_text(from);
	return &command;
}

const struct command new_command = {
	"new",
	"KIND FILE",
	"Make an image",
	2,
	2,
	run_new,
	.options = { { "force", 'f', NULL, "overwrite FILE" },
		     { "from", 0, "JSON", "take the fields from what dump --json printed" } },
	.complete = complete,
};
