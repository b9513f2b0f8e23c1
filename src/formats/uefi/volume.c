#include "formats/uefi/volume.h"

#include "util/checksum.h"

#define VOLUME_ATTRIBUTES FW_LE32(44)
#define VOLUME_HEADER_LENGTH FW_LE16(48)
#define VOLUME_CHECKSUM FW_LE16(50)
#define VOLUME_REVISION 55

#define VARSTORE_SIZE FW_LE32(16)
#define VARSTORE_STATE FW_LE16(20)

#define WORKING_CRC FW_LE32(16)
#define WORKING_STATE 20
#define WORKING_QUEUE FW_LE64(24)

/* An entry of the working block's queue, and one of the writes that follow it. */
#define ENTRY_WRITES FW_LE64(24)
#define ENTRY_PRIVATE FW_LE64(32)
#define ENTRY_SIZE 40
#define WRITE_BLOCK FW_LE64(8)
#define WRITE_OFFSET FW_LE64(16)
#define WRITE_LENGTH FW_LE64(24)
#define WRITE_DISTANCE FW_LE64(32)
#define WRITE_SIZE 40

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
	memset(copy + FW_OFFSET(WORKING_CRC), ERASED,
	       FW_OFFSET(WORKING_QUEUE) - FW_OFFSET(WORKING_CRC));
	return fw_crc32(fw_span(copy, sizeof(copy)));
}

uint64_t working_block_size(struct fw_span bytes)
{
	uint64_t queue = fw_get(bytes, WORKING_QUEUE);

	return bytes.len >= WORKING_HEADER && is_guid(bytes, 0, working_guid) &&
			       bytes.data[WORKING_STATE] == WORKING_VALID && queue <= UINT32_MAX &&
			       fw_get(bytes, WORKING_CRC) == working_crc(bytes.data)
		       ? WORKING_HEADER + queue
		       : 0;
}

bool find_pending_reclaim(struct fw_span working, struct reclaim *out)
{
	uint64_t at = WORKING_HEADER;

	while (fw_fits(at, ENTRY_SIZE + WRITE_SIZE, working.len) &&
	       !(working.data[at] & COMPLETE)) {
		uint64_t writes = fw_get(working, at + ENTRY_WRITES),
			 private_len = fw_get(working, at + ENTRY_PRIVATE);

		if (writes > working.len || private_len > working.len)
			return false;
		at += ENTRY_SIZE + writes * (WRITE_SIZE + private_len);
	}

	struct fw_span write = fw_slice(working, at + ENTRY_SIZE, WRITE_SIZE);

	if (!write.len || working.data[at] & ALLOCATED ||
	    (write.data[0] & (SPARE_COMPLETE | COMPLETE)) != COMPLETE)
		return false;
	*out = (struct reclaim){ at, at + ENTRY_SIZE, fw_get(write, WRITE_OFFSET),
				 fw_get(write, WRITE_LENGTH), -fw_get(write, WRITE_DISTANCE) };
	return true;
}

/* `head` is the volume, or its spare area. */
static bool parse_headers(struct fw_span head, struct volume *volume)
{
	uint64_t start = fw_get(head, VOLUME_HEADER_LENGTH);
	struct fw_span rest = fw_tail(head, start);
	uint64_t size = fw_get(rest, VARSTORE_SIZE);

	volume->record_header = is_guid(rest, 0, long_guid) ? LONG_RECORD : SHORT_RECORD;
	if (!is_volume_header(head) || start < VOLUME_HEADER || rest.len < VARSTORE_HEADER ||
	    !(is_guid(rest, 0, long_guid) || is_guid(rest, 0, short_guid)))
		return false;
	volume->varstore = fw_slice(rest, 0, FW_MIN(FW_MAX(size, VARSTORE_HEADER), rest.len));
	volume->damage =
		fw_get(head, VOLUME_LENGTH) > volume->bytes.len ? "the volume is cut short"
		: sum16(fw_slice(head, 0, start)) ? "the checksum of the volume's header is wrong"
		: volume->varstore.len != size || start % 4 ? "the store does not fit its volume"
		: fw_get(rest, VARSTORE_STATE) != FORMATTED_AND_HEALTHY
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
	    fw_get(volume->working, reclaim->write + WRITE_BLOCK) ||
	    !fw_fits(reclaim->offset, reclaim->len, working) ||
	    !parse_headers(fw_tail(volume->bytes, reclaim->spare), &spare) ||
	    spare.varstore.data != volume->bytes.data + reclaim->spare + reclaim->offset ||
	    spare.varstore.len != reclaim->len)
		return false;
	*volume = spare;
	volume->is_pending = true;
	return true;
}

bool volume_parse(struct fw_span bytes, struct volume *out)
{
	*out = (struct volume){ bytes };

	bool has_varstore = parse_headers(bytes, out);
	/* A variable's data could pass for a working block, so look behind the varstore. */
	size_t end = has_varstore && !out->damage
			     ? (size_t)(out->varstore.data - bytes.data) + out->varstore.len
			     : 1;

	for (uint64_t at = fw_round_up(end, BLOCK); at < bytes.len && !out->working.len;
	     at += BLOCK)
		out->working = fw_slice(bytes, at, working_block_size(fw_tail(bytes, at)));
	if (!find_pending_reclaim(out->working, &out->reclaim))
		return has_varstore;
	if (follow_reclaim(out))
		return true;
	if (!out->damage)
		out->damage = "the firmware was cut in a write that is no reclaim of this store";
	return has_varstore;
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

	uint8_t *varstore = volume + VOLUME_HEADER, *working = volume + plan->working;

	memset(varstore + VARSTORE_HEADER, ERASED, plan->length - VOLUME_HEADER - VARSTORE_HEADER);
	memcpy(volume + VOLUME_GUID, volume_guid, GUID_SIZE);
	fw_put(volume, VOLUME_LENGTH, plan->length);
	fw_put_le(volume + VOLUME_SIGNATURE, 4, fw_le(fw_span_of("_FVH"), 0, 4));
	fw_put(volume, VOLUME_ATTRIBUTES, plan->attributes);
	fw_put(volume, VOLUME_HEADER_LENGTH, VOLUME_HEADER);
	volume[VOLUME_REVISION] = 2;
	fw_put(volume, VOLUME_BLOCK_COUNT, plan->file_size / plan->block_size);
	fw_put(volume, VOLUME_BLOCK_SIZE, plan->block_size);
	fw_put(volume, VOLUME_CHECKSUM, (uint16_t)-sum16(fw_span(volume, VOLUME_HEADER)));

	memcpy(varstore, plan->has_short_records ? short_guid : long_guid, GUID_SIZE);
	fw_put(varstore, VARSTORE_SIZE, plan->varstore_end - VOLUME_HEADER);
	fw_put(varstore, VARSTORE_STATE, FORMATTED_AND_HEALTHY);

	memcpy(working, working_guid, GUID_SIZE);
	fw_put(working, WORKING_QUEUE, plan->spare - plan->working - WORKING_HEADER);
	fw_put(working, WORKING_CRC, working_crc(working));
	working[WORKING_STATE] = WORKING_VALID;
	return 0;
}
