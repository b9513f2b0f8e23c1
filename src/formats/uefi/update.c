#include "formats/uefi/update.h"

#include "util/crypto.h"

#include <limits.h>

/* The block that follows the time stamp. */
#define BLOCK_SIZE FW_LE32(0)
#define BLOCK_KIND FW_LE32(4)
#define BLOCK_GUID 8
#define BLOCK_HEADER 24
#define KIND_WITH_GUID 0x0ef10200

static const uint8_t pkcs7_guid[] = GUID(0x4aafd29d, 0x68df, 0x49ee, 0x8aa9, 0x347d375665a7);

bool is_update(struct fw_span file)
{
	struct fw_span block = fw_tail(file, STAMP_SIZE);

	return fw_get(block, BLOCK_KIND) == KIND_WITH_GUID &&
	       is_guid(block, BLOCK_GUID, pkcs7_guid);
}

int parse_update(struct fw_span file, struct update *update)
{
	struct fw_span rest = fw_tail(file, STAMP_SIZE);
	struct fw_span block = fw_slice(rest, 0, fw_get(rest, BLOCK_SIZE));

	*update = (struct update){ file.data, fw_tail(block, BLOCK_HEADER),
				   fw_tail(rest, block.len) };
	return block.len < BLOCK_HEADER ? fw_fail(ENODATA, "its signature block is cut short") : 0;
}

/* Most signers leave out the ContentInfo around the SignedData. The firmware takes both. */
static PKCS7 *read_signature(struct fw_span der)
{
	const uint8_t *start = der.data;
	PKCS7 *pkcs7 = libcrypto.d2i_PKCS7(NULL, &start, (long)der.len);

	if (!pkcs7 && (pkcs7 = libcrypto.PKCS7_new())) {
		pkcs7->type = libcrypto.OBJ_nid2obj(NID_pkcs7_signed);
		pkcs7->d.sign = libcrypto.d2i_PKCS7_SIGNED(NULL, &der.data, (long)der.len);
	}
	if (pkcs7 && libcrypto.OBJ_obj2nid(pkcs7->type) == NID_pkcs7_signed && pkcs7->d.sign)
		return pkcs7;
	libcrypto.PKCS7_free(pkcs7);
	return NULL;
}

/* PKCS7_verify() would do, but it leaks memory on some damaged signatures. */
static bool verify(PKCS7 *pkcs7, struct fw_span message)
{
	PKCS7_SIGNER_INFO *info =
		libcrypto.OPENSSL_sk_value((OPENSSL_STACK *)pkcs7->d.sign->signer_info, 0);
	X509 *signer = info ? libcrypto.PKCS7_cert_from_signer_info(pkcs7, info) : NULL;
	BIO *sink = signer ? libcrypto.BIO_new(libcrypto.BIO_s_null()) : NULL;
	BIO *digests = sink ? libcrypto.PKCS7_dataInit(pkcs7, sink) : NULL;
	bool is_valid = digests && message.len <= INT_MAX &&
			libcrypto.BIO_write(digests, message.data, (int)message.len) > 0 &&
			libcrypto.PKCS7_signatureVerify(digests, pkcs7, info, signer) > 0;

	libcrypto.BIO_free_all(digests ? digests : sink);
	return is_valid;
}

int is_signed_for(const struct update *update, struct variable_id id, uint32_t attributes)
{
	FW_AUTO_BUF(message);

	fw_buf_add(&message, fw_slice(id.name, 0, id.name.len - 2));
	fw_buf_add(&message, fw_span(id.guid, GUID_SIZE));
	fw_buf_add_le(&message, 4, attributes);
	fw_buf_add(&message, fw_span(update->stamp, STAMP_SIZE));
	fw_buf_add(&message, update->data);

	int rc = message.failed ? fw_no_memory() : fw_load_libcrypto();

	if (rc < 0)
		return rc;

	PKCS7 *pkcs7 = read_signature(update->signature);

	rc = pkcs7 && verify(pkcs7, fw_buf_span(&message));
	libcrypto.PKCS7_free(pkcs7);
	return rc;
}

static uint64_t seconds_order(const uint8_t *stamp)
{
	struct fw_span bytes = fw_span(stamp, STAMP_SIZE);

	return fw_le(bytes, 0, 2) << 40 | fw_be(bytes, 2, 5);
}

bool is_later(const uint8_t *stamp, const uint8_t *other)
{
	return seconds_order(stamp) > seconds_order(other);
}
