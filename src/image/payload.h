/* What the holders of whole files share: a payload's directory, and making room for a payload. */
#pragma once

#include "image/codec.h"

/* Gives the holder with this payload replaced to the `replace` of the holder's table. */
typedef int fw_replace_payload(struct fw_instance *holder, size_t index, struct fw_span bytes);

struct fw_payload_files {
	fw_replace_payload *replace;
	const char *holds; /* a format whose files are added if the payload has its signature */
	bool has_offset;
	bool is_read_only;
	uint64_t room; /* a size that it certainly cannot pass; 0 for the holder's limit */
};

/* For an `admit`, since many writers do not see a refusal that comes at close. */
int fw_check_room(struct fw_span start, uint64_t room);
/* Whether the bytes have a device tree's signature. */
bool fw_starts_as_tree(struct fw_span bytes);

/*
 * For the `fill` of a row with FW_HOLDS: adds offset, size, data and sha256. The directory's table
 * is still its holder's, in which `bytes` lie, and its index tells the payload.
 */
int fw_add_payload_files(struct fw_node *dir, struct fw_span bytes,
			 const struct fw_payload_files *files);

struct fw_slot {
	uint64_t offset, size; /* in the holder */
};

/* The largest power of two, up to 64 KiB, that divides all their offsets. */
uint64_t fw_common_alignment(const struct fw_slot *slots, size_t count);
/*
 * Appends the holder with one slot's bytes replaced, and updates the slots. They must lie within
 * the holder, clear of that one. If it no longer fits its gap, later ones move and keep their
 * alignment.
 */
int fw_repack(struct fw_span holder, struct fw_slot *slots, size_t count, size_t index,
	      struct fw_span bytes, struct fw_buf *out);
