#include "formats/certificate/parse.h"

#include "util/crypto.h"
#include "util/parse.h"
#include "util/x509.h"

#include <stdio.h>
#include <stdlib.h>

#define ALTERNATIVE_NAME 17
#define DIRECTORY_ATTRIBUTES 9
#define NEWEST_LIST 3

/* The last numbers of OIDs under 2.23.133.2. */
enum attribute {
	OLD_MANUFACTURER = 4,
	OLD_MODEL = 5,
	OLD_VERSION = 6,
	OLD_SERIAL = 23,
	CREDENTIAL_TYPE = 25,
	PREVIOUS_CERTIFICATES = 26,
};

/* Under 2.23.133.8: as an attribute certificate, and as X.509. */
#define IS_DELTA(kind) ((kind) == 5 || (kind) == 6)

static int damaged(void)
{
	return fw_fail(EUCLEAN, "it is no platform certificate, or a damaged one");
}

bool take_extension(struct fw_span *rest, struct extension *out)
{
	struct fw_span body = take(rest).contents;

	out->id = take(&body);
	out->is_critical = first_of(body).type == BOOLEAN && fw_le(take(&body).contents, 0, 1);
	out->value = take(&body).contents;
	return out->id.type;
}

static void read_platform_name(struct fw_span name, struct certificate *out)
{
	static const uint8_t current[PLATFORM_FIELDS] = { 1, 4, 5, 6 },
			     old[PLATFORM_FIELDS] = { OLD_MANUFACTURER, OLD_MODEL, OLD_VERSION,
						      OLD_SERIAL };

	for (struct element set; (set = take(&name)).type;) {
		for (struct element pair; (pair = take(&set.contents)).type;) {
			struct element id = take(&pair.contents);

			for (size_t i = 0; i < PLATFORM_FIELDS; i++)
				if (oid_under(id, TCG "\x05\x01") == current[i] ||
				    oid_under(id, TCG "\x02") == old[i])
					out->platform[i] = first_of(pair.contents);
		}
	}
}

static void read_platform(struct fw_span value, struct certificate *out)
{
	struct fw_span names = first_of(value).contents;

	/* Intel's first certificates have a bare Name. */
	read_platform_name(first_of(names).type == SET ? names
						       : first_of(directory_name(names)).contents,
			   out);
	for (struct element other; (other = take(&names)).type;) {
		if (other.type != WRAPPED || oid_under(take(&other.contents), TCG "\x05\x01") != 8)
			continue;

		struct fw_span traits = first_of(first_of(other.contents).contents).contents;

		for (struct trait trait; take_trait(&traits, &trait);)
			if (trait.category && trait.category <= PLATFORM_FIELDS)
				out->platform[trait.category - 1] = trait.value;
	}
}

/* Returns 1 if any is of a platform. */
static int read_attributes(struct fw_span rest, struct certificate *out)
{
	struct fw_span list = { 0 };
	bool is_of_platform = false;

	while (rest.len) {
		struct fw_span body = take(&rest).contents;
		struct element id = take(&body), values = take(&body);
		struct fw_span value = first_of(values.contents).contents;
		unsigned version = oid_under(id, TCG "\x05\x01\x07"),
			 attribute = oid_under(id, TCG "\x02");

		if (id.type != OID || values.type != SET)
			return damaged();
		if (version && version <= NEWEST_LIST && out->list_version <= 1) {
			out->list_version = version;
			list = value;
		}
		if (attribute == CREDENTIAL_TYPE)
			out->is_delta = IS_DELTA(oid_under(first_of(value), TCG "\x08"));
		if (attribute == PREVIOUS_CERTIFICATES)
			out->previous = value;
		is_of_platform |= version || attribute == CREDENTIAL_TYPE;
	}

	int rc = out->list_version ? read_components(list, out->list_version, &out->entries) : 0;

	return rc < 0 ? rc : is_of_platform;
}

/* Returns the attributes that an X.509 certificate keeps among them. */
static struct fw_span read_extensions(struct certificate *out)
{
	struct fw_span rest = out->extensions, attributes = fw_span(NULL, 0);

	for (struct extension it; take_extension(&rest, &it);) {
		if (oid_under(it.id, EXTENSION_OIDS) == ALTERNATIVE_NAME)
			read_platform(it.value, out);
		if (oid_under(it.id, EXTENSION_OIDS) == DIRECTORY_ATTRIBUTES)
			attributes = first_of(it.value).contents;
	}
	return attributes;
}

static bool read_validity(struct element validity, struct certificate *out)
{
	out->not_before = take(&validity.contents);
	out->not_after = take(&validity.contents);
	return validity.type == SEQUENCE && out->not_after.type;
}

static int read_attribute_certificate(struct fw_span info, struct certificate *out)
{
	struct element version = take(&info), holder = first_of(take(&info).contents),
		       issuer = take(&info);

	out->holder.issuer = directory_name(take(&holder.contents).contents);
	out->holder.serial = take(&holder.contents).whole;
	out->self.issuer = directory_name(first_of(issuer.contents).contents);
	out->inner_algorithm = take(&info).whole;
	out->self.serial = take(&info).whole;
	if (version.type != INTEGER || first_of(out->self.serial).type != INTEGER ||
	    !read_validity(take(&info), out))
		return damaged();

	struct element attributes = take(&info);

	if (first_of(info).type == BITS)
		take(&info);
	out->extensions = take(&info).contents;
	read_extensions(out);

	int rc = attributes.type == SEQUENCE && !info.len
			 ? read_attributes(attributes.contents, out)
			 : damaged();

	return rc || out->platform[PLATFORM_MANUFACTURER].type ? (rc < 0 ? rc : 1) : damaged();
}

static int read_x509(struct fw_span info, struct certificate *out)
{
	if (first_of(info).type == WRAPPED)
		take(&info);
	out->self.serial = take(&info).whole;
	out->inner_algorithm = take(&info).whole;
	out->self.issuer = take(&info).whole;
	read_validity(take(&info), out);
	for (struct element it; (it = take(&info)).type;)
		if (it.type == WRAPPED + 3)
			out->extensions = first_of(it.contents).contents;
	return read_attributes(read_extensions(out), out);
}

/* Returns 1 for a platform certificate, and 0 for an ordinary one. Anything else could be a damaged
 * delta, so it is an error. */
static int parse(struct certificate *out)
{
	const uint8_t *start = out->der.data;
	struct element outer = first_of(fw_buf_span(&out->der));
	struct fw_span rest = outer.contents;
	struct element info = take(&rest);

	if (outer.type != SEQUENCE)
		return fw_fail(EINVAL, "it is neither PEM nor whole DER");
	if (info.type == WRAPPED) {
		int rc = read_components(outer.contents, NEWEST_LIST, &out->entries);

		out->is_bare = true;
		out->list_version = NEWEST_LIST;
		return rc < 0 ? rc : 1;
	}
	out->info = info.whole;
	out->algorithm = take(&rest).whole;
	out->signature = take(&rest).whole;
	out->has_unsigned_rest = rest.len || outer.whole.len != out->der.len;

	X509 *x509 = libcrypto.d2i_X509(NULL, &start, (long)outer.whole.len);

	libcrypto.X509_free(x509);
	return (x509 ? read_x509 : read_attribute_certificate)(info.contents, out);
}

static void certificate_free(struct certificate *certificate)
{
	component_list_free(&certificate->entries);
	fw_buf_free(&certificate->der);
	free(certificate);
}

struct reading {
	struct certificates *all;
	const char *name;
	int count;
};

static int add_certificate(const char *label, struct fw_span der, void *context)
{
	struct reading *reading = context;
	struct certificates *all = reading->all;
	struct certificate **last = &all->first;

	if (strstr(label, "KEY") || strstr(label, "PARAMETERS"))
		return 0;
	for (; *last; last = &(*last)->next) {
		if (fw_equal(der, fw_buf_span(&(*last)->der))) {
			reading->count++;
			return 0;
		}
	}

	struct certificate *certificate = calloc(1, sizeof(*certificate));

	if (!certificate)
		return fw_no_memory();
	certificate->file = reading->name;
	fw_buf_add(&certificate->der, der);

	int rc = certificate->der.failed ? fw_no_memory() : parse(certificate);

	if (rc <= 0) {
		certificate_free(certificate);
		return rc;
	}
	*last = certificate;
	reading->count++;
	all->component_count += certificate->entries.count;
	if (++all->count > FW_MAX_CERTIFICATES || all->component_count > FW_MAX_ENTRIES)
		return fw_fail(E2BIG,
			       "it passes the limit of %d certificates, or of %d components in all",
			       FW_MAX_CERTIFICATES, FW_MAX_ENTRIES);
	return 0;
}

int certificates_add(struct certificates *all, struct fw_span file, const char *name)
{
	struct reading reading = { all, name };
	int rc = fw_each_der(file, add_certificate, &reading);

	return rc < 0 ? rc : reading.count;
}

void certificates_free(struct certificates *all)
{
	for (struct certificate *it = all->first, *next; it; it = next) {
		next = it->next;
		certificate_free(it);
	}
	*all = (struct certificates){ 0 };
}

struct date date_of(struct element time)
{
	struct date date = { "" };
	char digits[sizeof("YYYYMMDDHHMMSSZ")];
	struct tm parts;
	size_t century = time.type == UTC_TIME ? 2 : 0;

	memcpy(digits, fw_le(time.contents, 0, 1) < '5' ? "20" : "19", 3);
	if ((!century && time.type != GENERALIZED_TIME) ||
	    century + time.contents.len != sizeof(digits) - 1 ||
	    !fw_copy_text(time.contents, digits + century, sizeof(digits) - century) ||
	    strspn(digits, "0123456789") != sizeof(digits) - 2)
		return date;
	snprintf(date.text, sizeof(date.text), "%.4s-%.2s-%.2sT%.2s:%.2s:%.3s", digits, digits + 4,
		 digits + 6, digits + 8, digits + 10, digits + 12);
	if (fw_parse_date(fw_span_of(date.text), &parts) < 0)
		return (struct date){ "" };
	date.time = timegm(&parts);
	return date;
}

void show_name(struct fw_span name, struct fw_buf *out)
{
	X509_NAME *parsed = libcrypto.d2i_X509_NAME(NULL, &name.data, (long)name.len);
	BIO *text = libcrypto.BIO_new(libcrypto.BIO_s_mem());
	char *data = NULL;

	if (parsed && text &&
	    libcrypto.X509_NAME_print_ex(text, parsed, 0, XN_FLAG_RFC2253 & ~ASN1_STRFLGS_ESC_MSB) >
		    0) {
		long len = libcrypto.BIO_ctrl(text, BIO_CTRL_INFO, 0, &data);

		fw_buf_add(out, fw_span(data, (size_t)len));
	}
	out->failed |= !text;
	libcrypto.BIO_free(text);
	libcrypto.X509_NAME_free(parsed);
}

void show_serial(struct fw_span serial, struct fw_buf *out)
{
	ASN1_INTEGER *integer = libcrypto.d2i_ASN1_INTEGER(NULL, &serial.data, (long)serial.len);
	BIGNUM *number = integer ? libcrypto.ASN1_INTEGER_to_BN(integer, NULL) : NULL;
	char *digits = number ? libcrypto.BN_bn2hex(number) : NULL;

	fw_buf_puts(out, digits ? digits : "");
	libcrypto.CRYPTO_free(digits, "", 0);
	libcrypto.BN_free(number);
	libcrypto.ASN1_STRING_free(integer);
}
