#include "formats/tl/state.h"

#include <inttypes.h>

struct list tl_list(const struct fw_structure *structure)
{
	const struct tl *tl = (const struct tl *)structure;
	const struct fw_settings *settings = &structure->source->image->options->settings;

	return (struct list){ tl->stored.table.bytes, tl->checksum,
			      fw_setting_or(settings, "base", structure->offset) };
}

int tl_commit(struct tl *tl, struct fw_buf *edited, int rc)
{
	if (!rc)
		rc = edited->failed ? fw_no_memory() : tl_validate(fw_buf_span(edited));
	if (rc < 0)
		return rc;
	tl_seal(edited, tl->checksum);
	return tl->stored.table.replace(&tl->stored.table, fw_buf_span(edited));
}

static int check_free(const struct fw_structure *structure, uint64_t total)
{
	int rc = fw_table_check_free(structure, total);

	return rc == -ENOSPC ? fw_fail(ENOSPC, "%s; fwfsctl relocate can move the list", fw_error())
			     : rc;
}

int tl_set_total(struct tl *tl, uint64_t total)
{
	FW_AUTO_BUF(edited);
	struct fw_stored_table *stored = &tl->stored;
	bool claims_more = !stored->size_after && total > stored->base.size;
	int rc = claims_more ? check_free(&stored->base, total) : 0;

	if (total < stored->table.bytes.len)
		return fw_fail(ENOSPC, "%" PRIu64 " bytes are missing: the list uses %zu",
			       stored->table.bytes.len - total, stored->table.bytes.len);
	fw_buf_add(&edited, stored->table.bytes);
	if (!edited.failed)
		fw_put(edited.data, LIST_TOTAL, total);
	rc = tl_commit(tl, &edited, rc);
	if (!rc && claims_more)
		stored->table.limit = stored->base.size = total;
	return rc;
}

static uint64_t code_of(uint32_t tag, size_t number)
{
	return (uint64_t)tag << 32 | number;
}

/* Where the code is, or belongs, in the sorted array; in bytes. */
static size_t position_of(const struct tl *tl, uint64_t code)
{
	size_t low = 0, high = tl->retired.len / sizeof(code);

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (fw_le(fw_buf_span(&tl->retired), middle * sizeof(code), sizeof(code)) < code)
			low = middle + 1;
		else
			high = middle;
	}
	return low * sizeof(code);
}

bool tl_is_retired(const struct tl *tl, uint32_t tag, size_t number)
{
	uint64_t code = code_of(tag, number);
	size_t at = position_of(tl, code);

	return at < tl->retired.len && fw_le(fw_buf_span(&tl->retired), at, sizeof(code)) == code;
}

size_t tl_skip_retired(const struct tl *tl, uint32_t tag, size_t number)
{
	while (tl_is_retired(tl, tag, number))
		number++;
	return number;
}

int tl_prepare_to_retire(struct tl *tl)
{
	size_t len = tl->retired.len;
	bool has_room = fw_buf_grow(&tl->retired, sizeof(uint64_t));

	tl->retired.failed = false;
	fw_buf_truncate(&tl->retired, len);
	return has_room ? 0 : fw_no_memory();
}

void tl_retire(struct tl *tl, uint32_t tag, size_t number)
{
	uint64_t code = code_of(tag, number);
	size_t at = position_of(tl, code), following = tl->retired.len - at;

	if (!fw_buf_grow(&tl->retired, sizeof(code)))
		return;
	memmove(tl->retired.data + at + sizeof(code), tl->retired.data + at, following);
	fw_put_le(tl->retired.data + at, sizeof(code), code);
}

void tl_reinstate(struct tl *tl, uint32_t tag, size_t number)
{
	if (!tl_is_retired(tl, tag, number))
		return;

	size_t at = position_of(tl, code_of(tag, number)), len = tl->retired.len - sizeof(uint64_t);

	memmove(tl->retired.data + at, tl->retired.data + at + sizeof(uint64_t), len - at);
	fw_buf_truncate(&tl->retired, len);
}
