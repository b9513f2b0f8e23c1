#include "image/check.h"

#include "util/limits.h"

#include <stdlib.h>

const char fw_run_repair[] = "run fwfsctl check --repair";
const char fw_run_reseal[] = "run fwfsctl check --repair";
const char fw_restore[] = "copy out what is readable, or restore a backup";
const char fw_remount[] = "mend the medium, then mount again";

static void add_line(struct fw_check *check, const struct fw_buf *line)
{
	fw_buf_add_escaped(&check->lines, fw_buf_span(line));
	fw_buf_puts(&check->lines, "\n");
	check->lines.failed |= line->failed;
}

static void name_file(const struct fw_check *check, const char *place, struct fw_buf *line)
{
	if (check->file && strcmp(check->file, place) != 0)
		fw_buf_printf(line, " (in %s)", check->file);
}

void fw_looked_at(struct fw_check *check, const char *place, const char *format, ...)
{
	FW_AUTO_BUF(line);
	va_list args;

	if (!check->verbose)
		return;
	fw_buf_printf(&line, "%s: checked ", place);
	va_start(args, format);
	fw_buf_vprintf(&line, format, args);
	va_end(args);
	add_line(check, &line);
}

void fw_problem(struct fw_check *check, const char *place, const char *remedy, const char *format,
		...)
{
	FW_AUTO_BUF(line);
	va_list args;

	fw_buf_printf(&line, "%s: %s", place, remedy ? "" : "warning: ");
	va_start(args, format);
	fw_buf_vprintf(&line, format, args);
	va_end(args);
	if (remedy)
		fw_buf_printf(&line, "; %s", remedy);
	name_file(check, place, &line);
	add_line(check, &line);
	check->errors += remedy != FW_WARNING;
	check->repairable += remedy == fw_run_repair || remedy == fw_run_reseal;
	check->only_checksums += remedy == fw_run_reseal;
}

void fw_note(struct fw_check *check, const char *place, const char *id, const char *format, ...)
{
	FW_AUTO_BUF(line);
	FW_AUTO_BUF(text);
	struct fw_note **end = &check->notes;
	va_list args;

	if (!check->takes_notes)
		return;
	fw_buf_printf(&line, "%s: ", place);
	va_start(args, format);
	fw_buf_vprintf(&line, format, args);
	va_end(args);
	name_file(check, place, &line);
	fw_buf_add_escaped(&text, fw_buf_span(&line));
	while (*end)
		end = &(*end)->next;
	*end = line.failed || text.failed ? NULL : calloc(1, sizeof(**end) + text.len + 1);
	if (!*end) {
		check->lines.failed = true;
		return;
	}
	(*end)->id = id;
	memcpy((*end)->text, text.data, text.len);
}

void fw_check_free(struct fw_check *check)
{
	fw_buf_free(&check->lines);
	for (struct fw_note *note; (note = check->notes); free(note))
		check->notes = note->next;
}

bool fw_records_are_whole(const struct fw_record_walk *end, bool needs_last)
{
	return end->has_ended || (!needs_last && fw_is_zero(end->rest.data, end->rest.len));
}

void fw_check_records(struct fw_check *check, const char *place, const struct fw_record_walk *end,
		      bool needs_last)
{
	const char *noun = end->records->noun;

	fw_looked_at(check, place, "the lengths of its %zu %ss", end->count, noun);
	if (end->count > FW_MAX_ENTRIES)
		fw_problem(check, place, FW_WARNING, "%ss past the limit of %d are not shown", noun,
			   FW_MAX_ENTRIES);
	if (!fw_records_are_whole(end, needs_last))
		fw_problem(check, place, fw_restore,
			   "it is cut short or damaged at %s %03zu, at offset %#zx%s", noun,
			   end->count, end->end, needs_last ? ", before its end block" : "");
}
