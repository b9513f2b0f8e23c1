#pragma once

#include "formats/btt/state.h"

int disk_read(struct fw_store *store, uint64_t offset, void *data, size_t len);
bool disk_find_in_file(struct fw_store *store, uint64_t offset, uint64_t len,
		       struct fw_file_range *out);
int disk_is_hole(struct fw_store *store, uint64_t offset, uint64_t *len);
bool disk_has_bad_sector(struct fw_store *store);
