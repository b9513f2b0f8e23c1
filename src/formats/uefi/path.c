#include "formats/uefi/path.h"

#include "formats/uefi/path_nodes.h"
#include "util/text.h"

#define END_OF_INSTANCE 0x0004017f
#define END_OF_PATH 0x0004ff7f
#define MAX_KEPT_NODES 64

/* Empty at the end of the path, and where it is malformed. */
static struct fw_span take_node(struct fw_span *rest)
{
	struct fw_span node = fw_slice(*rest, 0, fw_le(*rest, 2, 2));

	if (node.len < NODE_HEADER || fw_le(node, 0, NODE_HEADER) == END_OF_PATH)
		return fw_span(NULL, 0);
	*rest = fw_tail(*rest, node.len);
	return node;
}

size_t path_length(struct fw_span paths)
{
	struct fw_span rest = paths;

	while (take_node(&rest).len)
		continue;
	return fw_le(rest, 0, NODE_HEADER) == END_OF_PATH ? paths.len - rest.len + NODE_HEADER : 0;
}

void show_path(struct fw_span paths, struct fw_buf *out)
{
	const char *separator = "";

	for (struct fw_span node; (node = take_node(&paths)).len; separator = "/") {
		if (fw_le(node, 0, NODE_HEADER) == END_OF_INSTANCE) {
			fw_buf_puts(out, ",");
		} else {
			fw_buf_puts(out, separator);
			show_path_node(node, out);
		}
	}
}

static bool ends_node(struct fw_span rest)
{
	return !rest.len || rest.data[0] == '/' || fw_starts_with(rest, ",/") ||
	       fw_is_word(rest, ",");
}

/* Returns the length of the node's text, or 0 if `before` has none that the text starts with. */
static size_t keep_node(struct fw_span text, struct fw_span before, struct fw_buf *out)
{
	FW_AUTO_BUF(shown);
	struct fw_span node;

	for (int i = 0; i < MAX_KEPT_NODES && (node = take_node(&before)).len; i++) {
		fw_buf_truncate(&shown, 0);
		show_path_node(node, &shown);
		if (node.data[0] != NODE_END && fw_starts_with(text, fw_buf_text(&shown)) &&
		    ends_node(fw_tail(text, shown.len))) {
			fw_buf_add(out, node);
			return shown.len;
		}
	}
	out->failed |= shown.failed;
	return 0;
}

/* A slash between parentheses, as in a URI, does not end a node. */
static size_t node_text_length(struct fw_span text)
{
	bool is_file = text.data[0] == '\\';
	size_t len = 0;

	for (int depth = 0; len < text.len && (depth > 0 || !ends_node(fw_tail(text, len))); len++)
		depth += is_file ? 0 : (text.data[len] == '(') - (text.data[len] == ')');
	return len;
}

int parse_path(struct fw_span text, struct fw_span before, struct fw_buf *out)
{
	text = fw_trim(text);
	if (!fw_is_printable(text))
		return fw_fail(EINVAL, "a path is one line of UTF-8");
	while (text.len) {
		size_t len = keep_node(text, before, out);

		if (!len) {
			len = node_text_length(text);
			if (parse_path_node(fw_trim(fw_slice(text, 0, len)), out) < 0)
				return fw_fail(out->failed ? ENOMEM : EINVAL, "at '%.*s': %s",
					       FW_QUOTE(text), fw_error());
		}
		text = fw_tail(text, len);
		if (fw_starts_with(text, ",")) {
			fw_buf_add_le(out, NODE_HEADER, END_OF_INSTANCE);
			text = fw_tail(text, 1);
		}
		text = fw_trim(fw_tail(text, 1));
	}
	fw_buf_add_le(out, NODE_HEADER, END_OF_PATH);
	return fw_buf_status(out);
}
