#include "formats/uefi/volume.h"

#include "util/checksum.h"

enum volume_offset {
	VOLUME_SIGNATURE = 40,
	VOLUME_ATTRIBUTES = 44,
	VOLUME_HEADER_LENGTH = 48,
	VOLUME_CHECKSUM = 50,
	VOLUME_REVISION = 55,

	STORE_SIZE = 16,
	STORE_STATE = 20,

	WORKING_CRC = 16,
	WORKING_STATE = 20,
	WORKING_QUEUE = 24,

	ENTRY_WRITES = 24,
	ENTRY_PRIVATE = 32,
	ENTRY_SIZE = 40,

	WRITE_BLOCK = 8,
	WRITE_OFFSET = 16,
	WRITE_LENGTH = 24,
	WRITE_DISTANCE = 32,
	WRITE_SIZE = 40,
};

#define FORMATTED_AND_HEALTHY 0xfe5a
#define WORKING_VALID 0xfe
#define BLOCK 4096

/* Flash can only clear bits, so a flag is set when its bit is 0. */
#define ALLOCATED 1
#define SPARE_COMPLETE 2
#define COMPLETE 4

const uint8_t volume_guid[] = GUID(0xfff12b8d, 0x7696, 0x4c8b, 0xa985, 0x2747075b4f50);
static const uint8_t long_guid[] = GUID(0xaaf32c78, 0x947b, 0x439a, 0xa180, 0x2e144ec37792),
		     short_guid[] = GUID(0xddcf3616, 0x3275, 0x4164, 0x98b6, 0xfe85707ffe7d),
		     working_guid[] = GUID(0x9e58292b, 0x7c68, 0x497d, 0xa0ce, 0x6500fd9f1b95);

bool is_volume_header(struct fw_span bytes)
{
	return is_guid(bytes, VOLUME_GUID, volume_guid) &&
	       fw_starts_with(fw_tail(bytes, VOLUME_SIGNATURE), "_FVH");
}

static uint16_t sum16(struct fw_span bytes)
{
	uint16_t sum = 0;

	for (size_t at = 0; at < bytes.len; at += 2)
		sum += fw_le(bytes, at, 2);
	return sum;
}

static uint32_t working_crc(const uint8_t *header)
{
	uint8_t copy[WORKING_HEADER];

	memcpy(copy, header, sizeof(copy));
	memset(copy + WORKING_CRC, ERASED, WORKING_QUEUE - WORKING_CRC);
	return fw_crc32(fw_span(copy, sizeof(copy)));
}

uint64_t working_block_size(struct fw_span bytes)
{
	uint64_t queue = fw_le(bytes, WORKING_QUEUE, 8);

	return bytes.len >= WORKING_HEADER && is_guid(bytes, 0, working_guid) &&
			       bytes.data[WORKING_STATE] == WORKING_VALID && queue <= UINT32_MAX &&
			       fw_le(bytes, WORKING_CRC, 4) == working_crc(bytes.data)
		       ? WORKING_HEADER + queue
		       : 0;
}

bool find_pending_reclaim(struct fw_span working, struct reclaim *out)
{
	uint64_t at = WORKING_HEADER;

	while (fw_fits(at, ENTRY_SIZE + WRITE_SIZE, working.len) &&
	       !(working.data[at] & COMPLETE)) {
		uint64_t writes = fw_le(working, at + ENTRY_WRITES, 8),
			 private_len = fw_le(working, at + ENTRY_PRIVATE, 8);

		if (writes > working.len || private_len > working.len)
			return false;
		at += ENTRY_SIZE + writes * (WRITE_SIZE + private_len);
	}

	struct fw_span write = fw_slice(working, at + ENTRY_SIZE, WRITE_SIZE);

	if (!write.len || working.data[at] & ALLOCATED ||
	    (write.data[0] & (SPARE_COMPLETE | COMPLETE)) != COMPLETE)
		return false;
	*out = (struct reclaim){ at, at + ENTRY_SIZE, fw_le(write, WRITE_OFFSET, 8),
				 fw_le(write, WRITE_LENGTH, 8), -fw_le(write, WRITE_DISTANCE, 8) };
	return true;
}

/* `head` is the volume, or its spare area. */
static bool parse_headers(struct fw_span head, struct volume *volume)
{
	uint64_t start = fw_le(head, VOLUME_HEADER_LENGTH, 2);
	struct fw_span rest = fw_tail(head, start);
	uint64_t size = fw_le(rest, STORE_SIZE, 4);

	volume->record_header = is_guid(rest, 0, long_guid) ? LONG_RECORD : SHORT_RECORD;
	if (!is_volume_header(head) || start < VOLUME_HEADER || rest.len < STORE_HEADER ||
	    !(is_guid(rest, 0, long_guid) || is_guid(rest, 0, short_guid)))
		return false;
	volume->store = fw_slice(rest, 0, FW_MIN(FW_MAX(size, STORE_HEADER), rest.len));
	volume->damage =
		fw_le(head, VOLUME_LENGTH, 8) > volume->bytes.len ? "the volume is cut short"
		: sum16(fw_slice(head, 0, start)) ? "the checksum of the volume's header is wrong"
		: volume->store.len != size || start % 4 ? "the store does not fit its volume"
		: fw_le(rest, STORE_STATE, 2) != FORMATTED_AND_HEALTHY
			? "the store is not marked as formatted and healthy"
			: NULL;
	return true;
}

static bool follow_reclaim(struct volume *volume)
{
	const struct reclaim *reclaim = &volume->reclaim;
	size_t working = (size_t)(volume->working.data - volume->bytes.data);
	struct volume spare = *volume;

	if (reclaim->spare != working + volume->working.len ||
	    fw_le(volume->working, reclaim->write + WRITE_BLOCK, 8) ||
	    !fw_fits(reclaim->offset, reclaim->len, working) ||
	    !parse_headers(fw_tail(volume->bytes, reclaim->spare), &spare) ||
	    spare.store.data != volume->bytes.data + reclaim->spare + reclaim->offset ||
	    spare.store.len != reclaim->len)
		return false;
	*volume = spare;
	volume->is_pending = true;
	return true;
}

bool volume_parse(struct fw_span bytes, struct volume *out)
{
	*out = (struct volume){ bytes };

	bool has_store = parse_headers(bytes, out);
	/* A variable's data could pass for a working block, so look behind the store. */
	size_t end = has_store && !out->damage
			     ? (size_t)(out->store.data - bytes.data) + out->store.len
			     : 1;

	for (uint64_t at = fw_round_up(end, BLOCK); at < bytes.len && !out->working.len;
	     at += BLOCK)
		out->working = fw_slice(bytes, at, working_block_size(fw_tail(bytes, at)));
	if (!find_pending_reclaim(out->working, &out->reclaim))
		return has_store;
	if (follow_reclaim(out))
		return true;
	if (!out->damage)
		out->damage = "the firmware was cut in a write that is no reclaim of this store";
	return has_store;
}

void finish_reclaim_step(const struct volume *volume, unsigned step, uint8_t *bytes)
{
	const struct reclaim *reclaim = &volume->reclaim;
	uint8_t *working = bytes + (volume->working.data - volume->bytes.data);

	if (!step)
		memcpy(bytes, bytes + reclaim->spare, reclaim->offset + reclaim->len);
	else
		working[step == 1 ? reclaim->write : reclaim->entry] &= (uint8_t)~COMPLETE;
}

int volume_new(const struct volume_plan *plan, struct fw_buf *out)
{
	uint8_t *volume = fw_buf_grow(out, plan->length);

	if (!volume)
		return fw_no_memory();

	uint8_t *store = volume + VOLUME_HEADER, *working = volume + plan->working;

	memset(store + STORE_HEADER, ERASED, plan->length - VOLUME_HEADER - STORE_HEADER);
	memcpy(volume + VOLUME_GUID, volume_guid, GUID_SIZE);
	fw_put_le(volume + VOLUME_LENGTH, 8, plan->length);
	fw_put_le(volume + VOLUME_SIGNATURE, 4, fw_le(fw_span_of("_FVH"), 0, 4));
	fw_put_le(volume + VOLUME_ATTRIBUTES, 4, plan->attributes);
	fw_put_le(volume + VOLUME_HEADER_LENGTH, 2, VOLUME_HEADER);
	volume[VOLUME_REVISION] = 2;
	fw_put_le(volume + VOLUME_BLOCK_MAP, 4, plan->file_size / plan->block_size);
	fw_put_le(volume + VOLUME_BLOCK_MAP + 4, 4, plan->block_size);
	fw_put_le(volume + VOLUME_CHECKSUM, 2, (uint16_t)-sum16(fw_span(volume, VOLUME_HEADER)));

	memcpy(store, plan->has_short_records ? short_guid : long_guid, GUID_SIZE);
	fw_put_le(store + STORE_SIZE, 4, plan->store_end - VOLUME_HEADER);
	fw_put_le(store + STORE_STATE, 2, FORMATTED_AND_HEALTHY);

	memcpy(working, working_guid, GUID_SIZE);
	fw_put_le(working + WORKING_QUEUE, 8, plan->spare - plan->working - WORKING_HEADER);
	fw_put_le(working + WORKING_CRC, 4, working_crc(working));
	working[WORKING_STATE] = WORKING_VALID;
	return 0;
}
