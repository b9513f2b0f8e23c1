/* Edits to a sound table, which may grow to `limit`. They leave the checksum to the caller. */
#pragma once

#include "formats/ibft/layout.h"

/* A NULL value makes the string absent. */
int ibft_set_string(struct fw_span table, size_t limit, unsigned slot, unsigned field,
		    const struct fw_span *value, struct fw_buf *out);
int ibft_add_structure(struct fw_span table, size_t limit, unsigned id, unsigned index,
		       struct fw_buf *out);
int ibft_remove_structure(struct fw_span table, unsigned slot, struct fw_buf *out);
