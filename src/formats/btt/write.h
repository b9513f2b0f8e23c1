#pragma once

#include "formats/btt/state.h"

int disk_write(struct fw_store *store, uint64_t offset, const void *data, size_t len);
int disk_zero(struct fw_store *store, uint64_t offset, uint64_t len);
int disk_flush(struct fw_store *store);
int disk_flush_whole_sectors(struct fw_store *store);
int disk_flush_idle(struct fw_store *store);
