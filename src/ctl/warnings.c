#include "ctl/warnings.h"

#include "image/examine.h"
#include "util/text.h"

#include <stdio.h>

/* Past this many bytes of findings, new ones take too long to tell from old ones. */
#define MAX_FINDINGS (64 * FW_KIB)
#define MAX_SHOWN 10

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
		fprintf(stderr, "fwfsctl: after this change, %.*s\n", (int)line.len,
			(const char *)line.data);
		shown++;
	}
}

static bool has_several_sources(const struct fw_image *image)
{
	for (const struct fw_source *it = image->sources->next; it; it = it->next)
		if (!it->parent)
			return true;
	return false;
}

void warn_of_damage(struct fw_image *image)
{
	struct fw_check check = { .is_glance = true };

	if (!fw_image_check(image, &check) && check.errors) {
		fw_set_error(
			"%s%s has a problem, so this may be incomplete or wrong; run fwfsctl check",
			image->sources->name,
			has_several_sources(image) ? " or another source" : "");
		fprintf(stderr, "fwfsctl: warning: %s\n", fw_error());
	}
	fw_buf_free(&check.lines);
}
