/* The blocks of a list, and their directories. */
#pragma once

#include "tree/tree.h"

#define HOB_HEADER 8
#define HOB_HANDOFF 0x1
#define HOB_END 0xffff

/* Takes the first HOB off *rest, and all of it with the last. Empty if there is none. */
static inline struct fw_span take_hob(struct fw_span *rest)
{
	struct fw_span hob = fw_slice(*rest, 0, fw_le(*rest, 2, 2));

	if (hob.len < HOB_HEADER)
		return fw_span(NULL, 0);
	*rest = fw_tail(*rest, fw_le(hob, 0, 2) == HOB_END ? rest->len : hob.len);
	return hob;
}

/* NNN-TYPE */
struct hob_name {
	char text[32];
};
struct hob_name hob_name(unsigned place, struct fw_span hob);

int fill_hobs(struct fw_node *entry);
