#include "formats/certificate/trust.h"

#include "util/crypto.h"
#include "util/x509.h"

#include <stdlib.h>

struct authority {
	struct authority *next;
	X509 *certificate;
	bool is_checked;
	int error; /* of that check */
};

struct trust {
	time_t at;
	X509_STORE *store;
	struct authority *authorities;
};

int trust_new(time_t at, struct trust **out)
{
	int rc = fw_load_libcrypto();

	*out = rc < 0 ? NULL : calloc(1, sizeof(**out));
	if (!*out)
		return rc < 0 ? rc : fw_no_memory();
	**out = (struct trust){ at, libcrypto.X509_STORE_new() };
	return (*out)->store ? 0 : fw_no_memory();
}

int trust_add(struct trust *trust, struct fw_span file)
{
	FW_AUTO_BUF(ders);
	int rc = fw_read_certificates(file, &ders);

	for (struct fw_span rest = fw_buf_span(&ders), der; !rc && fw_next_der(&rest, &der);) {
		struct authority *it = calloc(1, sizeof(*it));

		if (!it)
			return fw_no_memory();
		*it = (struct authority){ trust->authorities,
					  libcrypto.d2i_X509(NULL, &der.data, (long)der.len) };
		trust->authorities = it;
		if (!it->certificate ||
		    libcrypto.X509_STORE_add_cert(trust->store, it->certificate) != 1)
			rc = fw_no_memory();
	}
	return rc;
}

void trust_free(struct trust *trust)
{
	if (!trust)
		return;
	for (struct authority *it = trust->authorities, *next; it; it = next) {
		next = it->next;
		libcrypto.X509_free(it->certificate);
		free(it);
	}
	libcrypto.X509_STORE_free(trust->store);
	free(trust);
}

static X509_NAME *parse_name(struct fw_span name)
{
	return libcrypto.d2i_X509_NAME(NULL, &name.data, (long)name.len);
}

bool is_same_name(struct fw_span a, struct fw_span b)
{
	if (fw_equal(a, b))
		return a.len;

	X509_NAME *x = parse_name(a), *y = parse_name(b);
	bool is_same = x && y && !libcrypto.X509_NAME_cmp(x, y);

	libcrypto.X509_NAME_free(x);
	libcrypto.X509_NAME_free(y);
	return is_same;
}

static int refuse_oid(struct element oid, const char *before, const char *after)
{
	char name[96] = "";
	ASN1_OBJECT *object = libcrypto.d2i_ASN1_OBJECT(NULL, &oid.whole.data, (long)oid.whole.len);

	if (object)
		libcrypto.OBJ_obj2txt(name, sizeof(name), object, 0);
	libcrypto.ASN1_OBJECT_free(object);
	return fw_fail(REJECTED, "%s %s%s", before, name, after);
}

/* libcrypto would take MD5 too. SHA-1 stays, since Intel signs with it. */
static bool is_allowed(struct element algorithm)
{
	unsigned rsa = oid_under(algorithm, "\x2a\x86\x48\x86\xf7\x0d\x01\x01"),
		 ecdsa = oid_under(algorithm, "\x2a\x86\x48\xce\x3d\x04\x03");

	return rsa == 5 || (rsa >= 10 && rsa <= 13) || (ecdsa >= 2 && ecdsa <= 4) ||
	       oid_under(algorithm, "\x2b\x65") == 112;
}

static int check_form(const struct certificate *certificate)
{
	struct element algorithm = first_of(first_of(certificate->algorithm).contents),
		       signature = first_of(certificate->signature);
	struct fw_span rest = certificate->extensions;

	if (certificate->is_bare)
		return fw_fail(REJECTED, "it is a bare list, which has no signature");
	if (certificate->has_unsigned_rest || signature.type != BITS ||
	    fw_le(signature.contents, 0, 1))
		return fw_fail(REJECTED, "its signature is malformed, or other bytes follow it");
	if (!fw_equal(certificate->algorithm, certificate->inner_algorithm))
		return fw_fail(REJECTED, "its signature is not of the algorithm that it states");
	if (!is_allowed(algorithm))
		return refuse_oid(algorithm, "its signature is of the algorithm",
				  oid_under(algorithm, "\x60\x86\x48\x01\x65\x03\x04\x03") >= 17
					  ? " (ML-DSA or the like), which fwfs cannot check"
					  : ", which fwfs does not accept");
	for (struct extension it; take_extension(&rest, &it);) {
		unsigned id = oid_under(it.id, EXTENSION_OIDS);

		/* The alternative name, the policies and the targets. */
		if (it.is_critical && id != 17 && id != 32 && id != 55)
			return refuse_oid(it.id, "it has the critical extension",
					  ", which fwfs does not know");
	}
	return rest.len ? fw_fail(REJECTED, "its extensions are malformed") : 0;
}

static bool has_signed(const X509 *authority, const struct certificate *certificate)
{
	struct fw_span info = certificate->info, algorithm = certificate->algorithm,
		       bits = certificate->signature;
	EVP_PKEY *key = libcrypto.X509_get0_pubkey(authority);
	ASN1_TYPE *signed_part = libcrypto.d2i_ASN1_TYPE(NULL, &info.data, (long)info.len);
	X509_ALGOR *how = libcrypto.d2i_X509_ALGOR(NULL, &algorithm.data, (long)algorithm.len);
	ASN1_BIT_STRING *signature =
		libcrypto.d2i_ASN1_BIT_STRING(NULL, &bits.data, (long)bits.len);
	bool is_good = key && signed_part && how && signature &&
		       libcrypto.ASN1_item_verify(libcrypto.ASN1_ANY_it(), how, signature,
						  signed_part, key) == 1;

	libcrypto.ASN1_TYPE_free(signed_part);
	libcrypto.X509_ALGOR_free(how);
	libcrypto.ASN1_STRING_free(signature);
	return is_good;
}

/* A partial chain is accepted, since the user may trust a lone intermediate certificate. */
static int check_authority(const struct trust *trust, struct authority *authority)
{
	X509_STORE_CTX *context = authority->is_checked ? NULL : libcrypto.X509_STORE_CTX_new();

	if (context && libcrypto.X509_STORE_CTX_init(context, trust->store, authority->certificate,
						     NULL) == 1) {
		libcrypto.X509_STORE_CTX_set_flags(context, X509_V_FLAG_PARTIAL_CHAIN);
		libcrypto.X509_STORE_CTX_set_time(context, 0, trust->at);
		authority->is_checked = true;
		if (libcrypto.X509_verify_cert(context) != 1)
			authority->error = FW_MAX(libcrypto.X509_STORE_CTX_get_error(context),
						  X509_V_ERR_UNSPECIFIED);
	}
	libcrypto.X509_STORE_CTX_free(context);
	if (!authority->is_checked)
		return fw_no_memory();
	return authority->error ? fw_fail(REJECTED, "its issuer is not valid at that date: %s",
					  libcrypto.X509_verify_cert_error_string(authority->error))
				: 0;
}

static int check_issuer(struct trust *trust, const struct certificate *certificate)
{
	FW_AUTO_BUF(shown);
	X509_NAME *issuer = parse_name(certificate->self.issuer);
	bool is_named = false;
	int rc = 1;

	for (struct authority *it = trust->authorities; rc && issuer && it; it = it->next) {
		if (libcrypto.X509_NAME_cmp(issuer,
					    libcrypto.X509_get_subject_name(it->certificate)))
			continue;
		is_named = true;
		if (has_signed(it->certificate, certificate))
			rc = check_authority(trust, it);
	}
	libcrypto.X509_NAME_free(issuer);
	if (rc <= 0)
		return rc;
	show_name(certificate->self.issuer, &shown);
	return fw_fail(REJECTED,
		       is_named
			       ? "its signature is wrong: it was changed, or another key than that "
				 "of '%s' signed it"
			       : "its issuer '%s' is none of those given with --ca",
		       fw_buf_text(&shown));
}

static int check_dates(const struct trust *trust, const struct certificate *certificate)
{
	struct date from = date_of(certificate->not_before), to = date_of(certificate->not_after);

	if (!from.text[0] || !to.text[0])
		return fw_fail(REJECTED, "its dates are malformed");
	if (trust->at < from.time || trust->at > to.time)
		return fw_fail(REJECTED, "it %s: its dates are %s to %s",
			       trust->at < from.time ? "is not yet valid" : "has expired",
			       from.text, to.text);
	return 0;
}

int trust_check(struct trust *trust, const struct certificate *certificate)
{
	int rc = check_form(certificate);

	if (!rc)
		rc = check_issuer(trust, certificate);
	return rc < 0 ? rc : check_dates(trust, certificate);
}
