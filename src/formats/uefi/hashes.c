#include "formats/uefi/hashes.h"

#include "formats/uefi/keys.h"
#include "util/checksum.h"
#include "util/parse.h"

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
	add_signature_list(sha256_type, fw_buf_span(&added), FW_SHA256_SIZE, &lists);
	if (lists.failed || wanted.failed || added.failed)
		return fw_no_memory();

	int rc = check_none_dropped(node, node->bytes, fw_buf_span(&lists),
				    "to add a hash, append it with >>");

	return rc < 0 ? rc : store_keys(node, &lists);
}

const struct fw_row hashes_row = { "sha256", "The hashes of programs, one on each line",
				   .flags = FW_LINES, .show = show_hashes, .store = store_hashes };
