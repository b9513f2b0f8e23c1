#include "formats/nbft/layout.h"

#include "util/limits.h"

#include <inttypes.h>
#include <stdio.h>

const struct list_kind list_kinds[] = {
	[LIST_HEADER] = { "acpi_header", 0, 'N', CONTROL_END },
	[LIST_HOST] = { "host", 72, 2, 32, .flags = 1 },
	[LIST_HFI] = { "hfi", 80, 3, 32, 1, 1, 2 },
	[LIST_SUBSYSTEM] = { "subsystem", 88, 4, 128, 1, 2, SUBSYSTEM_FLAGS },
	[LIST_DISCOVERY] = { "discovery", 104, 6, 32, 2, 1, 1 },
	[LIST_SECURITY] = { "security", 96, 5, 64, 1, 1, SECURITY_FLAGS },
};

const struct part_kind part_kinds[] = {
	[PART_TCP] = { LIST_HFI, PART_OWN, 16, 7, 128 },
	[PART_HFI_EXTENSION] = { LIST_HFI, PART_TCP, 110, 10, 20 },
	[PART_IAID] = { LIST_HFI, PART_HFI_EXTENSION, 8, 0, 4 },
	[PART_ADDRESS] = { LIST_SUBSYSTEM, PART_OWN, 10, 0, 16 },
	[PART_EXTENDED] = { LIST_SUBSYSTEM, PART_OWN, 60, 9, 18 },
};

/* The refs that lead to no structure. `mask` is of the bits of a security's flags that use one. */
static const struct leaf {
	enum list list;
	enum part part;
	uint8_t ref;
	bool is_string;
	uint16_t mask;
} leaves[] = {
	{ LIST_HEADER, PART_OWN, HEADER_DRIVER_PATH, true },
	{ LIST_HOST, PART_OWN, HOST_NQN, true },
	{ LIST_HFI, PART_TCP, TCP_HOST_NAME, true },
	{ LIST_HFI, PART_HFI_EXTENSION, EXTENSION_DUID },
	{ LIST_SUBSYSTEM, PART_OWN, SUBSYSTEM_PORT, true },
	{ LIST_SUBSYSTEM, PART_OWN, SUBSYSTEM_MORE_HFIS },
	{ LIST_SUBSYSTEM, PART_OWN, SUBSYSTEM_NQN, true },
	{ LIST_SUBSYSTEM, PART_EXTENDED, EXTENDED_ROOT_PATH, true },
	{ LIST_DISCOVERY, PART_OWN, DISCOVERY_URI, true },
	{ LIST_DISCOVERY, PART_OWN, DISCOVERY_NQN, true },
	{ LIST_SECURITY, PART_OWN, 6, false, 0x180 },
	{ LIST_SECURITY, PART_OWN, 12, false, 0x18 },
	{ LIST_SECURITY, PART_OWN, 18, false, 0x200 },
	{ LIST_SECURITY, PART_OWN, 24, false, 0x400 },
	{ LIST_SECURITY, PART_OWN, 30, false, 0x800 },
	{ LIST_SECURITY, PART_OWN, SECURITY_KEY_PATH, true },
};

unsigned list_count(struct fw_span table, enum list list)
{
	return list <= LIST_HOST ? list_stride(table, list) > 0
				 : (unsigned)fw_le(table, list_kinds[list].head + HEAD_COUNT, 1);
}

uint64_t list_offset(struct fw_span table, enum list list)
{
	return list ? fw_get(table, list_kinds[list].head + HEAD_OFFSET) : 0;
}

size_t list_stride(struct fw_span table, enum list list)
{
	return list ? fw_get(table, list_kinds[list].head + HEAD_LENGTH)
		    : FW_MIN(table.len, CONTROL_END);
}

struct fw_span object_at(struct fw_span table, struct fw_span structure, size_t ref)
{
	return fw_slice(table, fw_get(structure, ref + REF_OFFSET),
			fw_get(structure, ref + REF_LENGTH));
}

/* Whether the parent's own fields say that its ref leads to such a structure. */
static bool is_used(struct fw_span parent, enum part part)
{
	switch (part) {
	case PART_TCP:
		return fw_le(parent, HFI_TRANSPORT, 1) == TRANSPORT_TCP;
	case PART_HFI_EXTENSION:
		return fw_le(parent, TCP_INFO_VERSION, 1) >= 2;
	case PART_IAID:
		return (fw_le(parent, EXTENSION_FLAGS, 1) & 3) == 3;
	case PART_EXTENDED:
		return fw_le(parent, SUBSYSTEM_FLAGS, 1) & USES_EXTENDED;
	default:
		return true;
	}
}

/* With `even_idle`, also a structure that a flag has switched off, if it is whole. */
static struct fw_span find_bytes(struct fw_span table, struct place place, bool even_idle)
{
	const struct part_kind *kind = &part_kinds[place.part];
	struct fw_span bytes;

	if (!place.part) {
		size_t stride = list_stride(table, place.list);

		bytes = fw_slice(table, list_offset(table, place.list) + place.slot * stride,
				 stride);
		return (place.list && stride < list_kinds[place.list].size) ||
				       fw_is_zero(bytes.data, bytes.len)
			       ? fw_span(NULL, 0)
			       : bytes;
	}

	struct fw_span parent = find_bytes(table, part_of(place, kind->parent), even_idle);

	bytes = object_at(table, parent, kind->ref);
	if (!is_used(parent, place.part) &&
	    !(even_idle && place.part == PART_EXTENDED && fw_le(bytes, 0, 1) == kind->id))
		return fw_span(NULL, 0);
	return bytes.len < kind->size ? fw_span(NULL, 0) : bytes;
}

struct fw_span bytes_at(struct fw_span table, struct place place)
{
	return find_bytes(table, place, false);
}

unsigned index_at(struct fw_span table, struct place place)
{
	const struct list_kind *kind = &list_kinds[place.list];

	return (unsigned)fw_le(bytes_at(table, part_of(place, PART_OWN)), kind->index,
			       kind->index_size);
}

bool is_valid_at(struct fw_span table, struct place place)
{
	size_t flags = !place.part		? list_kinds[place.list].flags
		       : place.part == PART_TCP ? TCP_FLAGS
						: EXTENSION_FLAGS;

	return fw_le(bytes_at(table, place), flags, 1) & VALID;
}

bool next_descriptor(struct fw_span table, struct place *place)
{
	for (place->slot++; place->list < LIST_COUNT; place->list++, place->slot = 0)
		for (; place->slot < list_count(table, place->list); place->slot++)
			if (bytes_at(table, *place).len)
				return true;
	return false;
}

struct descriptor_name name_at(struct fw_span table, struct place place)
{
	struct descriptor_name name;

	snprintf(name.text, sizeof(name.text), place.list > LIST_HOST ? "%s%u" : "%s",
		 list_kinds[place.list].name, index_at(table, place));
	return name;
}

static bool is_in_heap(struct fw_span table, size_t ref)
{
	uint64_t heap = fw_get(table, HEADER_HEAP), offset = fw_get(table, ref + REF_OFFSET);

	return offset >= heap && fw_fits(offset - heap, fw_get(table, ref + REF_LENGTH),
					 fw_get(table, HEADER_HEAP_LENGTH));
}

static void add_ref(struct fw_span table, struct ref ref, size_t offset, struct fw_buf *out)
{
	struct fw_span owner = find_bytes(table, ref.owner, true);

	if (!fw_get(owner, offset + REF_LENGTH))
		return;
	ref.at = (size_t)(owner.data - table.data) + offset;
	ref.is_idle |= !bytes_at(table, ref.owner).len;
	if (!ref.is_idle || is_in_heap(table, ref.at))
		fw_buf_add(out, fw_span(&ref, sizeof(ref)));
}

static void add_refs_of(struct fw_span table, struct place place, struct fw_buf *out)
{
	for (enum part part = PART_TCP; part < PART_COUNT; part++) {
		const struct part_kind *kind = &part_kinds[part];
		struct place owner = part_of(place, kind->parent);
		bool is_idle = !is_used(bytes_at(table, owner), part);

		/* Under version 1 those bytes are reserved, and firmware leaves rubbish in them. */
		if (kind->list == place.list && !(is_idle && part == PART_HFI_EXTENSION))
			add_ref(table, (struct ref){ 0, owner, false, is_idle, kind->size },
				kind->ref, out);
	}
	for (const struct leaf *leaf = leaves; leaf < leaves + FW_COUNT(leaves); leaf++) {
		struct place owner = part_of(place, leaf->part);

		if (leaf->list != place.list)
			continue;

		struct fw_span bytes = bytes_at(table, owner);
		bool is_idle =
			leaf->part == PART_HFI_EXTENSION
				? !is_used(bytes, PART_IAID)
				: leaf->mask && !(fw_le(bytes, SECURITY_FLAGS, 2) & leaf->mask);

		add_ref(table, (struct ref){ 0, owner, leaf->is_string, is_idle }, leaf->ref, out);
	}
}

int nbft_list_refs(struct fw_span table, struct fw_buf *out)
{
	struct place place = { 0 };

	do
		add_refs_of(table, place, out);
	while (next_descriptor(table, &place));
	return fw_buf_status(out);
}

static int validate_header(struct fw_span table)
{
	uint64_t length = fw_get(table, BOOT_TABLE_LENGTH), heap = fw_get(table, HEADER_HEAP),
		 heap_len = fw_get(table, HEADER_HEAP_LENGTH);

	if (length < CONTROL_END || length > FW_MAX_NBFT)
		return fw_fail(EUCLEAN,
			       "its length is given as %" PRIu64
			       ", outside the limits of %d and 1M",
			       length, CONTROL_END);
	if (length != table.len)
		return fw_fail(EUCLEAN,
			       "%sits length is given as %" PRIu64 ", but it has %zu bytes",
			       length > table.len ? "truncated: " : "", length, table.len);
	if (table.data[BOOT_TABLE_REVISION] != 1 || table.data[HEADER_MINOR_REVISION] > 1)
		return fw_fail(EUCLEAN, "its revision is %u.%u, and only 1.0 and 1.1 are known",
			       table.data[BOOT_TABLE_REVISION], table.data[HEADER_MINOR_REVISION]);
	if (table.data[CONTROL] != 1)
		return fw_fail(EUCLEAN, "its control structure has the ID %u, not 1",
			       table.data[CONTROL]);
	if (heap_len && (heap < CONTROL_END || !fw_fits(heap, heap_len, length)))
		return fw_fail(EUCLEAN, "its heap runs past the table's end, or into its header");
	return 0;
}

static uint64_t list_end(struct fw_span table, enum list list)
{
	return list_offset(table, list) +
	       (uint64_t)list_count(table, list) * list_stride(table, list);
}

static int validate_list(struct fw_span table, enum list list)
{
	const struct list_kind *kind = &list_kinds[list];

	if (!list_count(table, list))
		return list == LIST_HOST ? fw_fail(EUCLEAN, "its host has the length 0") : 0;
	if (list_stride(table, list) < kind->size)
		return fw_fail(EUCLEAN, "the length of each %s is %zu, which is less than %u",
			       kind->name, list_stride(table, list), kind->size);
	if (list_end(table, list) > table.len)
		return fw_fail(EUCLEAN, "its %s list runs past the table's end", kind->name);
	for (enum list other = 0; other < list; other++)
		if (list_count(table, other) && list_offset(table, list) < list_end(table, other) &&
		    list_offset(table, other) < list_end(table, list))
			return fw_fail(EUCLEAN, "its %s list overlaps its %s", kind->name,
				       list_kinds[other].name);
	return 0;
}

static int validate_ids(struct fw_span table, struct place place)
{
	for (; place.part < PART_COUNT; place.part++) {
		unsigned id = place.part ? part_kinds[place.part].id : list_kinds[place.list].id;

		if (!id || (place.part && part_kinds[place.part].list != place.list))
			continue;

		struct fw_span bytes = bytes_at(table, place);

		if (bytes.len && bytes.data[0] != id)
			return fw_fail(EUCLEAN,
				       "%s has a structure with the ID %u where %u belongs",
				       name_at(table, place).text, bytes.data[0], id);
	}
	return 0;
}

static int validate_ref(struct fw_span table, const struct ref *ref)
{
	struct fw_span object = object_at(table, table, ref->at);
	const char *fault = !is_in_heap(table, ref->at) ? "leaves the heap"
			    : ref->is_idle		? NULL
			    : object.len < ref->least	? "is too short for its structure"
							: NULL;

	/* An edit of the object would change the descriptor too. */
	for (enum list list = LIST_HOST; !fault && !ref->is_idle && list < LIST_COUNT; list++)
		if (list_count(table, list) &&
		    fw_get(table, ref->at + REF_OFFSET) < list_end(table, list) &&
		    list_offset(table, list) < fw_get(table, ref->at + REF_OFFSET) + object.len)
			fault = "leads into a list";
	return fault ? fw_fail(EUCLEAN, "the reference at %#zx, of %s, %s", ref->at,
			       name_at(table, ref->owner).text, fault)
		     : 0;
}

int nbft_validate(struct fw_span table)
{
	FW_AUTO_BUF(refs);
	int rc = validate_header(table);

	for (enum list list = LIST_HOST; !rc && list < LIST_COUNT; list++)
		rc = validate_list(table, list);
	if (!rc)
		rc = nbft_list_refs(table, &refs);
	for_each_ref(ref, &refs) rc = rc < 0 ? rc : validate_ref(table, ref);
	for (struct place place = { 0 }; !rc && next_descriptor(table, &place);)
		rc = validate_ids(table, place);
	return rc;
}
