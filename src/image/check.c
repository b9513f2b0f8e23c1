#include "image/check.h"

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
	add_line(check, &line);
	check->errors += remedy != FW_WARNING;
	check->repairable += remedy == fw_run_repair || remedy == fw_run_reseal;
	check->only_checksums += remedy == fw_run_reseal;
}
