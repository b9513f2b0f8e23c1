/* A file in memory that is filled from start to end. Blocks of zeros take no room in it. */
#pragma once

#include "store/store.h"

struct fw_expansion {
	struct fw_store *file;
	uint64_t size, held;
};

int fw_expansion_begin(struct fw_expansion *expansion);
/* Both fail with -EFBIG as soon as a limit is passed. */
int fw_expansion_add(struct fw_expansion *expansion, struct fw_span bytes);
int fw_expansion_skip(struct fw_expansion *expansion, uint64_t zeros);
/* Gives the file, frozen for that reason; or drops it and passes `rc` on if that is an error. */
int fw_expansion_end(struct fw_expansion *expansion, int rc, const char *frozen,
		     struct fw_store **out);

/* The bytes of a hex dump. Returns 0 without a store if the text holds none. */
int fw_expand_hex_dump(struct fw_span text, struct fw_store **out);
/* A copy, for a program that needs a descriptor. */
int fw_expand_copy(struct fw_store *store, struct fw_store **out);
