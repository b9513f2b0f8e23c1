/*
 * Finding room in a table. Structures and strings are pieces that can be
 * lifted out and placed again; as few as possible are. Bytes that nothing
 * points to may be a vendor's, so they stay unless they are zeros.
 */
#include "formats/ibft/heap.h"

#include "util/limits.h"

#include <stdlib.h>

#define STRUCTURE_ALIGNMENT 8
#define ISCSI_PORT 3260

struct piece {
	unsigned slot;
	unsigned field; /* of a string, in the slot's structure; 0 for the structure itself */
	struct fw_span data;
	size_t offset, size; /* a string's size counts its NUL, if it has one */
	bool is_lifted, is_gone;
};

struct heap {
	uint8_t *bytes;	 /* with room to grow */
	uint16_t *users; /* how many pieces hold each byte: strings can be shared */
	size_t len, limit, control_end;
	struct piece *pieces;
	size_t count;
};

static void heap_free(struct heap *heap)
{
	free(heap->bytes);
	free(heap->users);
	free(heap->pieces);
}

#define AUTO_HEAP(name) struct heap name __attribute__((cleanup(heap_free))) = { 0 }

static void hold(struct heap *heap, size_t offset, size_t size)
{
	while (size--)
		heap->users[offset++]++;
}

static void add_piece(struct heap *heap, unsigned slot, unsigned field, struct fw_span data,
		      size_t offset)
{
	size_t end = offset + data.len;
	bool has_nul = field && end < heap->len && !heap->bytes[end];

	heap->pieces[heap->count++] =
		(struct piece){ slot, field, data, offset, data.len + has_nul };
	hold(heap, offset, data.len + has_nul);
}

static int heap_load(struct heap *heap, struct fw_span table, size_t limit)
{
	size_t room = FW_MAX(FW_MIN(limit, FW_MAX_EDITED_IBFT), table.len);

	heap->len = table.len;
	heap->limit = FW_MIN(room, FW_MAX_EDITED_IBFT);
	heap->control_end = HEADER_SIZE + ibft_control(table).len;
	heap->bytes = calloc(room + 2, 1);
	heap->users = calloc(room + 2, sizeof(*heap->users));
	/* A slot has 2 bytes, and up to 6 pieces. */
	heap->pieces = calloc(3 * ibft_control(table).len + 1, sizeof(*heap->pieces));
	if (!heap->bytes || !heap->users || !heap->pieces)
		return fw_no_memory();
	memcpy(heap->bytes, table.data, table.len);
	hold(heap, 0, heap->control_end);
	for (struct structure it = { 0 }; ibft_next(table, &it);) {
		add_piece(heap, it.slot, 0, it.bytes, it.offset);
		for (unsigned field = it.kind ? it.kind->first_string : 0;
		     it.kind && field < it.kind->size; field += 4) {
			size_t offset = fw_get(it.bytes, field + STRING_OFFSET);

			if (offset && offset <= table.len)
				add_piece(heap, it.slot, field, ibft_string(table, it.bytes, field),
					  offset);
		}
	}
	/* Keep unknown bytes, each with the NUL that may end it. Padding after the control
	 * structure is ours. */
	for (size_t at = table.len; at-- > fw_round_up(heap->control_end, STRUCTURE_ALIGNMENT);)
		if (heap->bytes[at] && !heap->users[at])
			hold(heap, at, 2);
	return 0;
}

static void lift(struct heap *heap, struct piece *piece)
{
	for (size_t at = piece->offset; !piece->is_lifted && at < piece->offset + piece->size; at++)
		if (!--heap->users[at])
			heap->bytes[at] = 0;
	piece->is_lifted = true;
	piece->size = piece->data.len + (piece->field != 0);
}

/* Puts a piece in the first gap that starts from `from` on and ends by `to`. */
static bool place_within(struct heap *heap, struct piece *piece, size_t from, size_t to)
{
	size_t alignment = piece->field ? 1 : STRUCTURE_ALIGNMENT,
	       start = fw_round_up(from, alignment);

	to = FW_MIN(to, heap->limit);
	for (size_t at = start; at < to; at++) {
		if (heap->users[at])
			start = fw_round_up(at + 1, alignment);
		else if (at + 1 == start + piece->size)
			break;
	}
	if (start + piece->size > to)
		return false;
	memset(heap->bytes + start, 0, piece->size);
	memcpy(heap->bytes + start, piece->data.data, piece->data.len);
	hold(heap, start, piece->size);
	heap->len = FW_MAX(heap->len, start + piece->size);
	piece->offset = start;
	piece->is_lifted = false;
	return true;
}

static size_t end_of_structures(const struct heap *heap)
{
	size_t end = heap->control_end;

	for (const struct piece *piece = heap->pieces; piece < heap->pieces + heap->count; piece++)
		if (!piece->field && !piece->is_lifted)
			end = FW_MAX(end, piece->offset + piece->size);
	return end;
}

/* A string tries its old place, then the heap proper, then any gap. Growing comes last. */
static bool place(struct heap *heap, struct piece *piece)
{
	if (piece->field && piece->offset &&
	    place_within(heap, piece, piece->offset,
			 FW_MIN(piece->offset + piece->size, heap->len)))
		return true;
	return (piece->field && place_within(heap, piece, end_of_structures(heap), heap->len)) ||
	       place_within(heap, piece, heap->control_end, heap->limit);
}

/* Structures first, as they must be aligned; then the longest string. */
static int compare_pieces(const void *left, const void *right)
{
	const struct piece *a = left, *b = right;

	if (!a->field != !b->field)
		return a->field ? 1 : -1;
	return a->size != b->size ? FW_ORDER(b->size, a->size)
				  : FW_ORDER(a->slot << 8 | a->field, b->slot << 8 | b->field);
}

enum effort {
	MOVE_NOTHING,
	MOVE_STRINGS,
	MOVE_ALL
};

static bool place_all(struct heap *heap, enum effort effort)
{
	struct piece *end = heap->pieces + heap->count;

	for (struct piece *piece = heap->pieces; piece < end; piece++)
		if (effort == MOVE_ALL || (effort == MOVE_STRINGS && piece->field))
			lift(heap, piece);
	qsort(heap->pieces, heap->count, sizeof(*heap->pieces), compare_pieces);
	for (struct piece *piece = heap->pieces; piece < end; piece++)
		if (piece->is_lifted && !piece->is_gone &&
		    !(effort == MOVE_NOTHING
			      ? place(heap, piece)
			      : place_within(heap, piece, heap->control_end, heap->limit)))
			return false;
	return true;
}

static int heap_finish(struct heap *heap, struct fw_buf *out)
{
	if (!place_all(heap, MOVE_NOTHING) && !place_all(heap, MOVE_STRINGS) &&
	    !place_all(heap, MOVE_ALL))
		return fw_fail(
			ENOSPC, "there is no room in the table's %zu bytes, even compacted; %s",
			heap->limit,
			heap->limit < FW_MAX_EDITED_IBFT ? "only a table alone in its file can grow"
							 : "its offsets reach no further");
	/* The structures are sorted first, so their slots are right by the time of the strings. */
	for (const struct piece *piece = heap->pieces; piece < heap->pieces + heap->count;
	     piece++) {
		uint8_t *slot = heap->bytes + HEADER_SIZE + piece->slot;
		size_t owner = fw_le(fw_span(slot, 2), 0, 2);

		if (!piece->field)
			fw_put_le(slot, 2, piece->is_gone ? 0 : piece->offset);
		else if (owner)
			fw_put_le(heap->bytes + owner + piece->field, 4,
				  piece->is_gone ? 0 : piece->offset << 16 | piece->data.len);
	}
	fw_put(heap->bytes, BOOT_TABLE_LENGTH, heap->len);
	fw_buf_add(out, fw_span(heap->bytes, heap->len));
	return fw_buf_status(out);
}

static struct piece *lifted_piece(struct heap *heap, unsigned slot, unsigned field)
{
	struct piece *piece = heap->pieces;

	while (piece < heap->pieces + heap->count && (piece->slot != slot || piece->field != field))
		piece++;
	if (piece == heap->pieces + heap->count)
		heap->pieces[heap->count++] = (struct piece){ slot, field };
	lift(heap, piece);
	return piece;
}

int ibft_set_string(struct fw_span table, size_t limit, unsigned slot, unsigned field,
		    const struct fw_span *value, struct fw_buf *out)
{
	AUTO_HEAP(heap);
	int rc = heap_load(&heap, table, limit);

	if (rc < 0)
		return rc;

	struct piece *piece = lifted_piece(&heap, slot, field);

	piece->is_gone = !value;
	piece->data = value ? *value : fw_span(NULL, 0);
	piece->size = piece->data.len + 1;
	return heap_finish(&heap, out);
}

static bool slot_is_free(const struct heap *heap, unsigned slot)
{
	return fw_is_zero(heap->bytes + HEADER_SIZE + slot, 2);
}

/* Makes the control structure end with this slot, moving what is in the way. */
static int grow_control(struct heap *heap, unsigned slot)
{
	size_t start = heap->control_end, end = HEADER_SIZE + slot + 2;

	if (slot >= CONTROL_EXTENSIONS + 2 * FW_MAX_IBFT_SLOTS)
		return fw_fail(ENOSPC, "the control structure is at the limit of %d slots",
			       FW_MAX_IBFT_SLOTS);
	if (end > heap->limit)
		return fw_fail(ENOSPC, "the control structure has no room for another slot");
	for (struct piece *piece = heap->pieces; piece < heap->pieces + heap->count; piece++)
		if (piece->offset < end && piece->offset + piece->size > start)
			lift(heap, piece);
	if (!fw_is_zero(heap->users + start, (end - start) * sizeof(*heap->users)))
		return fw_fail(
			ENOSPC,
			"the control structure cannot grow: bytes of unknown meaning follow it");
	hold(heap, start, end - start);
	heap->control_end = end;
	heap->len = FW_MAX(heap->len, end);
	fw_put(heap->bytes + HEADER_SIZE, STRUCTURE_LENGTH, slot + 2);
	return 0;
}

static int choose_slot(struct heap *heap, unsigned id, unsigned index)
{
	unsigned slot = id == ID_EXTENSIONS  ? CONTROL_EXTENSIONS
			: id == ID_INITIATOR ? CONTROL_INITIATOR
					     : CONTROL_NIC0 + 4 * index + 2 * (id == ID_TARGET);

	if (slot < CONTROL_SIZE && slot_is_free(heap, slot))
		return (int)slot;
	for (slot = CONTROL_SIZE; HEADER_SIZE + slot + 2 <= heap->control_end; slot += 2)
		if (slot_is_free(heap, slot))
			return (int)slot;

	int rc = grow_control(heap, slot);

	return rc < 0 ? rc : (int)slot;
}

int ibft_add_structure(struct fw_span table, size_t limit, unsigned id, unsigned index,
		       struct fw_buf *out)
{
	AUTO_HEAP(heap);
	uint8_t size = kind_of(id) ? kind_of(id)->size : STRUCTURE_HEADER;
	uint8_t fresh[UINT8_MAX] = {
		id, 1,	   size,
		0,  index, kind_of(id) ? FLAG_VALID | (index ? 0 : FLAG_BOOT_SELECTED) : 0
	};
	int slot = heap_load(&heap, table, limit);

	if (!slot)
		slot = choose_slot(&heap, id, index);
	if (slot < 0)
		return slot;
	if (id == ID_TARGET)
		fw_put(fresh, TARGET_PORT, ISCSI_PORT);
	heap.pieces[heap.count++] = (struct piece){ (unsigned)slot, 0, fw_span(fresh, size),
						    .size = size, .is_lifted = true };
	return heap_finish(&heap, out);
}

int ibft_remove_structure(struct fw_span table, unsigned slot, struct fw_buf *out)
{
	AUTO_HEAP(heap);
	int rc = heap_load(&heap, table, table.len);

	for (struct piece *piece = heap.pieces; !rc && piece < heap.pieces + heap.count; piece++) {
		if (piece->slot == slot) {
			lift(&heap, piece);
			piece->is_gone = true;
		}
	}
	return rc < 0 ? rc : heap_finish(&heap, out);
}
