#include "formats/fit/hashes.h"

#include "util/checksum.h"
#include "util/crypto.h"

#define MAX_HASHES 8 /* of one image */

struct digest {
	uint8_t bytes[EVP_MAX_MD_SIZE];
	unsigned size;
};

static const char *algorithm_of(const struct fit *fit, int node)
{
	static const char *const names[] = { "crc16-ccitt", "crc32",  "md5",   "sha1",
					     "sha256",	    "sha384", "sha512" };
	struct fw_span algo = fw_until_nul(fit_property(fit, node, "algo"));

	for (size_t i = 0; i < FW_COUNT(names); i++)
		if (fw_equal(algo, fw_span_of(names[i])))
			return names[i];
	return NULL;
}

static uint16_t crc16_ccitt(struct fw_span bytes)
{
	uint16_t crc = 0;

	for (size_t i = 0; i < bytes.len; i++) {
		/* The polynomial 0x1021, a byte at a time. */
		unsigned top = crc >> 8 ^ bytes.data[i];

		top ^= top >> 4;
		crc = (uint16_t)(crc << 8 ^ top << 12 ^ top << 5 ^ top);
	}
	return crc;
}

static int compute(const char *algorithm, struct fw_span bytes, struct digest *out)
{
	if (fw_starts_with(fw_span_of(algorithm), "crc")) {
		out->size = strcmp(algorithm, "crc32") ? 2 : 4;
		fw_put(out->bytes, 0, out->size, FW_BIG_ENDIAN,
		       out->size == 2 ? crc16_ccitt(bytes) : fw_crc32(bytes));
		return 0;
	}

	int rc = fw_load_libcrypto();
	const EVP_MD *hash = rc < 0 ? NULL : libcrypto.EVP_get_digestbyname(algorithm);

	if (!rc && !(hash && libcrypto.EVP_Digest(bytes.data, bytes.len, out->bytes, &out->size,
						  hash, NULL)))
		rc = fw_fail(ENOTSUP, "libcrypto refuses %s", algorithm);
	return rc;
}

const char *fit_why_opaque(const struct fit *fit, const struct fit_image *image)
{
	unsigned count = 0;

	if (fit_next_subnode(fit, image->node, "cipher", &(int){ -1 }))
		return "it is encrypted";
	for (int node = -1; fit_next_subnode(fit, image->node, "hash", &node);) {
		if (!algorithm_of(fit, node))
			return "it has a kind of hash that fwfs does not know";
		if (++count > MAX_HASHES)
			return "it passes the limit of " FW_STRING(MAX_HASHES) " hashes";
	}
	return NULL;
}

/* Without `bytes`, it only compares. */
static int visit_hashes(const struct fit *fit, const struct fit_image *image, uint8_t *bytes)
{
	for (int node = -1, count = 0;
	     count++ < MAX_HASHES && fit_next_subnode(fit, image->node, "hash", &node);) {
		const char *algorithm = algorithm_of(fit, node);
		struct fw_span value = fit_property(fit, node, "value");
		struct digest digest;

		if (!algorithm)
			continue;

		int rc = compute(algorithm, image->data, &digest);

		if (rc < 0)
			return rc;
		if (bytes && value.len == digest.size)
			memcpy(bytes + (value.data - fit->bytes.data), digest.bytes, digest.size);
		if (!fw_equal(value, fw_span(digest.bytes, digest.size)))
			return fw_fail(EUCLEAN, "its %s hash is wrong", algorithm);
	}
	return 0;
}

int fit_verify_hashes(const struct fit *fit, const struct fit_image *image)
{
	return visit_hashes(fit, image, NULL);
}

int fit_mend_hashes(const struct fit *fit, const struct fit_image *image, uint8_t *bytes)
{
	return visit_hashes(fit, image, bytes);
}

void fit_list_hashes(const struct fit *fit, const struct fit_image *image, struct fw_buf *out)
{
	for (int node = -1; fit_next_subnode(fit, image->node, "hash", &node);) {
		fw_buf_add(out, fit_property(fit, node, "algo"));
		fw_buf_puts(out, "=");
		fw_buf_add(out, fit_property(fit, node, "value"));
	}
}
