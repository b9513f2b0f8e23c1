#include "source/flash.h"

#include <inttypes.h>

static size_t rest_of_block(const struct fw_flash *flash, uint64_t offset)
{
	return flash->erase_size - offset % flash->erase_size;
}

int fw_flash_is_bad(struct fw_flash *flash, uint64_t offset)
{
	return flash->is_nand ? flash->ops->is_bad(flash, fw_round_down(offset, flash->erase_size))
			      : 0;
}

static int flash_read(struct fw_store *store, uint64_t offset, void *data, size_t len)
{
	struct fw_flash *flash = (struct fw_flash *)store;
	int rc = 0;

	for (size_t done = 0, part; rc >= 0 && done < len; done += part) {
		part = FW_MIN(len - done, rest_of_block(flash, offset + done));
		rc = fw_flash_is_bad(flash, offset + done);
		if (rc > 0)
			memset((uint8_t *)data + done, 0xff, part);
		else if (!rc)
			rc = flash->ops->read(flash, offset + done, (uint8_t *)data + done, part);
	}
	return FW_MIN(rc, 0);
}

/* A blank page of NAND stays unprogrammed, since its owner may program it later with no erase. */
static int erase_and_program(struct fw_flash *flash, uint64_t start, struct fw_span block)
{
	size_t step = flash->is_nand ? flash->page_size : block.len;
	int rc = flash->ops->erase(flash, start);

	for (size_t at = 0; !rc && at < block.len; at += step)
		if (!fw_is_erased(fw_slice(block, at, step)))
			rc = flash->ops->program(flash, start + at, fw_slice(block, at, step));
	return rc;
}

/* A worn or write-protected chip may report success and store something else. */
static int verify(struct fw_flash *flash, uint64_t start, struct fw_span block)
{
	FW_AUTO_BUF(found);
	int rc = fw_store_append_to(&flash->store, start, block.len, &found);

	if (!rc && !fw_equal(fw_buf_span(&found), block))
		return fw_fail(
			EIO,
			"the erase block at %#" PRIx64
			" does not hold what was written; the chip may be worn or write-protected",
			start);
	return rc;
}

/* Returns `rc` with its sentence, if that is a failure already. */
static int lock_again(struct fw_flash *flash, uint64_t start, int rc)
{
	char cause[FW_ERROR_MAX];

	memcpy(cause, fw_error(), sizeof(cause));

	int locked = flash->ops->set_locked(flash, start, true);

	return rc < 0 ? fw_fail(-rc, "%s", cause) : locked;
}

static int write_in_block(struct fw_flash *flash, uint64_t offset, struct fw_span bytes)
{
	FW_AUTO_BUF(block);
	uint64_t start = fw_round_down(offset, flash->erase_size);
	size_t at = (size_t)(offset - start);
	int rc = fw_store_append_to(&flash->store, start, flash->erase_size, &block);

	if (rc < 0 || !memcmp(block.data + at, bytes.data, bytes.len))
		return rc;
	rc = fw_flash_is_bad(flash, start);
	if (rc)
		return rc < 0 ? rc : fw_fail(EIO, "the erase block at %#" PRIx64 " is bad", start);

	/* Clearing a flag must not put the bytes around it at risk. */
	bool needs_no_erase = flash->overwrites || (flash->clears_single_bits && bytes.len == 1 &&
						    !(bytes.data[0] & ~block.data[at]));
	int was_locked = flash->ops->is_locked(flash, start);

	rc = was_locked > 0 ? flash->ops->set_locked(flash, start, false) : was_locked;
	if (rc < 0)
		return rc;
	memcpy(block.data + at, bytes.data, bytes.len);
	rc = needs_no_erase ? flash->ops->program(flash, offset, bytes)
			    : erase_and_program(flash, start, fw_buf_span(&block));
	if (!rc)
		rc = verify(flash, start, fw_buf_span(&block));
	return was_locked ? lock_again(flash, start, rc) : rc;
}

static int flash_write(struct fw_store *store, uint64_t offset, const void *data, size_t len)
{
	struct fw_flash *flash = (struct fw_flash *)store;
	int rc = 0;

	for (size_t done = 0, part; !rc && done < len; done += part) {
		part = FW_MIN(len - done, rest_of_block(flash, offset + done));
		rc = write_in_block(flash, offset + done,
				    fw_span((const uint8_t *)data + done, part));
	}
	return rc;
}

static void flash_close(struct fw_store *store)
{
	struct fw_flash *flash = (struct fw_flash *)store;

	flash->ops->close(flash);
}

void fw_flash_init(struct fw_flash *flash, uint64_t size)
{
	/* Nothing is cached, so there is nothing to flush. */
	static const struct fw_store_ops ops = { flash_read, flash_close, flash_write,
						 .is_medium = true };

	fw_store_init(&flash->store, &ops, size);
}
