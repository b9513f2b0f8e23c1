/* Compressed files, expanded once and to their end, so that damage shows before anything else. */
#pragma once

#include "store/store.h"

enum fw_compression {
	FW_GZIP,
	FW_XZ,
	FW_ZSTD
};

int fw_decompress(struct fw_store *packed, enum fw_compression compression, struct fw_store **out);
