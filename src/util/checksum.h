#pragma once

#include "util/bytes.h"

uint8_t fw_sum8(struct fw_span bytes);
uint8_t fw_xor8(struct fw_span bytes);

uint32_t fw_crc32(struct fw_span bytes);
/* The CRC of some earlier bytes, which was `crc`, and these after them. */
uint32_t fw_crc32_extend(uint32_t crc, struct fw_span bytes);

/* Sets the byte at `field` so that all the bytes sum to zero. */
void fw_seal_sum8(uint8_t *data, size_t len, size_t field);

/* The NVDIMM Fletcher64, with the 8 bytes at `field` taken as zero. */
uint64_t fw_fletcher64(struct fw_span bytes, size_t field);
bool fw_fletcher64_holds(struct fw_span bytes, size_t field);
void fw_seal_fletcher64(uint8_t *data, size_t len, size_t field);

#define FW_SHA256_SIZE 32
/* Fails only if libcrypto cannot be loaded. */
int fw_sha256(struct fw_span bytes, uint8_t digest[FW_SHA256_SIZE]);
