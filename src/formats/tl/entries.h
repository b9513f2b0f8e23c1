/* entries/ and by-tag/. An entry's nodes have its payload as their bytes and as their table. */
#pragma once

#include "tree/row.h"

extern const struct fw_row tl_entries_row, tl_by_tag_row;
