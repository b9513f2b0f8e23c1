#include "image/payload.h"

#define MAX_ALIGNMENT (64 * FW_KIB)

struct payload {
	struct fw_table table;
	struct fw_instance *holder;
	size_t index;
	struct fw_payload_files files;
};

static int replace(struct fw_table *table, struct fw_span bytes)
{
	const struct payload *payload = (struct payload *)table;

	return payload->files.replace(payload->holder, payload->index, bytes);
}

static const struct fw_format *format_of(const struct payload *payload, struct fw_span bytes)
{
	const struct fw_format *format =
		payload->files.holds ? fw_format_named(payload->holder->image, payload->files.holds)
				     : NULL;

	return format && fw_has_magic(format, bytes) ? format : NULL;
}

static int store_data(struct fw_node *node, struct fw_span bytes)
{
	const struct fw_format *format = format_of((struct payload *)node->table, bytes);
	int rc = format && !node->is_restored ? fw_validate(format, bytes) : 0;

	return rc < 0 ? rc : replace(node->table, bytes);
}

int fw_check_room(struct fw_span start, uint64_t room)
{
	if (start.len <= room)
		return 0;
	return fw_fail(ENOSPC,
		       "there is room for at most %ju bytes: what follows it cannot move, or its "
		       "holder cannot grow here",
		       (uintmax_t)room);
}

bool fw_starts_as_tree(struct fw_span bytes)
{
	return fw_starts_with(bytes, "\xd0\x0d\xfe\xed");
}

static int admit_data(const struct fw_node *node, struct fw_span start)
{
	uint64_t room = ((struct payload *)node->table)->files.room;

	return room ? fw_check_room(start, room) : 0;
}

static uint64_t offset_of(const struct fw_node *node)
{
	return (uint64_t)(node->bytes.data -
			  ((struct payload *)node->table)->holder->table.bytes.data);
}

static uint64_t size_of(const struct fw_node *node)
{
	return node->bytes.len;
}

static void hold(struct fw_node *dir, const struct fw_format *format, struct fw_span bytes)
{
	const struct fw_codec *codec = format->codec;

	dir->held = fw_hold(dir, format, bytes);
	/* What follows it in the payload may have to stay where it is. */
	dir->held->is_fixed =
		codec->extent && !fw_is_filled(fw_tail(bytes, codec->extent(bytes).len));
}

int fw_add_payload_files(struct fw_node *dir, struct fw_span bytes,
			 const struct fw_payload_files *files)
{
	static const struct fw_row
		offset = { "offset", "Where the payload is, from the start of what holds it",
			   FW_COMPUTED(fw_hex, offset_of) },
		size = { "size", "The payload's size", FW_COMPUTED(fw_decimal, size_of) },
		data = { "data", "The payload; writing it replaces it", .kind = FW_BLOB,
			 .store = store_data, .admit = admit_data },
		fixed_data = { "data", "The payload", .kind = FW_BLOB },
		digest = { "sha256", "The payload's digest", .show = fw_show_sha256 };
	struct payload *payload = fw_node_alloc(dir, sizeof(*payload));
	struct fw_node holders = *dir;
	bool is_secret = fw_holds_secrets(dir, bytes);

	if (!payload)
		return fw_no_memory();
	*payload = (struct payload){
		{ bytes, dir->table->limit, replace }, fw_instance_of(dir), dir->index, *files
	};
	dir->table = &payload->table;
	dir->bytes = bytes;
	if (files->has_offset)
		fw_add(dir, &offset);
	fw_add(dir, &size);
	fw_add(dir, files->is_read_only ? &fixed_data : &data)->secret = is_secret;
	fw_add(dir, &digest)->secret = is_secret;
	dir->instance = NULL;
	if (format_of(payload, bytes))
		hold(dir, format_of(payload, bytes), bytes);

	int rc = fw_fill_instance(dir);

	dir->table = holders.table;
	dir->bytes = holders.bytes;
	dir->instance = holders.instance;
	return rc;
}

uint64_t fw_common_alignment(const struct fw_slot *slots, size_t count)
{
	uint64_t bits = MAX_ALIGNMENT;

	for (size_t i = 0; i < count; i++)
		bits |= slots[i].offset;
	return bits & -bits;
}

/* An empty slot may share its offset with the one before or after it. */
static bool follows(const struct fw_slot *slots, size_t other, size_t index)
{
	if (slots[other].offset != slots[index].offset)
		return slots[other].offset > slots[index].offset;
	return !slots[index].size && (slots[other].size || other > index);
}

int fw_repack(struct fw_span holder, struct fw_slot *slots, size_t count, size_t index,
	      struct fw_span bytes, struct fw_buf *out)
{
	struct fw_slot old = slots[index];
	uint64_t alignment = fw_common_alignment(slots, count), end = old.offset + bytes.len,
		 next = UINT64_MAX;

	for (size_t i = 0; i < count; i++)
		if (follows(slots, i, index))
			next = FW_MIN(next, slots[i].offset);

	/* Bytes in the gap that are not padding may be a vendor's, and stay unless they are in the
	 * way. */
	struct fw_span gap = fw_slice(holder, old.offset + old.size,
				      FW_MIN(next, holder.len) - old.offset - old.size);
	uint64_t shift = end > next ? fw_round_up(end - next, alignment) : 0;

	if (bytes.len > old.size &&
	    !fw_is_filled(fw_slice(gap, 0, FW_MIN(gap.len, bytes.len - old.size))))
		return fw_fail(ENOSPC, "the bytes after the payload are in use");
	fw_buf_add(out, fw_slice(holder, 0, old.offset));
	fw_buf_add(out, bytes);
	if (next == UINT64_MAX && fw_is_filled(gap)) {
		fw_buf_grow(out, holder.len % alignment ? 0 : fw_round_up(end, alignment) - end);
	} else {
		fw_buf_grow(out, old.size - FW_MIN(old.size, bytes.len));
		fw_buf_add(out,
			   fw_tail(gap, FW_MIN(gap.len, bytes.len - FW_MIN(old.size, bytes.len))));
		fw_buf_grow(out, shift ? next + shift - end : 0);
		fw_buf_add(out, fw_tail(holder, FW_MIN(next, holder.len)));
	}
	for (size_t i = 0; i < count; i++)
		slots[i].offset += follows(slots, i, index) ? shift : 0;
	slots[index].size = bytes.len;
	return fw_buf_status(out);
}
