#include "formats/uefi/sbat.h"

#include "formats/uefi/keys.h"
#include "util/text.h"

#include <ctype.h>

#define SBAT_LEVEL "SbatLevel"
#define DATE_DIGITS 10

static const struct variable *level_of(const struct fw_node *node)
{
	return find_known(variables_of(node), SBAT_LEVEL, shim_guid);
}

static bool has_level(const struct fw_node *node)
{
	return level_of(node);
}

static struct fw_span text_of(const struct fw_node *node)
{
	return level_of(node) ? fw_chomp(fw_until_nul(level_of(node)->data)) : fw_span(NULL, 0);
}

static int show_level(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_add(out, text_of(node));
	return 0;
}

/* Takes a comma and the digits after it off *rest, and returns how many those are. */
static size_t take_number(struct fw_span *rest)
{
	size_t end = 1;

	if (!fw_starts_with(*rest, ","))
		return 0;
	while (end < rest->len && isdigit(rest->data[end]))
		end++;
	*rest = fw_tail(*rest, end);
	return end - 1;
}

static bool is_heading(struct fw_span line)
{
	struct fw_span rest = fw_tail(line, strlen("sbat"));

	return fw_starts_with(line, "sbat") && take_number(&rest) &&
	       take_number(&rest) == DATE_DIGITS && !rest.len;
}

static bool is_generation(struct fw_span line)
{
	size_t name = 0;

	while (name < line.len && isgraph(line.data[name]) && line.data[name] != ',')
		name++;

	struct fw_span rest = fw_tail(line, name);

	return name && take_number(&rest) && (!rest.len || rest.data[0] == ',');
}

static int store_level(struct fw_node *node, struct fw_span text)
{
	FW_AUTO_BUF(level);

	if (has_level(node) && fw_equal(text, text_of(node)))
		return 0;
	for (struct fw_span line; fw_next_line(&text, &line);) {
		line = fw_trim(line);
		if (!line.len || fw_has_line(fw_buf_span(&level), line))
			continue;
		if (!level.len && !is_heading(line))
			break;
		if (!is_generation(line) || !fw_is_plain_text(line))
			return fw_fail(EINVAL, "'%.*s' is no name and generation, such as grub,5",
				       FW_QUOTE(line));
		fw_buf_add(&level, line);
		fw_buf_puts(&level, "\n");
	}
	if (level.failed)
		return fw_no_memory();
	if (!level.len)
		return fw_fail(
			EINVAL,
			"its first line must be like sbat,1,2025021800, with a date of ten digits");
	return set_known(node, SBAT_LEVEL, shim_guid, SHIM_ATTRIBUTES, fw_buf_span(&level));
}

static int remove_level(struct fw_node *node)
{
	return set_known(node, SBAT_LEVEL, shim_guid, SHIM_ATTRIBUTES, fw_span(NULL, 0));
}

const struct fw_row sbat_rows[] = {
	{ "sbat-level", "The oldest generations that shim starts, in lines such as grub,5",
	  .flags = FW_LINES, .show = show_level, .store = store_level, .present = has_level,
	  .remove = remove_level },
	{ 0 },
};
