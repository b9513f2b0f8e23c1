#include "ctl/ctl.h"
#include "ctl/warnings.h"
#include "image/examine.h"
#include "image/probe.h"
#include "util/json.h"
#include "util/text.h"

#include <stdio.h>
#include <unistd.h>

/* The exit statuses are those of fsck. */
enum {
	CLEAN = 0,
	REPAIRED = 1,
	ERRORS_LEFT = 4,
	COULD_NOT_RUN = 8
};

static void show_progress(const char *place, uint64_t done, uint64_t total)
{
	if (done < total)
		fprintf(stderr, "\r%s: %u%%\033[K", place, (unsigned)(done * 100 / total));
	else
		fputs("\r\033[K", stderr);
}

static int examine(struct call *call, struct fw_check *check)
{
	bool is_json = option_of(call, "json");

	*check = (struct fw_check){ .deep = true,
				    .verbose = !is_json && option_of(call, "verbose"),
				    .takes_notes = true,
				    .progress = isatty(STDERR_FILENO) ? show_progress : NULL };

	int rc = fw_image_check(call->image, check);

	if (!is_json)
		print_bytes(fw_buf_span(&check->lines));
	return rc;
}

static int repair(struct call *call, const struct fw_check *found, struct fw_check *left)
{
	int rc = open_sources(call, call->count, true);

	if (!rc)
		rc = fw_image_repair(call->image);
	if (rc < 0)
		return rc;
	if (found->only_checksums)
		print_message("a checksum was made to fit, but the bytes that it covers may be "
			      "wrong; review the fields");
	if (!option_of(call, "json"))
		puts("after the repair:");
	return examine(call, left);
}

static void print_verdict(const struct call *call, const struct fw_check *check)
{
	if (!check->errors)
		puts("clean");
	fflush(stdout);
	for (const struct fw_note *note = check->notes; note; note = note->next)
		fprintf(stderr, "%s: note: %s\n", call->is_each ? call->operands[0] : "fwfsctl",
			note->text);
}

static void print_json_lines(const char *key, struct fw_span lines, struct fw_span except)
{
	const char *separator = "";

	printf("  \"%s\": [", key);
	for (struct fw_span line; fw_next_line(&lines, &line);) {
		if (fw_has_line(except, line))
			continue;
		printf("%s\n    ", separator);
		fw_json_put_string(line, stdout);
		separator = ",";
	}
	printf("%s],\n", *separator ? "\n  " : "");
}

static void print_json(int status, const struct fw_check *first, const struct fw_check *last)
{
	struct fw_span none = fw_span_of("");

	printf("{\n  \"status\": %d,\n", status);
	print_json_lines("problems", fw_buf_span(&last->lines), none);
	print_json_lines("repaired", first == last ? none : fw_buf_span(&first->lines),
			 fw_buf_span(&last->lines));
	printf("  \"notes\": [");
	for (const struct fw_note *note = last->notes; note; note = note->next) {
		printf("\n    {\"id\": \"%s\", \"text\": ", note->id);
		fw_json_put_string(fw_span_of(note->text), stdout);
		fputs(note->next ? "}," : "}\n  ", stdout);
	}
	printf("]\n}\n");
}

/* Looks first without the right to write, since opening for writing already recovers. */
static int run_check(struct call *call)
{
	bool read_only = call->options.read_only;
	struct fw_check found = { 0 }, left = { 0 }, *last = &found;
	int rc = open_sources(call, call->count, false);

	if (!rc)
		rc = fw_refuse_bare_partitions(call->image);
	if (!rc)
		rc = examine(call, &found);
	if (!rc && found.repairable && option_of(call, "repair")) {
		close_sources(call);
		call->options.read_only = read_only;
		rc = repair(call, &found, &left);
		last = &left;
	}
	if (!rc) {
		rc = last->errors ? ERRORS_LEFT : last == &left ? REPAIRED : CLEAN;
		option_of(call, "json") ? print_json(rc, &found, last) : print_verdict(call, last);
	}
	fw_check_free(&found);
	fw_check_free(&left);
	return rc;
}

const struct command check_command = {
	"check",
	"SOURCE...",
	"Verify everything; exit 0 clean, 1 repaired, 4 errors left, 8 could not run",
	1,
	.run = run_check,
	.options = { { "json", 0, NULL, "print JSON" },
		     { "repair", 0, NULL, "mend what is proved, and make checksums fit" },
		     { "verbose", 'v', NULL, "also say what was looked at" } },
	.trouble = COULD_NOT_RUN,
	.count_sources = count_all,
};
