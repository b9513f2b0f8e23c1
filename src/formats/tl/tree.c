#include "formats/tl/tree.h"

#include "formats/tl/entries.h"
#include "formats/tl/state.h"
#include "util/parse.h"

static int commit_header(struct fw_node *node, enum checksum_kind checksum, size_t offset,
			 uint8_t value)
{
	FW_AUTO_BUF(edited);
	struct tl *tl = node->owner;
	enum checksum_kind before = tl->checksum;

	fw_buf_add(&edited, node->bytes);
	if (edited.failed)
		return fw_no_memory();
	edited.data[offset] = value;
	if (checksum == CHECKSUM_NONE && before != CHECKSUM_NONE)
		edited.data[LIST_CHECKSUM] = 0;
	tl->checksum = checksum;

	int rc = tl_commit(tl, &edited, 0);

	if (rc < 0)
		tl->checksum = before;
	return rc;
}

static int store_version(struct fw_node *node, struct fw_span text)
{
	uint64_t version;
	int rc = fw_parse_number(text, UINT64_MAX, &version);

	if (!rc && version != 1 && version != 2)
		rc = fw_fail(EINVAL, "the version is 1 or 2");
	return rc < 0 ? rc
		      : commit_header(node, list_of(node).checksum, LIST_VERSION, (uint8_t)version);
}

static int store_alignment(struct fw_node *node, struct fw_span text)
{
	uint64_t alignment;
	int rc = fw_parse_number(text, TL_MAX_ALIGNMENT, &alignment);

	return rc < 0 ? rc
		      : commit_header(node, list_of(node).checksum, LIST_ALIGNMENT,
				      (uint8_t)alignment);
}

static int commit_flag(struct fw_node *node, enum checksum_kind checksum, bool flag)
{
	return commit_header(node, checksum, FW_OFFSET(LIST_FLAGS),
			     (node->bytes.data[FW_OFFSET(LIST_FLAGS)] & ~TL_HAS_CHECKSUM) | flag);
}

static int show_checksum_kind(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_puts(out, tl_checksum_words[list_of(node).checksum]);
	return 0;
}

static int store_checksum_kind(struct fw_node *node, struct fw_span text)
{
	int kind = fw_parse_choice(text, tl_checksum_words);

	if (kind < 0 || kind == (int)list_of(node).checksum)
		return FW_MIN(kind, 0);
	return commit_flag(node, (enum checksum_kind)kind, kind != CHECKSUM_NONE);
}

static uint64_t has_checksum(const struct fw_node *node)
{
	return tl_has_checksum_flag(node->bytes);
}

static int store_has_checksum(struct fw_node *node, struct fw_span text)
{
	enum checksum_kind checksum = list_of(node).checksum;
	bool flag;
	int rc = fw_parse_bool(text, &flag);

	if (rc < 0 || flag == has_checksum(node))
		return rc;
	if (checksum == CHECKSUM_XOR)
		return fw_fail(
			EINVAL,
			"an XOR checksum needs the flag; write sum or none to checksum_kind");
	return commit_flag(node, CHECKSUM_SUM, flag);
}

static int store_total(struct fw_node *node, struct fw_span text)
{
	uint64_t total;
	int rc = fw_parse_number(text, UINT32_MAX, &total);

	if (!rc && total % TL_GRANULE && total >= node->bytes.len && !node->is_restored)
		rc = fw_fail(EINVAL, "total_size is a multiple of 8, such as %ju",
			     (uintmax_t)fw_round_up(total, TL_GRANULE));
	return rc < 0 ? rc : tl_set_total(node->owner, total);
}

/* libtl ends a list with its last byte of data; tlc and U-Boot count the padding too. */
static int store_used(struct fw_node *node, struct fw_span text)
{
	FW_AUTO_BUF(edited);
	struct entry last = { 0 };
	uint64_t used;
	int rc = fw_parse_number(text, UINT32_MAX, &used);

	while (tl_next(node->bytes, &last) > 0)
		continue;
	if (rc < 0)
		return rc;
	if (!last.end || used < last.end ||
	    used > FW_MIN(fw_round_up(last.end, TL_GRANULE), tl_total(node->bytes)))
		return node->is_restored ? 0
					 : fw_fail(EINVAL, "it follows from the entries, but "
							   "for the padding after the last");
	fw_buf_add(&edited, fw_slice(node->bytes, 0, last.end));
	if (fw_buf_grow(&edited, used - last.end))
		fw_put(edited.data, LIST_USED, used);
	return tl_commit(node->owner, &edited, 0);
}

static uint64_t offset_of(const struct fw_node *node)
{
	return ((const struct fw_structure *)node->owner)->offset;
}

static const struct fw_row rows[] = {
	{ "signature", "0x4a0fb10b, or 0x6ed0ff for version 0.9", FW_AT(fw_hex, LIST_SIGNATURE) },
	{ "version", "The list's version; libtl wants 2, and U-Boot 1",
	  FW_AT(fw_decimal, LIST_VERSION, 1), .store = store_version },
	{ "checksum", "The checksum byte", FW_AT(fw_hex, LIST_CHECKSUM, 1) },
	{ "checksum_kind", "sum, xor or none", .show = show_checksum_kind,
	  .store = store_checksum_kind },
	{ "has_checksum", "The header's flag; U-Boot keeps a sum without it",
	  FW_COMPUTED(fw_decimal, has_checksum), .store = store_has_checksum },
	{ "header_size", "The size of the list's header", FW_AT(fw_decimal, LIST_HEADER_SIZE, 1) },
	{ "alignment", "The most alignment that an entry needs, as a power of 2",
	  FW_AT(fw_decimal, LIST_ALIGNMENT, 1), .store = store_alignment },
	{ "used_size",
	  "The bytes that the header and entries take; it may leave out the last padding",
	  FW_AT(fw_decimal, LIST_USED), .flags = FW_ALIAS, .store = store_used },
	{ "total_size", "The bytes that the list may take; writing it resizes",
	  FW_AT(fw_decimal, LIST_TOTAL), .store = store_total },
	{ "offset", "Where the list starts in its source", FW_COMPUTED(fw_hex, offset_of) },
	{ 0 },
};

static int fill_list(struct fw_node *dir)
{
	static const struct fw_row raw = { "raw", "The list's bytes, up to used_size",
					   .kind = FW_BLOB, .flags = FW_UNDUMPED };
	struct list list = list_of(dir);

	if (!dir->frozen && (tl_validate(list.bytes) < 0 || !tl_checksum_holds(&list)))
		dir->frozen = "the list is damaged; see problems";
	if (!dir->frozen)
		dir->frozen = tl_why_read_only(list.bytes);
	fw_add_rows(dir, rows);
	fw_add(dir, &raw)->secret = fw_holds_secrets(dir, list.bytes);
	fw_add(dir, &tl_entries_row);
	fw_add(dir, &tl_by_tag_row);
	return 0;
}

const struct fw_row tl_row = { "tl", "A Firmware Handoff transfer list", .kind = FW_DIR,
			       .flags = FW_HOLDS, .fill = fill_list };
