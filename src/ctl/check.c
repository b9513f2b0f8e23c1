#include "ctl/ctl.h"
#include "image/examine.h"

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
	*check = (struct fw_check){ .deep = true,
				    .takes_notes = true,
				    .verbose = option_of(call, "verbose"),
				    .progress = isatty(STDERR_FILENO) ? show_progress : NULL };

	int rc = fw_image_check(call->image, check);

	print_bytes(fw_buf_span(&check->lines));
	fflush(stdout);
	for (const struct fw_note *note = check->notes; note; note = note->next)
		fprintf(stderr, "fwfsctl: note: %s\n", note->text);
	fw_check_free(check);
	return rc;
}

/* Looks first without the right to write, since opening for writing already recovers. */
static int run_check(struct call *call)
{
	bool read_only = call->options.read_only;
	struct fw_check found, left;
	int rc = open_sources(call, call->count, false);

	if (!rc)
		rc = examine(call, &found);
	if (rc < 0)
		return rc;
	if (!found.repairable || !option_of(call, "repair")) {
		if (!found.errors)
			puts("clean");
		return found.errors ? ERRORS_LEFT : CLEAN;
	}

	close_sources(call);
	call->options.read_only = read_only;
	rc = open_sources(call, call->count, true);
	if (!rc)
		rc = fw_image_repair(call->image);
	if (rc < 0)
		return rc;
	if (found.only_checksums)
		fputs("fwfsctl: a checksum was made to fit, but the bytes that it covers may be "
		      "wrong; review the fields\n",
		      stderr);
	puts("after the repair:");
	rc = examine(call, &left);
	if (!rc && !left.errors)
		puts("clean");
	return rc < 0 ? rc : left.errors ? ERRORS_LEFT : REPAIRED;
}

const struct command check_command = {
	"check",
	"SOURCE...",
	"Verify everything; exit 0 clean, 1 repaired, 4 errors left, 8 could not run",
	1,
	.run = run_check,
	.options = { { "repair", 0, NULL, "mend what is proved, and make checksums fit" },
		     { "verbose", 'v', NULL, "also say what was looked at" } },
	.trouble = COULD_NOT_RUN,
};
