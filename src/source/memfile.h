/* A file in memory that is filled from start to end. Blocks of zeros take no room in it. */
#pragma once

#include "store/store.h"

struct fw_memfile {
	struct fw_store *file;
	uint64_t size, held;
};

int fw_memfile_begin(struct fw_memfile *memfile);
/* Both fail with -EFBIG as soon as a limit is passed. */
int fw_memfile_add(struct fw_memfile *memfile, struct fw_span bytes);
int fw_memfile_skip(struct fw_memfile *memfile, uint64_t zeros);
/* Gives the file, frozen for that reason; or drops it and passes `rc` on if that is an error. */
int fw_memfile_end(struct fw_memfile *memfile, int rc, const char *frozen, struct fw_store **out);

/* The bytes of a hex dump. Returns 0 without a store if the text holds none. */
int fw_memfile_from_hex_dump(struct fw_span text, struct fw_store **out);
/* A copy, for a program that needs a descriptor. */
int fw_memfile_copy(struct fw_store *store, struct fw_store **out);
