#include "formats/environment/copy.h"

#include "formats/environment/storage.h"
#include "util/checksum.h"

#define MAX_NAME 255

struct fw_span env_list_in(struct fw_span data)
{
	const uint8_t *end = memmem(data.data, data.len, "\0", 2);

	if (!end)
		end = memrchr(data.data, 0, data.len);
	return fw_span(data.data, end && data.data[0] ? (size_t)(end - data.data) + 1 : 0);
}

struct fw_span env_entries(const struct fw_structure *structure)
{
	size_t start = env_header_size(env_copy_of(structure)->is_redundant);

	return env_list_in(fw_tail(fw_table_bytes(structure), start));
}

bool env_starts_with_name(struct fw_span data)
{
	for (size_t i = 0; i < data.len && i <= MAX_NAME; i++)
		if (data.data[i] == '=' || data.data[i] < ' ' || data.data[i] > '~')
			return i && data.data[i] == '=';
	return false;
}

bool env_has_crc(struct fw_span header, uint32_t crc, enum fw_byte_order *order)
{
	bool is_little = fw_get(header, ENV_CRC(FW_LITTLE_ENDIAN)) == crc;

	if (!is_little && fw_get(header, ENV_CRC(FW_BIG_ENDIAN)) != crc)
		return false;
	*order = is_little ? FW_LITTLE_ENDIAN : FW_BIG_ENDIAN;
	return true;
}

int env_copy_found(struct fw_source *source, const struct fw_format *format, uint64_t offset,
		   uint64_t size, uint64_t end, bool is_redundant, struct env_copy **out)
{
	FW_AUTO_BUF(stored);
	struct fw_stored_table *table;
	int rc = fw_table_check_size(source, offset, size);

	if (!rc)
		rc = env_read(source, &(uint64_t){ offset }, end, size, &stored);

	size_t missing = size - stored.len;

	if (!rc && missing && fw_buf_extend(&stored, missing))
		memset(stored.data + size - missing, UINT8_MAX, missing);
	if (!rc)
		rc = stored.failed ? fw_no_memory()
				   : fw_table_already_read(source, format, sizeof(**out), offset,
							   &stored, &table);
	if (rc < 0)
		return rc;
	if (missing)
		table->base.frozen = "too few erase blocks are good where env_config puts a copy; "
				     "see its column SECTORS";
	table->write_back = env_write_in_place;

	struct env_copy *copy = *out = env_copy_of(table);
	struct fw_span bytes = table->table.bytes;

	copy->is_redundant = is_redundant;
	copy->is_valid = env_has_crc(bytes, fw_crc32(fw_tail(bytes, env_header_size(is_redundant))),
				     &copy->order);
	memcpy(copy->header, bytes.data, sizeof(copy->header));
	return 0;
}
