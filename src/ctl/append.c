#include "ctl/append.h"

#include "util/text.h"

/* In hex, 000A, a, 0xA and Boot000A are one item. */
static struct fw_span significant_digits(struct fw_span item, bool is_hex)
{
	if (is_hex && fw_is_word(fw_slice(item, 0, 4), "Boot"))
		item = fw_tail(item, 4);
	else if (is_hex && fw_is_word(fw_slice(item, 0, 2), "0x"))
		item = fw_tail(item, 2);
	while (item.len > 1 && item.data[0] == '0')
		item = fw_tail(item, 1);
	return item;
}

static bool has_item(struct fw_span list, struct fw_span item, bool is_hex)
{
	char digits[32];

	if (!fw_copy_text(significant_digits(item, is_hex), digits, sizeof(digits)))
		return false;
	for (struct fw_span word; fw_next_word(&list, &word);)
		if (fw_is_word(significant_digits(word, is_hex), digits))
			return true;
	return false;
}

static void add_items(struct fw_buf *list, struct fw_span items, bool is_hex)
{
	for (struct fw_span item; fw_next_word(&items, &item);) {
		if (has_item(fw_buf_span(list), item, is_hex))
			continue;
		fw_buf_puts(list, list->len ? "," : "");
		fw_buf_add(list, item);
	}
}

/* A device tree's strings each end in a NUL. The last one grows. */
static int add_to_strings(struct fw_buf *strings, struct fw_span text)
{
	bool has_nul = !strings->data[strings->len - 1];

	for (struct fw_span rest = fw_buf_span(strings), one; rest.len;
	     rest = fw_tail(rest, one.len + 1)) {
		one = fw_until_nul(rest);
		if ((!one.len && strings->len > 1) || !fw_is_plain_text(one))
			return fw_fail(EINVAL, "it holds no text, so --append cannot add to it");
	}
	fw_buf_truncate(strings, strings->len - has_nul);
	fw_buf_add(strings, has_nul ? fw_chomp(text) : text);
	fw_buf_grow(strings, has_nul);
	return 0;
}

static int join(const struct fw_node *node, struct fw_buf *contents, struct fw_span value)
{
	FW_AUTO_BUF(text);
	int rc = fw_decode_text(value, &text);

	if (rc < 0)
		return rc;
	if (!fw_is_text_field(node->row))
		return add_to_strings(contents, fw_buf_span(&text));
	if (!(node->row->flags & FW_LINES))
		fw_buf_truncate(contents, fw_chomp(fw_buf_span(contents)).len);
	if (node->row->flags & FW_LIST)
		add_items(contents, fw_buf_span(&text), node->row->flags & FW_IN_HEX);
	else
		fw_buf_add(contents, fw_buf_span(&text));
	return 0;
}

int append_to_node(struct fw_node *node, struct fw_span value)
{
	FW_AUTO_BUF(contents);
	int rc = fw_node_read(node, &contents);

	if (!rc && !contents.len && !(node->row->flags & FW_LIST))
		return fw_node_write(node, value);
	if (!rc)
		rc = join(node, &contents, value);
	if (!rc)
		rc = fw_buf_status(&contents);
	return rc < 0 ? fw_node_blame(rc, node) : fw_node_write(node, fw_buf_span(&contents));
}
