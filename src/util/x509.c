#include "util/x509.h"

#include "util/crypto.h"
#include "util/limits.h"
#include "util/text.h"

#define SEQUENCE 0x30
#define BEGIN "-----BEGIN "
#define END "-----END "
#define PEM_LINE 48 /* bytes */

/* 0 unless the bytes start a SEQUENCE of definite length. */
static uint64_t der_length(struct fw_span bytes)
{
	uint64_t first = fw_le(bytes, 1, 1), more = first & 0x80 ? first & 0x7f : 0;

	if (fw_le(bytes, 0, 1) != SEQUENCE || first == 0x80 || more > 4)
		return 0;
	return 2 + more + (more ? fw_be(bytes, 2, more) : first);
}

bool fw_next_der(struct fw_span *rest, struct fw_span *der)
{
	*der = fw_slice(*rest, 0, der_length(*rest));
	*rest = fw_tail(*rest, der->len);
	return der->len;
}

struct visitor {
	int (*take)(const char *label, struct fw_span der, void *context);
	void *context;
	size_t count;
};

static int visit(struct visitor *visitor, const char *label, struct fw_span der)
{
	if (++visitor->count > FW_MAX_CERTIFICATES)
		return fw_fail(E2BIG, "it passes the limit of %d certificates",
			       FW_MAX_CERTIFICATES);
	return visitor->take(label, der, visitor->context);
}

static int visit_der(struct fw_span rest, struct visitor *visitor)
{
	int rc = 0;

	for (struct fw_span der; !rc && fw_next_der(&rest, &der);)
		rc = visit(visitor, "", der);
	if (rc < 0 || !fw_trim(rest).len || fw_is_zero(rest.data, rest.len))
		return rc;
	return der_length(rest)
		       ? fw_fail(ENODATA, "it is cut short")
		       : fw_fail(EINVAL, "%zu bytes of something else follow its DER", rest.len);
}

static int visit_block(const struct fw_buf *block, struct visitor *visitor)
{
	char *label = NULL, *headers = NULL;
	unsigned char *der = NULL;
	long len = 0;
	BIO *input = block->failed ? NULL : libcrypto.BIO_new_mem_buf(block->data, (int)block->len);
	int rc = !input ? fw_no_memory()
		 : libcrypto.PEM_read_bio(input, &label, &headers, &der, &len)
			 ? visit(visitor, label, fw_span(der, (size_t)len))
			 : fw_fail(EINVAL, "the base64 text of its PEM block is damaged");

	libcrypto.BIO_free(input);
	libcrypto.CRYPTO_free(label, "", 0);
	libcrypto.CRYPTO_free(headers, "", 0);
	libcrypto.CRYPTO_free(der, "", 0);
	return rc;
}

/* libcrypto would pass over a block that is indented, or follows the mark of a joined file. */
static int visit_pem(struct fw_span rest, struct visitor *visitor)
{
	FW_AUTO_BUF(block);
	int rc = 0;

	for (struct fw_span line; !rc && fw_next_line(&rest, &line);) {
		const uint8_t *begin = memmem(line.data, line.len, BEGIN, strlen(BEGIN));

		line = fw_trim(begin && !block.len ? fw_tail(line, (size_t)(begin - line.data))
						   : line);
		if (!begin && !block.len && memmem(line.data, line.len, END, strlen(END)))
			return fw_fail(EINVAL,
				       "a PEM block has an end, but its BEGIN line is missing");
		if (!begin && fw_is_word(fw_slice(line, 0, strlen(BEGIN)), BEGIN))
			return fw_fail(
				EINVAL,
				"the letter case of a PEM block was changed, which destroys it");
		if (!line.len || !(begin || block.len))
			continue;
		fw_buf_add(&block, line);
		fw_buf_puts(&block, "\n");
		if (fw_starts_with(line, END)) {
			rc = visit_block(&block, visitor);
			fw_buf_truncate(&block, 0);
		}
	}
	return !rc && block.len ? fw_fail(ENODATA, "it is cut short: a PEM block has no end")
	       : rc < 0		? rc
				: fw_buf_status(&block);
}

int fw_each_der(struct fw_span file,
		int (*take)(const char *label, struct fw_span der, void *context), void *context)
{
	FW_AUTO_BUF(text);
	struct visitor visitor = { take, context };
	int rc = fw_load_libcrypto();

	if (!rc && der_length(file) && !fw_is_text(file))
		return visit_der(file, &visitor);
	if (!rc)
		rc = fw_decode_text(file, &text);
	if (!rc)
		rc = visit_pem(fw_buf_span(&text), &visitor);
	if (!rc && visitor.count && !fw_is_text(fw_buf_span(&text)))
		return fw_fail(EINVAL,
			       "it mixes PEM text with binary data; give each form its own file");
	return rc < 0 || visitor.count
		       ? rc
		       : fw_fail(EINVAL, "it is %s, and no certificate in PEM or DER form",
				 !file.len			  ? "empty"
				 : fw_is_text(fw_buf_span(&text)) ? "text"
								  : "binary data");
}

static bool is_private_key(const char *label, struct fw_span der)
{
	EVP_PKEY *key =
		label[0] ? NULL : libcrypto.d2i_AutoPrivateKey(NULL, &der.data, (long)der.len);

	libcrypto.EVP_PKEY_free(key);
	return key || strstr(label, "PRIVATE KEY");
}

static int add_certificate(const char *label, struct fw_span der, void *out)
{
	const uint8_t *end = der.data;
	X509 *certificate = libcrypto.d2i_X509(NULL, &end, (long)der.len);
	struct fw_span whole = fw_slice(der, 0, der_length(der));

	libcrypto.X509_free(certificate);
	if (certificate && whole.len) {
		fw_buf_add(out, whole);
		return fw_buf_status(out);
	}
	if (is_private_key(label, der))
		return fw_fail(EINVAL, "it holds a private key; give only the certificate");
	if (label[0] && strcmp(label, "CERTIFICATE") != 0)
		return fw_fail(EINVAL, "it holds a %.40s, which is no X.509 certificate", label);
	return fw_fail(EINVAL, "it is no X.509 certificate, or a damaged one");
}

int fw_read_certificates(struct fw_span file, struct fw_buf *out)
{
	return fw_each_der(file, add_certificate, out);
}

static int show_name(const X509_NAME *name, struct fw_buf *out)
{
	BIO *text = libcrypto.BIO_new(libcrypto.BIO_s_mem());
	char *data = NULL;

	if (!text)
		return fw_no_memory();
	if (libcrypto.X509_NAME_print_ex(text, name, 0, XN_FLAG_RFC2253 & ~ASN1_STRFLGS_ESC_MSB) >
	    0) {
		long len = libcrypto.BIO_ctrl(text, BIO_CTRL_INFO, 0, &data);

		fw_buf_add(out, fw_span(data, (size_t)len));
	}
	libcrypto.BIO_free(text);
	return 0;
}

static int show_common_name(const X509_NAME *name, struct fw_buf *out)
{
	FW_AUTO_BUF(whole);
	int rc = show_name(name, &whole);
	struct fw_span text = fw_buf_span(&whole), found = text;

	for (size_t start = 0, at = 0; at <= text.len; at++) {
		if (at < text.len && text.data[at] != ',' && text.data[at] != '+') {
			at += text.data[at] == '\\';
			continue;
		}
		if (fw_starts_with(fw_tail(text, start), "CN=")) {
			found = fw_tail(fw_slice(text, start, at - start), strlen("CN="));
			break;
		}
		start = at + 1;
	}
	fw_buf_add(out, found);
	return rc < 0 ? rc : fw_buf_status(&whole);
}

static void show_time(const ASN1_TIME *time, struct fw_buf *out)
{
	struct tm utc;

	if (time && libcrypto.ASN1_TIME_to_tm(time, &utc))
		fw_buf_printf(out, "%04d-%02d-%02d %02d:%02d:%02d", utc.tm_year + 1900,
			      utc.tm_mon + 1, utc.tm_mday, utc.tm_hour, utc.tm_min, utc.tm_sec);
}

int fw_show_certificate(struct fw_span der, enum fw_certificate_field field, struct fw_buf *out)
{
	int rc = fw_load_libcrypto();
	X509 *certificate = rc < 0 ? NULL : libcrypto.d2i_X509(NULL, &der.data, (long)der.len);

	if (!certificate)
		return rc;
	if (field == FW_SUBJECT)
		rc = show_name(libcrypto.X509_get_subject_name(certificate), out);
	else if (field == FW_ISSUER)
		rc = show_name(libcrypto.X509_get_issuer_name(certificate), out);
	else if (field == FW_COMMON_NAME)
		rc = show_common_name(libcrypto.X509_get_subject_name(certificate), out);
	else if (field == FW_NOT_BEFORE)
		show_time(libcrypto.X509_get0_notBefore(certificate), out);
	else
		show_time(libcrypto.X509_get0_notAfter(certificate), out);
	libcrypto.X509_free(certificate);
	return rc < 0 ? rc : fw_buf_status(out);
}

/* Loading libcrypto for this would double the time of a dump. */
void fw_add_pem(struct fw_buf *out, const char *label, struct fw_span der)
{
	static const char digits[] =
		"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

	fw_buf_printf(out, BEGIN "%s-----\n", label);
	for (size_t at = 0; at < der.len; at += 3) {
		size_t len = FW_MIN(der.len - at, 3);
		uint64_t bits = fw_be(der, at, len) << 8 * (3 - len);
		char group[] = "====\n";

		for (size_t i = 0; i <= len; i++)
			group[i] = digits[bits >> (18 - 6 * i) & 63];
		fw_buf_add(out, fw_span(group, (at + 3) % PEM_LINE && at + 3 < der.len ? 4 : 5));
	}
	fw_buf_printf(out, END "%s-----\n", label);
}
