#include "formats/nbft/descriptors.h"

#include "tree/row.h"

#include <uuid.h>

#define DISCOVERY_SERVICE "nqn.2014-08.org.nvmexpress.discovery"
#define HOST_ID 2
#define HOST_FLAGS 7 /* valid, with its ID and its NQN configured */

/* Room is made first, since that can move what the refs in the old copy lead to. */
static void copy_part(struct edit *edit, struct place place, size_t len)
{
	FW_AUTO_BUF(copy);
	const struct part_kind *kind = &part_kinds[place.part];
	struct place parent = part_of(place, kind->parent);
	size_t at = edit_allocate(edit, len + 1, 0);
	struct fw_span old = bytes_at(edited(edit), place);

	fw_buf_add(&copy, edited(edit));
	edit->bytes.failed |= copy.failed;
	if (edit->bytes.failed)
		return;
	memcpy(edit->bytes.data + at, old.data, old.len);

	uint8_t *ref = edit_bytes(edit, parent) + kind->ref;

	fw_put(ref, REF_OFFSET, at);
	fw_put(ref, REF_LENGTH, len);
	edit_release(edit, fw_buf_span(&copy));
}

static void make_part(struct edit *edit, struct place place)
{
	const struct part_kind *kind = &part_kinds[place.part];
	struct place parent = part_of(place, kind->parent);
	uint8_t bytes[CONTROL_END] = { kind->id, kind->id ? 1 : 0 };
	unsigned index = index_at(edited(edit), place);

	if (place.part == PART_TCP) {
		bytes[TCP_VERSION + 1] = TRANSPORT_TCP;
		bytes[TCP_INFO_VERSION] = 1;
		bytes[TCP_FLAGS] = VALID;
	} else if (kind->id) {
		bytes[EXTENSION_FLAGS] = VALID;
	}
	if (kind->id)
		fw_put_le(bytes + (place.part == PART_TCP ? TCP_INDEX : EXTENDED_INDEX), 2, index);
	edit_set_object(edit, parent, kind->ref, fw_span(bytes, kind->size));
	if (place.part == PART_EXTENDED)
		edit_bytes(edit, parent)[SUBSYSTEM_FLAGS] |= USES_EXTENDED;
}

uint8_t *lengthen_part(struct edit *edit, struct place place, size_t len)
{
	const struct part_kind *kind = &part_kinds[place.part];

	if (!place.part || edit->bytes.failed)
		return edit_bytes(edit, place);
	own_part(edit, part_of(place, kind->parent));
	if (!bytes_at(edited(edit), place).len ||
	    (place.part == PART_EXTENDED && !is_valid_at(edited(edit), place)))
		make_part(edit, place);

	size_t present = bytes_at(edited(edit), place).len;

	if (present < len || edit_is_shared(edit, part_of(place, kind->parent), kind->ref))
		copy_part(edit, place, FW_MAX(present, len));
	return edit_bytes(edit, place);
}

uint8_t *own_part(struct edit *edit, struct place place)
{
	return lengthen_part(edit, place, 0);
}

/* A new list goes behind the one before it, as firmware has them. */
static size_t end_of_list(struct fw_span table, enum list list)
{
	while (list > LIST_HEADER && !list_count(table, list))
		list--;
	return list_offset(table, list) + list_count(table, list) * list_stride(table, list);
}

static struct place add_slot(struct edit *edit, enum list list, unsigned index)
{
	const struct list_kind *kind = &list_kinds[list];
	struct place place = { list, list_count(edited(edit), list) };
	size_t stride = place.slot ? list_stride(edited(edit), list) : kind->size;
	size_t at = end_of_list(edited(edit), list);

	if (!edit_is_free(edit, at, stride))
		edit_shift(edit, at, (int64_t)stride, false);
	if (edit->bytes.failed)
		return place;

	uint8_t *head = edit->bytes.data + kind->head, *descriptor = edit->bytes.data + at;

	if (!place.slot) {
		fw_put(head, HEAD_OFFSET, at);
		fw_put(head, HEAD_LENGTH, stride);
		head[HEAD_VERSION] = 1;
	}
	head[HEAD_COUNT] += list != LIST_HOST;
	descriptor[0] = kind->id;
	descriptor[kind->flags] = VALID;
	fw_put_le(descriptor + kind->index, kind->index_size, index);
	return place;
}

static uint8_t lowest_hfi(struct fw_span table)
{
	unsigned lowest = 0;

	for (struct place it = { 0 }; next_descriptor(table, &it);)
		if (it.list == LIST_HFI && (!lowest || index_at(table, it) < lowest))
			lowest = index_at(table, it);
	return (uint8_t)(lowest ? lowest : 1);
}

struct place add_descriptor(struct edit *edit, enum list list, unsigned index)
{
	uint8_t hfi = lowest_hfi(edited(edit));
	struct place place = add_slot(edit, list, index);
	uint8_t *bytes = edit_bytes(edit, place);

	if (list == LIST_HFI) {
		bytes[HFI_TRANSPORT] = TRANSPORT_TCP;
		own_part(edit, part_of(place, PART_TCP));
	} else if (list == LIST_SUBSYSTEM) {
		bytes[SUBSYSTEM_TRANSPORT] = TRANSPORT_TCP;
		bytes[SUBSYSTEM_HFI] = hfi;
		own_part(edit, part_of(place, PART_ADDRESS));
		edit_set_object(edit, place, SUBSYSTEM_PORT, fw_span_of("4420"));
		edit_set_object(edit, place, SUBSYSTEM_MORE_HFIS, fw_span(&hfi, 1));
		edit_set_object(edit, place, SUBSYSTEM_NQN, fw_span_of(DISCOVERY_SERVICE));
	} else if (list == LIST_DISCOVERY) {
		bytes[DISCOVERY_HFI] = hfi;
		edit_set_object(edit, place, DISCOVERY_NQN, fw_span_of(DISCOVERY_SERVICE));
	}
	return place;
}

void remove_descriptor(struct edit *edit, struct place place)
{
	FW_AUTO_BUF(before);
	size_t stride = list_stride(edited(edit), place.list);
	uint8_t *bytes = edit_bytes(edit, place);

	fw_buf_add(&before, edited(edit));
	edit->bytes.failed |= before.failed;
	if (edit->bytes.failed)
		return;
	memmove(bytes, bytes + stride,
		stride * (list_count(edited(edit), place.list) - place.slot - 1));
	edit->bytes.data[list_kinds[place.list].head + HEAD_COUNT]--;
	edit_release(edit, fw_buf_span(&before));
}

void start_table(struct edit *edit)
{
	FW_AUTO_BUF(nqn);
	static const uint8_t start[CONTROL_END] = { 'N',
						    'B',
						    'F',
						    'T',
						    CONTROL_END,
						    [BOOT_TABLE_REVISION] = 1,
						    [10] = 'F',
						    'W',
						    'F',
						    'S',
						    [CONTROL] = 1,
						    1,
						    0,
						    0,
						    CONTROL_END - CONTROL,
						    0,
						    VALID };

	fw_buf_add(&edit->bytes, fw_span(start, sizeof(start)));
	if (edit->bytes.failed)
		return;

	struct place place = add_slot(edit, LIST_HOST, 0);
	uint8_t *host = edit_bytes(edit, place);

	host[list_kinds[LIST_HOST].flags] = HOST_FLAGS;
	uuid_generate_random(host + HOST_ID);
	fw_buf_puts(&nqn, "nqn.2014-08.org.nvmexpress:uuid:");
	fw_show_uuid(host + HOST_ID, &nqn);
	edit->bytes.failed |= nqn.failed;
	edit_set_object(edit, place, HOST_NQN, fw_buf_span(&nqn));
}
