/* UEFI programs, which are PE images. */
#pragma once

#include "util/checksum.h"

bool is_pe_image(struct fw_span file);
/* The Authenticode hash, as edk2's HashPeImage() takes it. -ENODATA if the file is cut short. */
int hash_program(struct fw_span file, uint8_t hash[FW_SHA256_SIZE]);
