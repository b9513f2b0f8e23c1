#include "formats/nbft/fields.h"

#include "tree/access.h"
#include "util/parse.h"

static const struct field *field_of(const struct fw_node *node)
{
	return (const struct field *)node->row;
}

struct place place_of(const struct fw_node *node)
{
	return (struct place){ (enum list)(node->index >> 16), node->index >> 8 & 0xff,
			       (enum part)(node->index & 0xff) };
}

void set_place(struct fw_node *node, struct place place)
{
	node->index = place.list << 16 | place.slot << 8 | place.part;
}

/* What is missing or switched off reads as zeros. */
static struct fw_span shown_bytes(struct fw_span table, struct place place)
{
	static const uint8_t zeros[CONTROL_END];
	struct fw_span bytes = bytes_at(table, place);

	return !bytes.len || (place.part == PART_EXTENDED && !is_valid_at(table, place))
		       ? fw_span(zeros, part_kinds[place.part].size)
		       : bytes;
}

void add_fields(struct fw_node *dir, const struct field *fields)
{
	for (const struct field *field = fields; field->row.name; field++) {
		struct place place = part_of(place_of(dir), field->part);
		struct fw_span bytes = shown_bytes(dir->table->bytes, place);

		if (bytes.len < FW_MAX(field->needs, field->row.offset + field->row.size))
			continue;

		struct fw_node *node = fw_add(dir, &field->row);

		node->bytes = bytes;
		set_place(node, place);
		node->absent = field->row.present && !field->row.present(node);
	}
}

struct edit edit_of(const struct fw_node *node)
{
	struct edit edit = { 0 };

	fw_buf_add(&edit.bytes, node->table->bytes);
	return edit;
}

bool is_gate_open(const struct fw_node *node)
{
	const struct flag *flag = &field_of(node)->flag;

	return flag->rule != FLAG_GATES ||
	       fw_le(shown_bytes(node->table->bytes, part_of(place_of(node), flag->part)),
		     flag->offset, 2) &
		       flag->mask;
}

static void follow_flag(struct edit *edit, const struct fw_node *node, bool is_set)
{
	const struct flag *flag = &field_of(node)->flag;

	if (!flag->mask || (!is_set && flag->rule >= FLAG_IS_SET))
		return;

	uint8_t *bytes = own_part(edit, part_of(place_of(node), flag->part)) + flag->offset;
	uint64_t flags = fw_le(fw_span(bytes, 2), 0, 2);

	if (!is_set || flag->rule == FLAG_IS_CLEARED)
		flags &= ~(uint64_t)flag->mask;
	else if (!(flags & flag->mask))
		flags |= 1U << (31 - __builtin_clz(flag->mask));
	fw_put_le(bytes, 2, flags);
}

/* A field that is unset keeps its bytes if there are none to put. */
static int put(struct fw_node *node, struct fw_span bytes, bool is_set)
{
	struct edit edit = edit_of(node);

	memcpy(own_part(&edit, place_of(node)) + node->row->offset, bytes.data, bytes.len);
	follow_flag(&edit, node, is_set);
	return edit_finish(&edit, node->table);
}

int store_bytes(struct fw_node *node, struct fw_span bytes)
{
	uint64_t mask = node->row->mask;

	if (fw_equal(bytes, fw_field_bytes(node)) && is_gate_open(node))
		return 0;
	return put(node, bytes,
		   mask ? fw_le(bytes, 0, bytes.len) & mask
			: !fw_is_zero(bytes.data, bytes.len) ||
				   field_of(node)->flag.rule == FLAG_GATES);
}

int clear_field(struct fw_node *node)
{
	static const uint8_t zeros[16];
	/* The size of the admin queue has a file of its own, which keeps it. */
	bool keeps_bytes = field_of(node)->part == PART_EXTENDED;

	return is_gate_open(node)
		       ? put(node, fw_span(zeros, keeps_bytes ? 0 : node->row->size), false)
		       : 0;
}

int store_field(struct fw_node *node, struct fw_span text)
{
	const struct fw_row *row = node->row;
	uint8_t bytes[16];

	if (!fw_trim(text).len && (row->remove || field_of(node)->flag.rule == FLAG_GATES))
		return clear_field(node);
	memcpy(bytes, fw_field_bytes(node).data, row->size);

	int rc = row->type->parse(row, text, bytes);

	if (!rc && row->max && !node->is_restored && bytes[0] > row->max)
		rc = fw_fail(ERANGE, "%u is too large; the range is 0 to %u", bytes[0], row->max);
	return rc < 0 ? (rc == -ENOMEM ? rc : -EINVAL)
		      : store_bytes(node, fw_span(bytes, row->size));
}

bool is_not_zero(const struct fw_node *node)
{
	return !fw_is_zero(fw_field_bytes(node).data, node->row->size);
}

static struct fw_span object_of(const struct fw_node *node)
{
	return object_at(node->table->bytes, node->bytes, node->row->offset);
}

bool has_object(const struct fw_node *node)
{
	return object_of(node).len && is_gate_open(node);
}

int store_object(struct fw_node *node, struct fw_span object)
{
	if (!object.len && !has_object(node))
		return 0;

	struct edit edit = edit_of(node);

	own_part(&edit, place_of(node));
	edit_set_object(&edit, place_of(node), node->row->offset, object);
	follow_flag(&edit, node, object.len);
	return edit_finish(&edit, node->table);
}

int remove_object(struct fw_node *node)
{
	return store_object(node, fw_span(NULL, 0));
}

int show_string(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_add(out, fw_until_nul(object_of(node)));
	return 0;
}

int store_string(struct fw_node *node, struct fw_span text)
{
	size_t least = !node->row->remove && !node->is_restored;

	if (text.len < least || text.len > (node->is_restored ? UINT16_MAX : node->row->max))
		return fw_fail(EINVAL, "it takes %zu to %u bytes, and that has %zu", least,
			       node->row->max, text.len);
	if (fw_until_nul(text).len < text.len ||
	    (!node->is_restored && memchr(text.data, '\n', text.len)))
		return fw_fail(EINVAL, "it takes one line of text");
	return store_object(node, text);
}

int show_list(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_add_hex(out, object_of(node));
	return 0;
}

int store_list(struct fw_node *node, struct fw_span text)
{
	FW_AUTO_BUF(bytes);
	int rc = fw_parse_hex(text, &bytes);

	if (!rc && bytes.len > UINT16_MAX)
		rc = fw_fail(EINVAL, "it takes up to %d bytes", UINT16_MAX);
	return rc < 0 ? rc : store_object(node, fw_buf_span(&bytes));
}
