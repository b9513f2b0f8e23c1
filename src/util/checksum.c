#include "util/checksum.h"

#include "util/crypto.h"
#include "util/library.h"

#include <zlib.h>

/* Fewer bytes than this are not worth loading zlib. */
#define MIN_FOR_ZLIB 256

#define CRC_FUNCTIONS(F) F(crc32_z)
FW_PRIVATE_LIBRARY(zlib_crc, ZLIB_SONAME, CRC_FUNCTIONS)

uint8_t fw_sum8(struct fw_span bytes)
{
	uint8_t sum = 0;

	for (size_t i = 0; i < bytes.len; i++)
		sum += bytes.data[i];
	return sum;
}

uint8_t fw_xor8(struct fw_span bytes)
{
	uint8_t sum = 0;

	for (size_t i = 0; i < bytes.len; i++)
		sum ^= bytes.data[i];
	return sum;
}

void fw_seal_sum8(uint8_t *data, size_t len, size_t field)
{
	data[field] -= fw_sum8(fw_span(data, len));
}

uint64_t fw_fletcher64(struct fw_span bytes, size_t field)
{
	uint32_t low = 0, high = 0;

	for (size_t at = 0; at + 4 <= bytes.len; at += 4) {
		if (at < field || at - field >= 8)
			low += (uint32_t)fw_le(bytes, at, 4);
		high += low;
	}
	return (uint64_t)high << 32 | low;
}

bool fw_fletcher64_holds(struct fw_span bytes, size_t field)
{
	return fw_le(bytes, field, 8) == fw_fletcher64(bytes, field);
}

void fw_seal_fletcher64(uint8_t *data, size_t len, size_t field)
{
	fw_put_le(data + field, 8, fw_fletcher64(fw_span(data, len), field));
}

int fw_sha256(struct fw_span bytes, uint8_t digest[FW_SHA256_SIZE])
{
	SHA256_CTX context;
	int rc = fw_load_libcrypto();

	if (rc < 0)
		return rc;
	libcrypto.SHA256_Init(&context);
	libcrypto.SHA256_Update(&context, bytes.data, bytes.len);
	libcrypto.SHA256_Final(digest, &context);
	return 0;
}

uint32_t fw_crc32_extend(uint32_t crc, struct fw_span bytes)
{
	if (bytes.len >= MIN_FOR_ZLIB && !fw_load_zlib_crc())
		return (uint32_t)zlib_crc.crc32_z(crc, bytes.data, bytes.len);
	crc = ~crc;
	for (size_t i = 0; i < bytes.len; i++) {
		crc ^= bytes.data[i];
		for (int bit = 0; bit < 8; bit++)
			crc = crc >> 1 ^ (crc & 1 ? 0xedb88320 : 0);
	}
	return ~crc;
}

uint32_t fw_crc32(struct fw_span bytes)
{
	return fw_crc32_extend(0, bytes);
}
