#include "ctl/each.h"

#include "ctl/warnings.h"
#include "util/text.h"

#include <stdio.h>
#include <stdlib.h>

/* What takes the place of stdout while a command runs on one file. */
struct capture {
	FILE *out;
	const char *file;
	bool is_json, is_within_line;
	struct fw_buf json; /* held back, as the command may yet fail */
};

static ssize_t take_output(void *cookie, const char *data, size_t len)
{
	struct capture *capture = cookie;

	if (capture->is_json) {
		fw_buf_add(&capture->json, fw_span(data, len));
		return (ssize_t)len;
	}
	for (const char *end = data + len, *next; data < end; data = next) {
		const char *newline = memchr(data, '\n', (size_t)(end - data));

		next = newline ? newline + 1 : end;
		if (!capture->is_within_line)
			fprintf(capture->out, "%s: ", capture->file);
		fwrite(data, 1, (size_t)(next - data), capture->out);
		capture->is_within_line = !newline;
	}
	return ferror(capture->out) ? 0 : (ssize_t)len;
}

/* JSON has line ends only between its tokens, so the lines of an object can be joined. */
static void print_json_line(const struct capture *capture, int rc)
{
	printf("{\"source\": ");
	print_json_text(capture->file);
	printf(", ");
	if (rc < 0) {
		printf("\"error\": ");
		print_json_text(fw_error());
		puts("}");
		return;
	}
	for (struct fw_span rest = fw_tail(fw_buf_span(&capture->json), 1), line;
	     fw_next_line(&rest, &line);)
		print_bytes(fw_trim(line));
	putchar('\n');
}

static const char *outcome_of_edit(const struct call *call)
{
	for (const struct fw_source *it = call->image->sources; it; it = it->next)
		if (it->store->changed.tv_sec)
			return call->is_dry_run || call->options.snapshot ? "would change"
									  : "changed";
	return "unchanged";
}

static int run_captured(struct call *call, int (*run)(struct call *call))
{
	struct capture capture = { stdout, call->operands[0], option_of(call, "json") };
	FILE *stream = fopencookie(&capture, "w", (cookie_io_functions_t){ .write = take_output });

	if (!stream)
		return fw_no_memory();
	stdout = stream;

	int rc = run(call);

	if (!rc && call->command->warnings == WARNS_OF_NEW_FINDINGS)
		puts(outcome_of_edit(call));
	stdout = capture.out;
	fclose(stream);
	if (capture.json.failed)
		rc = fw_no_memory();
	if (capture.is_json)
		print_json_line(&capture, rc);
	else if (capture.is_within_line)
		putchar('\n');
	fw_buf_free(&capture.json);
	return rc;
}

int run_on_each(const struct call *call, int (*run)(struct call *call))
{
	size_t files = call->sources, words = call->count - files;
	FW_AUTO_FREE char **operands = calloc(1 + words, sizeof(*operands));
	int highest = 0;

	if (!operands)
		return fw_no_memory();
	memcpy(operands + 1, call->operands + files, words * sizeof(*operands));
	/* A change that cannot be reported is not begun. */
	for (size_t i = 0; i < files && !fflush(stdout) && !ferror(stdout); i++) {
		struct call one = *call;

		operands[0] = call->operands[i];
		one.operands = operands;
		one.sources = 1;
		one.count = 1 + words;
		set_message_subject(operands[0]);

		int rc = run_captured(&one, run);

		if (rc < 0)
			print_notice();
		highest = FW_MAX(highest, rc < 0 ? status_after(call, rc) : rc);
		close_sources(&one);
		fw_buf_free(&one.findings);
	}
	set_message_subject(NULL);
	return highest;
}
