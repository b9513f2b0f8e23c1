/* The sectors that the map marks as bad, as a list of ranges such as 5-7,30. */
#pragma once

#include "formats/btt/state.h"
#include "tree/tree.h"

/* Takes rising numbers. Past `limit` bytes the text ends in dots, and only the count goes on. */
struct range_list {
	struct fw_buf *text;
	size_t limit;
	uint64_t count, first, last;
	bool is_cut;
};

void range_list_add(struct range_list *list, uint64_t number);
void range_list_end(struct range_list *list);

int bad_show(const struct fw_node *node, struct fw_buf *out);
int bad_store(struct fw_node *node, struct fw_span text);
