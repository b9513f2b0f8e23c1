#include "ctl/compare.h"
#include "ctl/ctl.h"
#include "ctl/each.h"
#include "ctl/warnings.h"
#include "formats/formats.h"
#include "util/process.h"
#include "util/text.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

static const struct command help_command;
static const struct command *const commands[] = {
	&ls_command,
	&get_command,
	&set_command,
	&mkdir_command,
	&rm_command,
	&new_command,
	&dump_command,
	&diff_command,
	&map_command,
	&check_command,
	&relocate_command,
	&manifest_command,
	&verify_command,
	&qemu_args_command,
	&predict_command,
	&help_command,
	NULL,
};

/* getopt_long() returns this plus the option's place in its command. */
#define FIRST_LONG 256
#define DRY_RUN 255
#define EACH 254

static void print_overview(void)
{
	printf("Usage: fwfsctl [--dry-run] [--each] [-o OPTION,...] COMMAND ...\n"
	       "Read and change the firmware structures in images or block devices, without a "
	       "mount.\n\n"
	       "Commands:\n");
	for (const struct command *const *command = commands; *command; command++)
		printf("  %-9s  %s\n", (*command)->name, (*command)->summary);
	printf("\nOptions for -o:\n");
	fw_options_print_help(fw_formats);
	printf("\n--dry-run changes nothing, and prints the fields that the command would change.\n"
	       "--each runs ls, get, set, mkdir, rm, dump or check on each source by itself.\n"
	       "'fwfsctl help COMMAND' tells more, as does -h. -V or --version shows the "
	       "version.\n");
}

static void print_help(const struct command *command)
{
	printf("Usage: fwfsctl %s [OPTION...] %s\n%s.\n\n", command->name, command->operands,
	       command->summary);
	for (const struct command_option *option = command->options; option->name; option++) {
		int width = option->letter ? printf("  -%c, ", option->letter) : printf("      ");

		width += printf("--%s %s", option->name, option->value ? option->value : "");
		for (struct fw_span rest = fw_span_of(option->help), line;
		     fw_next_line(&rest, &line); width = 0)
			printf("%*s%.*s\n", FW_MAX(32 - width, 1), "", (int)line.len,
			       (const char *)line.data);
	}
	printf("      %-26s%s\n", "--dry-run",
	       "change nothing; print the fields that would change");
	if (command->count_sources)
		printf("      %-26s%s\n", "--each", "run on each source by itself");
	printf("  %-30s%s\n", "-o OPTION,...", "as for fwfs; see 'fwfsctl --help'");
}

static int find_command(const char *name, const struct command **out)
{
	for (const struct command *const *command = commands; *command; command++) {
		if (!strcmp((*command)->name, name)) {
			*out = (*command)->complete ? (*command)->complete() : *command;
			return 0;
		}
	}
	return fw_fail(WRONG_USAGE, "'%s' is not a command; see --help", name);
}

static int run_help(struct call *call)
{
	const struct command *command = NULL;
	int rc = call->count ? find_command(call->operands[0], &command) : 0;

	if (!rc)
		command ? print_help(command) : print_overview();
	return rc;
}

static const struct command help_command = { "help", "[COMMAND]", "Show a command's help",
					     0,	     1,		  run_help };

static int take_command_option(struct call *call, int code)
{
	for (int i = 0; call->command->options[i].name; i++) {
		const struct command_option *option = &call->command->options[i];

		if (code != FIRST_LONG + i && code != option->letter)
			continue;
		if (option->is_single && call->values[i])
			return fw_fail(WRONG_USAGE, "--%s can be given only once", option->name);
		call->values[i] = optarg ? optarg : "";
		fw_buf_add(&call->given,
			   fw_span(&(struct given_option){ option->name, call->values[i] },
				   sizeof(struct given_option)));
	}
	return fw_buf_status(&call->given);
}

/* Before there is a command, stops at the first operand. Returns 1 after help or the version. */
static int parse_options(struct call *call, int argc, char **argv)
{
	struct option longs[MAX_COMMAND_OPTIONS + 5] = { 0 };
	char shorts[MAX_COMMAND_OPTIONS + 8] = "+:o:hV";
	const struct command *command = call->command;
	int rc = 0, i = 0;

	for (; command && command->options[i].name; i++) {
		const struct command_option *option = &command->options[i];

		longs[i] = (struct option){ option->name, option->value != NULL, NULL,
					    FIRST_LONG + i };
		shorts[strlen(shorts)] = option->letter;
	}
	/* Last, since `new` has a --version of its own. */
	longs[i++] = (struct option){ "dry-run", no_argument, NULL, DRY_RUN };
	longs[i++] = (struct option){ "each", no_argument, NULL, EACH };
	longs[i++] = (struct option){ "help", no_argument, NULL, 'h' };
	longs[i] = (struct option){ "version", no_argument, NULL, 'V' };
	optind = 0;
	for (int code; !rc && (code = getopt_long(argc, argv, shorts + (command != NULL), longs,
						  NULL)) != -1;) {
		if (code == '?' || code == ':')
			return fw_fail(EINVAL, "'%s' %s; see --help", argv[optind - 1],
				       code == ':' ? "needs a value" : "is not an option here");
		if (code == 'o')
			rc = fw_options_parse(&call->options, optarg, NULL);
		else if (code == DRY_RUN)
			call->is_dry_run = true;
		else if (code == EACH)
			call->is_each = true;
		else if (code == 'V')
			puts("fwfsctl " PACKAGE_VERSION);
		else if (code == 'h')
			command ? print_help(command) : print_overview();
		else if (command)
			rc = take_command_option(call, code);
		rc = code == 'h' || code == 'V' ? 1 : rc;
	}
	call->operands = argv + optind;
	call->count = (size_t)(argc - optind);
	return rc;
}

static int parse(struct call *call, int argc, char **argv)
{
	int rc = parse_options(call, argc, argv);

	if (rc)
		return rc;
	if (!call->count)
		return fw_fail(EINVAL, "give a command, as in 'fwfsctl dump dimm.img'; see --help");
	rc = find_command(call->operands[0], &call->command);
	if (!rc)
		rc = parse_options(call, (int)call->count, call->operands);
	if (!rc && (call->count < call->command->least ||
		    (call->command->most && call->count > call->command->most)))
		return fw_fail(EINVAL, "usage: fwfsctl %s %s", call->command->name,
			       call->command->operands);
	if (!rc && call->is_each && !call->command->count_sources)
		return fw_fail(EINVAL, "--each goes with ls, get, set, mkdir, rm, dump and check");
	if (rc || !call->command->count_sources)
		return rc;
	call->sources = call->command->count_sources(call);
	call->inputs = calloc(call->count - call->sources + 1, sizeof(*call->inputs));
	return call->inputs ? 0 : fw_no_memory();
}

static int run(struct call *call)
{
	call->options.trial = call->is_dry_run ? FW_TRIAL_ALONE : FW_NO_TRIAL;

	int status = call->command->run(call);

	if (!status && call->command->warnings == WARNS_OF_DAMAGE)
		warn_of_damage(call->image);
	if (!status && call->command->warnings == WARNS_OF_NEW_FINDINGS)
		warn_of_new_findings(call->image, fw_buf_span(&call->findings));
	if (status < 0 || !call->is_dry_run || option_of(call, "json") || !call->image ||
	    !call->image->sources->original)
		return status;

	int rc = print_changes(call->image);

	return rc < 0 ? rc : status;
}

int main(int argc, char **argv)
{
	struct call call = { 0 };

	if (fw_process_start() < 0)
		return EXIT_FAILURE;
	fw_options_init(&call.options, fw_formats);

	int rc = as_usage(parse(&call, argc, argv));

	if (!rc && call.command)
		rc = call.is_each ? run_on_each(&call, run) : run(&call);
	else if (rc > 0)
		rc = EXIT_SUCCESS;
	if (rc >= 0 && (fflush(stdout) || ferror(stdout)))
		rc = fw_fail_errno("cannot write the output");
	if (rc < 0) {
		fprintf(stderr, "fwfsctl: %s\n", fw_error());
		rc = status_after(&call, rc);
	}
	close_sources(&call);
	for (size_t i = 0; call.inputs && i < call.count - call.sources; i++)
		fw_buf_free(&call.inputs[i].contents);
	free(call.inputs);
	fw_options_free(&call.options);
	fw_buf_free(&call.given);
	fw_buf_free(&call.findings);
	return rc;
}
