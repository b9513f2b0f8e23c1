#include "formats/uefi/var_file.h"

#include "util/checksum.h"
#include "util/limits.h"
#include "util/text.h"

#include <stdlib.h>
#include <time.h>

#define VAR_DATA_LENGTH FW_LE32(0)
#define VAR_ATTRIBUTES FW_LE32(4)
#define VAR_SECONDS FW_LE64(8)
#define VAR_GUID 16
#define VAR_NAME 32
#define VAR_ALIGNMENT 8

#define LAST_SECOND_OF_9999 UINT64_C(253402300799)

/* U-Boot counts seconds since 1970, and has 0 for a variable without a time stamp. */
static void stamp_from_seconds(uint64_t seconds, uint8_t stamp[STAMP_SIZE])
{
	struct tm time;

	if (seconds && gmtime_r(&(time_t){ (time_t)FW_MIN(seconds, LAST_SECOND_OF_9999) }, &time))
		stamp_from_time(&time, stamp);
}

static int seconds_from_stamp(const uint8_t *stamp, uint64_t *seconds)
{
	struct tm time = { .tm_year = (int)fw_le(fw_span(stamp, STAMP_SIZE), 0, 2) - 1900,
			   .tm_mon = stamp[2] - 1,
			   .tm_mday = stamp[3],
			   .tm_hour = stamp[4],
			   .tm_min = stamp[5],
			   .tm_sec = stamp[6] };
	time_t since = fw_is_zero(stamp, STAMP_SIZE) ? 0 : timegm(&time);

	*seconds = (uint64_t)since;
	return since < 0 ? fw_fail(EINVAL, "U-Boot stores no time stamp before 1970") : 0;
}

uint64_t var_record_size(struct variable_id id, uint64_t data_len)
{
	return fw_round_up(VAR_NAME + id.name.len + data_len, VAR_ALIGNMENT);
}

static bool take_record(struct fw_span *rest, struct var_record *record)
{
	size_t name_len = fw_ucs2_length(fw_tail(*rest, VAR_NAME)) + 2;
	uint64_t data_len = fw_get(*rest, VAR_DATA_LENGTH);

	if (!fw_fits(VAR_NAME + name_len, data_len, rest->len))
		return false;

	struct variable_id id = { fw_slice(*rest, VAR_NAME, name_len), rest->data + VAR_GUID };

	*record = (struct var_record){
		{ id, (uint32_t)fw_get(*rest, VAR_ATTRIBUTES),
		  fw_slice(*rest, VAR_NAME + name_len, data_len), record->stamp },
		fw_slice(*rest, 0, FW_MIN(var_record_size(id, data_len), rest->len)),
	};
	stamp_from_seconds(fw_get(*rest, VAR_SECONDS), record->stamp);
	*rest = fw_tail(*rest, record->bytes.len);
	return true;
}

static int by_id_and_place(const void *left, const void *right)
{
	const struct variable *a = *(const struct variable *const *)left,
			      *b = *(const struct variable *const *)right;
	int order = compare_ids(a->id, b->id);

	return order ? order : FW_ORDER(a, b);
}

static void list_variables(struct var_file *file)
{
	struct variables *list = &file->variables;

	for (size_t i = 0; i < file->count; i++)
		list->sorted[i] = &file->records[i].variable;
	qsort(list->sorted, file->count, sizeof(struct variable *), by_id_and_place);
	for (size_t i = 0; i < file->count; i++) {
		const struct variable *it = list->sorted[i];

		if (list->count && !compare_ids(it->id, list->sorted[list->count - 1]->id))
			file->records[(const struct var_record *)it - file->records].is_repeat =
				true;
		else
			list->sorted[list->count++] = it;
	}
	for (size_t i = 0, listed = 0; i < file->count; i++)
		if (!file->records[i].is_repeat)
			list->stored[listed++] = &file->records[i].variable;
}

static const char *damage_of(struct fw_span bytes, struct fw_span unparsed)
{
	if (bytes.len < VAR_FILE_HEADER || fw_get(bytes, VAR_FILE_LENGTH) > bytes.len)
		return "it is cut short";
	if (fw_get(bytes, VAR_FILE_LENGTH) < VAR_FILE_HEADER)
		return "its length is less than its header's";
	if (fw_get(bytes, VAR_FILE_CRC) != fw_crc32(fw_tail(bytes, VAR_FILE_HEADER)))
		return "its CRC is wrong";
	return unparsed.len ? "a record runs past its end" : NULL;
}

int var_file_parse(struct fw_span bytes, struct var_file *file)
{
	struct fw_span rest = fw_tail(bytes, VAR_FILE_HEADER);
	struct var_record record;
	size_t count = 0;

	var_file_free(file);
	while (count <= FW_MAX_ENTRIES && take_record(&rest, &record))
		count++;
	if (count > FW_MAX_ENTRIES)
		return fw_fail(E2BIG, "the variable file passes the limit of %d records",
			       FW_MAX_ENTRIES);
	*file = (struct var_file){
		.bytes = bytes,
		.records = calloc(count + 1, sizeof(record)),
		.variables = { calloc(count + 1, sizeof(struct variable *)),
			       calloc(count + 1, sizeof(struct variable *)), .has_stamps = true },
		.damage = damage_of(bytes, rest),
	};
	if (!file->records || !file->variables.stored || !file->variables.sorted)
		return fw_no_memory();
	for (rest = fw_tail(bytes, VAR_FILE_HEADER); file->count < count; file->count++)
		take_record(&rest, &file->records[file->count]);
	list_variables(file);
	return 0;
}

void var_file_free(struct var_file *file)
{
	free(file->records);
	free(file->variables.stored);
	free(file->variables.sorted);
	*file = (struct var_file){ 0 };
}

void var_file_seal(struct fw_buf *bytes)
{
	memcpy(bytes->data + VAR_FILE_MAGIC_OFFSET, VAR_FILE_MAGIC, sizeof(VAR_FILE_MAGIC) - 1);
	fw_put(bytes->data, VAR_FILE_LENGTH, bytes->len);
	fw_put(bytes->data, VAR_FILE_CRC, fw_crc32(fw_tail(fw_buf_span(bytes), VAR_FILE_HEADER)));
}

static void pad(struct fw_buf *out)
{
	fw_buf_grow(out, fw_round_up(out->len, VAR_ALIGNMENT) - out->len);
}

static int add_record(const struct variable *variable, const struct var_record *old,
		      struct fw_buf *out)
{
	uint8_t header[VAR_NAME];
	uint64_t seconds = old ? fw_get(old->bytes, VAR_SECONDS) : 0;
	int rc = variable->stamp ? seconds_from_stamp(variable->stamp, &seconds) : 0;

	fw_put(header, VAR_DATA_LENGTH, variable->data.len);
	fw_put(header, VAR_ATTRIBUTES, variable->attributes);
	fw_put(header, VAR_SECONDS, seconds);
	memcpy(header + VAR_GUID, variable->id.guid, GUID_SIZE);
	fw_buf_add(out, fw_span(header, sizeof(header)));
	fw_buf_add(out, variable->id.name);
	fw_buf_add(out, variable->data);
	return rc;
}

int var_file_edit(const struct var_file *file, struct variable_id id,
		  const struct variable *variable, struct fw_buf *out)
{
	int rc = 0;

	fw_buf_grow(out, VAR_FILE_HEADER);
	for (const struct var_record *it = file->records; it < file->records + file->count; it++) {
		if (compare_ids(it->variable.id, id))
			fw_buf_add(out, it->bytes);
		else if (variable && !it->is_repeat)
			rc = add_record(variable, it, out);
		pad(out);
	}
	if (variable && !variables_find(&file->variables, id))
		rc = add_record(variable, NULL, out);
	pad(out);
	if (!out->failed)
		var_file_seal(out);
	return rc < 0 ? rc : fw_buf_status(out);
}
