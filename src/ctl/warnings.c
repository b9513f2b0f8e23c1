#include "ctl/warnings.h"

#include "image/examine.h"
#include "util/text.h"

#include <stdio.h>

/* Past this many bytes of findings, new ones take too long to tell from old ones. */
#define MAX_FINDINGS (64 * FW_KIB)
#define MAX_SHOWN 10

static const char *message_subject;

void set_message_subject(const char *file)
{
	message_subject = file;
}

static bool starts_with_subject(const char *text)
{
	size_t len = strlen(message_subject);

	return !strncmp(text, message_subject, len) && text[len] == ':';
}

void print_message(const char *format, ...)
{
	FW_AUTO_BUF(line);
	va_list args;

	va_start(args, format);
	fw_buf_vprintf(&line, format, args);
	va_end(args);

	const char *text = line.failed ? fw_error() : fw_buf_text(&line);

	if (message_subject && !starts_with_subject(text))
		fprintf(stderr, "fwfsctl: %s: %s\n", message_subject, text);
	else
		fprintf(stderr, "fwfsctl: %s\n", text);
}

void remember_findings(struct fw_image *image, struct fw_buf *out)
{
	struct fw_check check = { .is_glance = true };

	if (!fw_image_check(image, &check))
		fw_buf_add(out, fw_buf_span(&check.lines));
	fw_buf_free(&check.lines);
}

void warn_of_new_findings(struct fw_image *image, struct fw_span before)
{
	FW_AUTO_BUF(now);
	size_t shown = 0;

	if (before.len <= MAX_FINDINGS)
		remember_findings(image, &now);
	for (struct fw_span rest = fw_buf_span(&now), line;
	     shown < MAX_SHOWN && fw_next_line(&rest, &line);) {
		if (before.len && memmem(before.data, before.len, line.data, line.len))
			continue;
		print_message("after this change, %.*s", (int)line.len, (const char *)line.data);
		shown++;
	}
}

void warn_of_damage(struct fw_image *image)
{
	struct fw_check check = { .is_glance = true };

	if (!fw_image_check(image, &check) && check.errors) {
		fw_set_error(
			"%s%s has a problem, so this may be incomplete or wrong; run fwfsctl check",
			image->sources->name,
			fw_has_several_sources(image) ? " or another source" : "");
		print_message("warning: %s", fw_error());
	}
	fw_buf_free(&check.lines);
}
