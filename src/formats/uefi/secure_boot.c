#include "formats/uefi/secure_boot.h"

#include "formats/uefi/enrol.h"
#include "formats/uefi/keys.h"
#include "formats/uefi/notes.h"
#include "formats/uefi/sbat.h"
#include "image/model.h"
#include "util/checksum.h"
#include "util/parse.h"
#include "util/x509.h"

#include <ctype.h>
#include <stdlib.h>

#define ENABLE "SecureBootEnable"
/* Programs write a file in multiples of this, so more of it may follow. */
#define PIECE 512

static const uint8_t enable_guid[] = GUID(0xf0a30bc7, 0xaf08, 0x4556, 0x99c4, 0x001009c93a44);

static bool is_hash(const struct signature *it)
{
	return is_guid(it->list, 0, sha256_type) && it->data.len == FW_SHA256_SIZE;
}

static int show_hashes(const struct fw_node *node, struct fw_buf *out)
{
	const char *separator = "";

	for (struct signature it = { node->bytes }; next_signature(&it);) {
		if (!is_hash(&it))
			continue;
		fw_buf_puts(out, separator);
		fw_buf_add_hex(out, it.data);
		separator = "\n";
	}
	return 0;
}

static bool is_among(struct fw_span hash, const struct fw_buf *hashes)
{
	for (size_t at = 0; at < hashes->len; at += FW_SHA256_SIZE)
		if (!memcmp(hashes->data + at, hash.data, FW_SHA256_SIZE))
			return true;
	return false;
}

static bool is_kept(const struct signature *it, const void *hashes)
{
	return !is_hash(it) || is_among(it->data, hashes);
}

static int parse_hash(struct fw_span line, uint8_t hash[FW_SHA256_SIZE])
{
	struct fw_span after = fw_tail(line, 2 * (size_t)FW_SHA256_SIZE);

	if (fw_starts_with(after, "  ") || fw_starts_with(after, " *"))
		return fw_fail(EINVAL, "that is a line of sha256sum, but the firmware wants a "
				       "program's Authenticode hash; write those 64 digits alone");
	return fw_parse_hex_exactly(line, hash, FW_SHA256_SIZE, "a SHA-256 hash of 64 hex digits");
}

/* Entries that stay keep their lists and owners. New ones follow in a list of their own. */
static int store_hashes(struct fw_node *node, struct fw_span text)
{
	FW_AUTO_BUF(wanted);
	FW_AUTO_BUF(added);
	FW_AUTO_BUF(lists);
	uint8_t bytes[FW_SHA256_SIZE] = { 0 };
	struct fw_span hash = fw_span(bytes, sizeof(bytes));

	for (struct fw_span line; fw_next_line(&text, &line);) {
		line = fw_trim(line);
		if (!line.len || line.data[0] == '#')
			continue;

		int rc = parse_hash(line, bytes);

		if (!rc)
			rc = check_room_for_known(node, key_sets[node->index].name,
						  key_sets[node->index].guid, wanted.len);
		if (rc < 0)
			return rc;
		if (is_among(hash, &wanted))
			continue;
		fw_buf_add(&wanted, hash);
		if (!has_signature(node->bytes, sha256_type, hash))
			fw_buf_add(&added, hash);
	}
	if (added.len && node->index == PLATFORM_KEY)
		return fw_fail(EINVAL, "PK takes a certificate, and no hash");
	filter_signatures(node->bytes, is_kept, &wanted, &lists);
	if (add_new_keys(node->index, sha256_type, fw_buf_span(&added), &lists) < 0 ||
	    wanted.failed || added.failed)
		return fw_no_memory();

	int rc = check_none_dropped(node, node->bytes, fw_buf_span(&lists),
				    "to add a hash, append it with >>");

	return rc < 0 ? rc : store_keys(node, &lists);
}

static const struct fw_row hashes_row = { "sha256", "The hashes of programs, one on each line",
					  .flags = FW_LINES, .show = show_hashes,
					  .store = store_hashes };

/* A certificate keeps its number while the variables is open: `rm 02.pem 03.pem` relies on that. */
struct numbered {
	struct fw_buf der;
	bool was_removed;
	struct fw_span entry; /* that has the number, in the present tree */
};

static struct numbered *numbers_of(const struct fw_node *node, size_t *count)
{
	const struct fw_buf *numbers = &((struct uefi *)node->owner)->numbers[node->index];

	*count = numbers->len / sizeof(struct numbered);
	return (struct numbered *)numbers->data;
}

/* NULL for a name that is not listed. */
static struct numbered *slot_of(const struct fw_node *node)
{
	size_t count;

	return node->unlisted ? NULL : &numbers_of(node, &count)[strtoul(node->name, NULL, 10)];
}

/* Returns the number, or -ENOMEM. */
static int give_number(struct fw_node *dir, const struct signature *it)
{
	size_t count, found;
	struct numbered *slots = numbers_of(dir, &count);

	found = count;
	for (size_t i = 0; i < count && (found == count || slots[found].was_removed); i++)
		if (!slots[i].entry.len && fw_equal(fw_buf_span(&slots[i].der), it->data))
			found = i;
	if (found == count) {
		if (!fw_buf_grow(&((struct uefi *)dir->owner)->numbers[dir->index], sizeof(*slots)))
			return fw_no_memory();
		slots = numbers_of(dir, &count);
		fw_buf_add(&slots[found].der, it->data);
	}
	slots[found].entry = it->entry;
	slots[found].was_removed = false;
	return slots[found].der.failed ? fw_no_memory() : (int)found;
}

static int show_certificate(const struct fw_node *node, struct fw_buf *out)
{
	if (slot_of(node))
		fw_add_pem(out, "CERTIFICATE", fw_buf_span(&slot_of(node)->der));
	else
		fw_buf_add(out,
			   fw_buf_span(&((const struct uefi *)node->owner)->enrolled.contents));
	return 0;
}

static bool is_another(const struct signature *it, const void *slot)
{
	return !slot || it->entry.data != ((const struct numbered *)slot)->entry.data;
}

/* What the set becomes. A listed certificate that is written over leaves, unless it is in the file.
 */
static int plan_lists(const struct fw_node *node, struct fw_span file, struct fw_buf *ders,
		      struct fw_buf *lists)
{
	const struct numbered *leaving = slot_of(node);
	int rc = fw_read_certificates(file, ders);

	if (rc < 0)
		return rc;
	for (struct fw_span rest = fw_buf_span(ders), der; fw_next_der(&rest, &der);)
		if (leaving && fw_equal(der, fw_buf_span(&leaving->der)))
			leaving = NULL;
	filter_signatures(node->bytes, is_another, leaving, lists);

	size_t kept = lists->len;

	for (struct fw_span rest = fw_buf_span(ders), der; !rc && fw_next_der(&rest, &der);)
		if (!has_signature(fw_buf_span(lists), x509_type, der))
			rc = add_new_keys(node->index, x509_type, der, lists);
	if (rc < 0)
		return rc;
	if (leaving && lists->len == kept)
		return fw_fail(EEXIST, "that certificate is enrolled under another number");
	if (leaving && !node->tree->allow_delete)
		return fw_fail(EPERM, "replacing a certificate needs -o allow_delete; to add one, "
				      "copy it under a new name");
	return check_keys(node, lists);
}

static int explain(int rc, struct fw_span file)
{
	if (rc == -EINVAL && memmem(file.data, file.len, x509_type, GUID_SIZE))
		return fw_fail(EINVAL,
			       "it has a signature list after other bytes; if those are a "
			       "variable's attributes, write it to that variable in efivars/");
	return rc == -ENODATA ? -EINVAL : rc;
}

static int admit_certificate(const struct fw_node *node, struct fw_span start)
{
	FW_AUTO_BUF(ders);
	FW_AUTO_BUF(lists);

	if (!(start.len % PIECE))
		return 0;
	if (is_enrollable(start)) {
		int rc = check_enrolment(node, start);

		return rc == -ENODATA ? 0 : rc;
	}

	int rc = plan_lists(node, start, &ders, &lists);

	return rc == -ENODATA ? 0 : explain(rc, start);
}

static void remember_enrolment(const struct fw_node *node, struct fw_span file)
{
	struct uefi *uefi = node->owner;

	uefi->enrolled.set = node->index;
	fw_buf_free(&uefi->enrolled.name);
	fw_buf_free(&uefi->enrolled.contents);
	if (slot_of(node) || isdigit((unsigned char)node->name[0]))
		return;
	fw_buf_puts(&uefi->enrolled.name, node->name);
	fw_buf_add(&uefi->enrolled.contents, file);
}

static int store_enrollable(struct fw_node *node, struct fw_span file)
{
	if (slot_of(node))
		return fw_fail(EINVAL, "only a certificate can replace a certificate; copy an "
				       "update, a list or a program under a new name");

	int rc = enrol(node, file);

	if (!rc)
		remember_enrolment(node, file);
	return rc;
}

static int store_certificate(struct fw_node *node, struct fw_span file)
{
	if (is_enrollable(file))
		return store_enrollable(node, file);

	FW_AUTO_BUF(ders);
	FW_AUTO_BUF(lists);
	struct numbered *slot = slot_of(node);
	int rc = explain(plan_lists(node, file, &ders, &lists), file);
	struct fw_span rest = fw_buf_span(&ders), first;

	if (!rc)
		rc = store_keys(node, &lists);
	if (!rc)
		remember_enrolment(node, file);
	if (!rc && slot && fw_next_der(&rest, &first) &&
	    !has_signature(fw_buf_span(&lists), x509_type, fw_buf_span(&slot->der))) {
		fw_buf_truncate(&slot->der, 0);
		fw_buf_add(&slot->der, first);
	}
	return rc;
}

/* The next command numbers the rest afresh, so a second `rm` may not hit what its user means. */
static void tell_removal(const struct fw_node *node, struct fw_span der)
{
	FW_AUTO_BUF(subject);
	const struct fw_structure *structure = node->owner;

	if (fw_show_certificate(der, FW_SUBJECT, &subject) < 0 || !subject.len)
		fw_buf_puts(&subject, "with no readable subject");
	fw_notify(structure->source->image,
		  "removed %s, the certificate %.200s; numbers start afresh each time the store is "
		  "opened, "
		  "but the names in %s/certificates/%s/ last",
		  node->name, fw_buf_text(&subject), structure->path, key_sets[node->index].name);
}

static int remove_certificate(struct fw_node *node)
{
	FW_AUTO_BUF(lists);
	struct numbered *slot = slot_of(node);

	if (!slot)
		return fw_fail(EPERM, "it is enrolled under a number; remove that file");
	filter_signatures(node->bytes, is_another, slot, &lists);

	int rc = store_keys(node, &lists);

	if (!rc)
		tell_removal(node, fw_buf_span(&slot->der));
	slot->was_removed = !rc;
	fw_buf_free(&((struct uefi *)node->owner)->enrolled.name);
	return rc;
}

static const struct fw_row certificate_row = {
	"NN.pem",
	"A certificate. Any new name enrols PEM, DER, a signed update, a list or a program",
	.kind = FW_BLOB,
	.flags = FW_DIGESTS,
	.show = show_certificate,
	.store = store_certificate,
	.admit = admit_certificate,
	.remove = remove_certificate,
};

static int fill_set(struct fw_node *dir)
{
	size_t count, shown = 0;
	struct numbered *slots = numbers_of(dir, &count);

	while (count)
		slots[--count].entry.len = 0;
	for (struct signature it = { dir->bytes };
	     shown < FW_MAX_CERTIFICATES && next_signature(&it);) {
		if (!is_guid(it.list, 0, x509_type))
			continue;

		int number = give_number(dir, &it);

		if (number < 0)
			return number;
		fw_add_named(dir, &certificate_row, "%02d.pem", number);
		shown++;
	}
	fw_add(dir, &hashes_row);
	return 0;
}

static int invent_certificate(struct fw_node *dir, const char *name, struct fw_node **out)
{
	const struct uefi *uefi = dir->owner;

	*out = fw_add_named(dir, &certificate_row, "%s", name);
	(*out)->absent = uefi->enrolled.set != dir->index ||
			 strcmp(name, fw_buf_text(&uefi->enrolled.name)) != 0;
	return 0;
}

static bool has_platform_key(const struct fw_node *node)
{
	return keys_of(variables_of(node), PLATFORM_KEY).len;
}

static int show_mode(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_puts(out, has_platform_key(node) ? "user" : "setup");
	return 0;
}

bool is_enforcing(const struct variables *variables)
{
	const struct variable *enable = find_known(variables, ENABLE, enable_guid);
	const struct variable *shown = find_known(variables, "SecureBoot", global_guid);

	/* Linux's efivars lacks that variable, but has the firmware's volatile verdict. */
	if (!enable && shown && !(shown->attributes & NON_VOLATILE))
		enable = shown;
	return keys_of(variables, PLATFORM_KEY).len && (!enable || fw_le(enable->data, 0, 1) == 1);
}

static uint64_t is_enabled(const struct fw_node *node)
{
	return is_enforcing(variables_of(node));
}

static int store_enabled(struct fw_node *node, struct fw_span text)
{
	bool wanted = false;
	int rc = fw_parse_bool(text, &wanted);

	if (rc < 0 || wanted == is_enabled(node))
		return rc;
	if (!has_platform_key(node))
		return fw_fail(EINVAL, "Secure Boot needs a platform key; copy one into PK/ first");
	return set_known(node, ENABLE, enable_guid, NON_VOLATILE | BOOT_SERVICE,
			 fw_span(&(uint8_t){ wanted }, 1));
}

static int fill_key_sets(struct fw_node *dir)
{
#define SET .kind = FW_DIR, .flags = FW_ANY_NAME, .fill = fill_set, .invent = invent_certificate
	static const struct fw_row sets[KEY_SETS] = {
		{ "PK", "The platform key, which switches Secure Boot on", SET },
		{ "KEK", "The keys that may sign changes to db and dbx", SET },
		{ "db", "What may start", SET },
		{ "dbx", "What may not start, whatever db says", SET },
		{ "MokList", "What shim may start besides: the machine owner's keys", SET },
		{ "MokListX", "What shim may not start", SET },
	};

	add_key_sets(dir, sets);
	fw_add_rows(dir, sbat_rows);
	return 0;
}

static int fill_secure_boot(struct fw_node *dir)
{
	static const struct fw_row rows[] = {
		{ "mode", "user if there is a platform key, or else setup", .show = show_mode },
		{ "enabled", "Whether the firmware checks signatures",
		  FW_COMPUTED(fw_decimal, is_enabled), .store = store_enabled },
		{ 0 },
	};
	int rc = fill_key_sets(dir);

	fw_add_rows(dir, rows);
	return rc;
}

#define SECURE_BOOT "secure-boot", "Which programs the firmware may start", .kind = FW_DIR

const struct fw_row secure_boot_row = { SECURE_BOOT, .fill = fill_secure_boot };
const struct fw_row key_sets_row = { SECURE_BOOT, .fill = fill_key_sets };

void check_secure_boot(const struct variables *variables, const char *place, struct fw_check *check)
{
	static const uint8_t rsa_oid[] = { 6, 9, 0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 1, 1 };

	for (size_t set = 0; set < KEY_SETS; set++) {
		struct signature it = { keys_of(variables, set) };
		size_t count = 0, others = 0;

		while (next_signature(&it)) {
			count += is_guid(it.list, 0, x509_type);
			others += is_guid(it.list, 0, x509_type) &&
				  !memmem(it.data.data, it.data.len, rsa_oid, sizeof(rsa_oid));
		}
		if (it.rest.len)
			fw_problem(check, place, FW_WARNING, "%s is no series of signature lists",
				   key_sets[set].name);
		if (others)
			fw_problem(check, place, FW_WARNING,
				   "%s has a certificate whose key is not RSA, which firmware may "
				   "not use",
				   key_sets[set].name);
		if (count > FW_MAX_CERTIFICATES)
			fw_problem(check, place, FW_WARNING,
				   "certificates of %s past the limit of %d are not shown",
				   key_sets[set].name, FW_MAX_CERTIFICATES);
	}
	note_keys(variables, is_enforcing(variables), place, check);
}

void secure_boot_free(struct uefi *uefi)
{
	for (struct fw_buf *numbers = uefi->numbers; numbers < uefi->numbers + KEY_SETS;
	     numbers++) {
		for (size_t i = 0; i < numbers->len / sizeof(struct numbered); i++)
			fw_buf_free(&((struct numbered *)numbers->data)[i].der);
		fw_buf_free(numbers);
	}
	for (size_t set = 0; set < KEY_SETS; set++)
		fw_buf_free(&uefi->restored[set]);
	fw_buf_free(&uefi->enrolled.name);
	fw_buf_free(&uefi->enrolled.contents);
}
