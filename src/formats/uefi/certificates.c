/* The bytes of a certificate's directory are its DER. It stands for every copy in the set. */
#include "formats/uefi/certificates.h"

#include "formats/uefi/keys.h"
#include "tree/access.h"
#include "util/checksum.h"
#include "util/crypto.h"
#include "util/limits.h"
#include "util/text.h"
#include "util/x509.h"

#define NAME_DIGITS 16

static struct fw_span lists_of(const struct fw_node *node)
{
	return keys_of(variables_of(node), node->index);
}

static bool is_copy(const struct signature *it, const struct fw_node *node)
{
	return is_guid(it->list, 0, x509_type) && fw_equal(it->data, node->bytes);
}

/* Whether the dump that is being restored has it in secure-boot/ and not in efivars/. */
static bool is_from_file(const struct fw_node *node, struct fw_span der)
{
	const struct uefi *uefi = node->owner;

	return has_signature(fw_buf_span(&uefi->restored[node->index]), x509_type, der);
}

static int show_subject(const struct fw_node *node, struct fw_buf *out)
{
	return fw_show_certificate(node->bytes, FW_SUBJECT, out);
}

static int show_issuer(const struct fw_node *node, struct fw_buf *out)
{
	return fw_show_certificate(node->bytes, FW_ISSUER, out);
}

static int show_not_before(const struct fw_node *node, struct fw_buf *out)
{
	return fw_show_certificate(node->bytes, FW_NOT_BEFORE, out);
}

static int show_not_after(const struct fw_node *node, struct fw_buf *out)
{
	return fw_show_certificate(node->bytes, FW_NOT_AFTER, out);
}

static int show_sha1(const struct fw_node *node, struct fw_buf *out)
{
	uint8_t digest[SHA_DIGEST_LENGTH];
	SHA_CTX state;
	int rc = fw_load_libcrypto();

	if (rc < 0)
		return rc;
	libcrypto.SHA1_Init(&state);
	libcrypto.SHA1_Update(&state, node->bytes.data, node->bytes.len);
	libcrypto.SHA1_Final(digest, &state);
	fw_buf_add_hex(out, fw_span(digest, sizeof(digest)));
	return 0;
}

static int show_pem(const struct fw_node *node, struct fw_buf *out)
{
	fw_add_pem(out, "CERTIFICATE", node->bytes);
	return 0;
}

static int show_owners(const struct fw_node *node, struct fw_buf *out)
{
	const char *separator = "";

	for (struct signature it = { lists_of(node) }; next_signature(&it);) {
		if (!is_copy(&it, node))
			continue;
		fw_buf_puts(out, separator);
		fw_guid.show(node->row, it.entry, out);
		separator = "\n";
	}
	return 0;
}

struct removal {
	const struct fw_node *node;
	const uint8_t *spared; /* the entry of one copy, or NULL */
};

static bool stays(const struct signature *it, const void *context)
{
	const struct removal *removal = context;

	return it->entry.data == removal->spared || !is_copy(it, removal->node);
}

static struct fw_span first_copy(struct fw_span lists, const struct fw_node *node)
{
	for (struct signature it = { lists }; next_signature(&it);)
		if (is_copy(&it, node))
			return it.entry;
	return fw_span(NULL, 0);
}

static int parse_owners(const struct fw_node *node, struct fw_span text, struct fw_buf *out)
{
	int rc = 0;

	for (struct fw_span word; !rc && fw_next_word(&text, &word);) {
		uint8_t *guid = fw_buf_grow(out, GUID_SIZE);

		rc = guid ? fw_guid.parse(node->row, word, guid) : fw_no_memory();
	}
	return rc;
}

static bool has_owners(const struct fw_node *node, struct fw_span guids)
{
	for (struct signature it = { lists_of(node) }; next_signature(&it);) {
		if (!is_copy(&it, node))
			continue;
		if (!is_guid(guids, 0, it.entry.data))
			return false;
		guids = fw_tail(guids, GUID_SIZE);
	}
	return !guids.len;
}

static int store_owner(struct fw_node *node, struct fw_span text)
{
	FW_AUTO_BUF(owners);
	FW_AUTO_BUF(lists);
	struct removal removal = { node, first_copy(lists_of(node), node).data };
	int rc = parse_owners(node, text, &owners);

	if (rc < 0 || has_owners(node, fw_buf_span(&owners)))
		return rc;
	if (node->is_restored && !is_from_file(node, node->bytes))
		return fw_fail(EINVAL, "it contradicts its variable in efivars; take out the one "
				       "that is out of date");
	if (owners.len != GUID_SIZE)
		return fw_fail(EINVAL, "it takes one GUID, for the one copy that then stays");
	filter_signatures(lists_of(node), stays, &removal, &lists);
	if (lists.failed)
		return fw_no_memory();
	memcpy(lists.data + (first_copy(fw_buf_span(&lists), node).data - lists.data), owners.data,
	       GUID_SIZE);
	return store_keys(node, &lists);
}

static int remove_copies(struct fw_node *node)
{
	FW_AUTO_BUF(lists);

	filter_signatures(lists_of(node), stays, &(struct removal){ node }, &lists);
	fw_buf_free(&((struct uefi *)node->owner)->enrolled.name);
	return store_keys(node, &lists);
}

static const struct fw_row fields[] = {
	{ "subject", "Whose it is, in the form of RFC 2253", .show = show_subject },
	{ "issuer", "Who signed it", .show = show_issuer },
	{ "not_before", "When it became valid, in UTC", .show = show_not_before },
	{ "not_after", "When it expires, in UTC. Firmware ignores both dates",
	  .show = show_not_after },
	{ "sha1", "The fingerprint that Windows and mokutil show", .show = show_sha1 },
	{ "sha256", "The fingerprint that names the directory", .show = fw_show_sha256 },
	{ "pem", "The certificate itself", .kind = FW_BLOB, .flags = FW_UNDUMPED,
	  .show = show_pem },
	{ "owner", "The GUID of each copy. Writing one GUID leaves the first copy, with that owner",
	  .flags = FW_LINES, .show = show_owners, .store = store_owner },
	{ 0 },
};

#define CERTIFICATE                                                                                \
	"FINGERPRINT", "A certificate. Removing it removes every copy from the set",               \
		.kind = FW_DIR, .children = fields, .remove = remove_copies

static const struct fw_row certificate_row = { CERTIFICATE };
/* A dump that adds a file to secure-boot/ need not list it here too. */
static const struct fw_row from_file_row = { CERTIFICATE, .flags = FW_ALIAS };

static int add_certificate(struct fw_node *dir, struct fw_span der)
{
	FW_AUTO_BUF(name);
	uint8_t digest[FW_SHA256_SIZE];
	unsigned clashes = 0;
	int rc = fw_sha256(der, digest);

	if (rc < 0)
		return rc;
	fw_buf_add_hex(&name, fw_span(digest, NAME_DIGITS / 2));
	for (const struct fw_node *other = dir->first_child; other; other = other->next) {
		if (fw_equal(other->bytes, der))
			return 0;
		clashes += !strncmp(other->name, fw_buf_text(&name), NAME_DIGITS);
	}
	if (clashes)
		fw_buf_printf(&name, ".%u", clashes);
	fw_add_named(dir, is_from_file(dir, der) ? &from_file_row : &certificate_row, "%s",
		     fw_buf_text(&name))
		->bytes = der;
	return fw_buf_status(&name);
}

static int fill_set(struct fw_node *dir)
{
	size_t count = 0;
	int rc = 0;

	for (struct signature it = { dir->bytes };
	     !rc && count < FW_MAX_CERTIFICATES && next_signature(&it);) {
		if (!is_guid(it.list, 0, x509_type))
			continue;
		rc = add_certificate(dir, it.data);
		count++;
	}
	return rc;
}

/* If a dump's efivars/ gives the set no certificate, its files in secure-boot/ alone decide. */
static int invent_leftover(struct fw_node *dir, const char *name, struct fw_node **out)
{
	static const struct fw_row row = { "FINGERPRINT", "A certificate that is not enrolled",
					   .flags = FW_DERIVED };
	bool may_be_left = strspn(name, "0123456789abcdef") == NAME_DIGITS;

	for (const struct fw_node *it = dir->first_child; it; it = it->next)
		may_be_left &= it->row != &certificate_row;
	if (!may_be_left)
		return fw_no_such_child(dir, name);
	*out = fw_add_named(dir, &row, "%s", name);
	(*out)->absent = true;
	return 0;
}

static int fill_sets(struct fw_node *dir)
{
#define SET(name)                                                                                  \
	{                                                                                          \
		name, "The certificates of secure-boot/" name, .kind = FW_DIR, .fill = fill_set,   \
							       .invent = invent_leftover           \
	}
	static const struct fw_row sets[KEY_SETS] = { SET("PK"),  SET("KEK"),	  SET("db"),
						      SET("dbx"), SET("MokList"), SET("MokListX") };

	add_key_sets(dir, sets);
	return 0;
}

const struct fw_row certificates_row = {
	"certificates", "Secure Boot's certificates, by the first 16 digits of their SHA-256",
	.kind = FW_DIR, .fill = fill_sets
};
