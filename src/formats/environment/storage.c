#include "formats/environment/storage.h"

#include "image/source.h"

static const struct fw_source *disk_of(const struct fw_source *source)
{
	return source->parent ? source->parent : source;
}

int env_skip_bad_blocks(const struct fw_source *source, uint64_t *offset, uint64_t end)
{
	struct fw_flash *flash = fw_flash_of(source);
	int rc = 0;

	while (flash && *offset < end && (rc = fw_flash_is_bad(flash, source->start + *offset)) > 0)
		*offset = FW_MIN(*offset + flash->erase_size, end);
	return FW_MIN(rc, 0);
}

/* Skips bad blocks, and cuts *len to what follows without a break. */
static int next_piece(const struct fw_source *source, uint64_t *offset, uint64_t end, size_t *len)
{
	const struct fw_flash *flash = fw_flash_of(source);
	int rc = env_skip_bad_blocks(source, offset, end);

	*len = FW_MIN(*len, end - *offset);
	if (flash)
		*len = FW_MIN(*len,
			      flash->erase_size - (source->start + *offset) % flash->erase_size);
	return rc;
}

int env_read(const struct fw_source *source, uint64_t *offset, uint64_t end, size_t len,
	     struct fw_buf *out)
{
	int rc = 0;

	for (size_t piece; !rc && len && *offset < end; len -= piece, *offset += piece) {
		piece = len;
		rc = next_piece(source, offset, end, &piece);
		if (!rc && piece)
			rc = fw_store_append_to(source->store, *offset, piece, out);
	}
	return rc;
}

/* The bytes as the source shows them, with 0xFF for each bad block between them. */
static int lay_out(const struct fw_structure *copy, struct fw_span bytes, struct fw_buf *out)
{
	uint64_t offset = copy->offset, end = copy->source->store->size;

	for (size_t piece; bytes.len; bytes = fw_tail(bytes, piece), offset += piece) {
		piece = bytes.len;

		int rc = next_piece(copy->source, &offset, end, &piece);
		size_t skipped = offset - copy->offset - out->len;

		if (rc < 0 || !piece)
			return rc < 0 ? rc : fw_fail(EIO, "too few of its erase blocks are good");
		if (skipped && fw_buf_extend(out, skipped))
			memset(out->data + out->len - skipped, UINT8_MAX, skipped);
		fw_buf_add(out, fw_slice(bytes, 0, piece));
		if (out->failed)
			return fw_no_memory();
	}
	return 0;
}

int env_expect(const struct fw_structure *copy, struct fw_span bytes)
{
	FW_AUTO_BUF(laid_out);
	int rc = lay_out(copy, bytes, &laid_out);

	return rc < 0 ? rc
		      : fw_store_expect(copy->source->store, copy->offset, fw_buf_span(&laid_out));
}

/* Where a copy and the erase blocks that it touches start and end, on its disk. */
struct footprint {
	uint64_t first_block, start, end, end_of_blocks;
};

static int find_footprint(const struct fw_structure *copy, struct footprint *out)
{
	FW_AUTO_BUF(laid_out);
	uint32_t erase_size = fw_flash_of(copy->source)->erase_size;
	uint64_t start = copy->source->start + copy->offset;
	int rc = lay_out(copy, fw_table_bytes(copy), &laid_out);

	*out = (struct footprint){ fw_round_down(start, erase_size), start, start + laid_out.len,
				   fw_round_up(start + laid_out.len, erase_size) };
	return rc;
}

int env_share_erase_block(const struct fw_structure *a, const struct fw_structure *b)
{
	struct footprint first, second;

	if (!fw_flash_of(a->source) || disk_of(a->source) != disk_of(b->source))
		return 0;

	int rc = find_footprint(a, &first);

	if (!rc)
		rc = find_footprint(b, &second);
	return rc < 0 ? rc
		      : first.first_block < second.end_of_blocks &&
				second.first_block < first.end_of_blocks;
}

/* Returns 1 if the copy's erase blocks hold other data, which a power cut would lose. */
static int has_neighbours(const struct fw_structure *copy)
{
	FW_AUTO_BUF(around);
	struct fw_store *disk = disk_of(copy->source)->store;
	struct footprint it;
	int rc = find_footprint(copy, &it);

	if (!rc)
		rc = fw_store_append_to(disk, it.first_block, it.start - it.first_block, &around);
	if (!rc)
		rc = fw_store_append_to(disk, it.end, it.end_of_blocks - it.end, &around);
	return rc < 0 ? rc : !fw_is_filled(fw_buf_span(&around));
}

static int write_journalled(const struct fw_structure *copy, size_t at, struct fw_span bytes)
{
	FW_AUTO_BUF(before);
	const struct fw_source *disk = disk_of(copy->source);
	uint64_t offset = copy->source->start + copy->offset + at;
	int rc = fw_store_append_to(disk->store, offset, bytes.len, &before);

	return rc < 0 ? rc
		      : fw_journal_commit(disk->journal, disk->store,
					  &(struct fw_update){ offset, fw_buf_span(&before), bytes,
							       disk->store->size });
}

static int write_unused(const struct fw_structure *copy, size_t at, struct fw_span bytes,
			bool erases)
{
	struct fw_store *store = copy->source->store;
	int rc = erases ? has_neighbours(copy) : 0;

	if (rc > 0)
		return write_journalled(copy, at, bytes);
	if (!rc)
		rc = fw_store_write(store, copy->offset + at, bytes.data, bytes.len);
	return rc < 0 ? rc : fw_store_flush(store);
}

int env_write_flag(const struct fw_structure *copy, size_t at, uint8_t flag)
{
	const struct fw_flash *flash = fw_flash_of(copy->source);

	return write_unused(copy, at, fw_span(&flag, 1), flash && !flash->clears_single_bits);
}

int env_write_spare(const struct fw_structure *copy, struct fw_span bytes)
{
	FW_AUTO_BUF(laid_out);
	int rc = lay_out(copy, bytes, &laid_out);

	return rc < 0 ? rc
		      : write_unused(copy, 0, fw_buf_span(&laid_out), fw_flash_of(copy->source));
}

int env_write_in_place(struct fw_stored_table *copy)
{
	FW_AUTO_BUF(laid_out);
	int rc = env_expect(&copy->base, fw_buf_span(&copy->stored));

	if (!rc)
		rc = lay_out(&copy->base, fw_buf_span(&copy->edited), &laid_out);
	return rc < 0 ? rc : write_journalled(&copy->base, 0, fw_buf_span(&laid_out));
}
