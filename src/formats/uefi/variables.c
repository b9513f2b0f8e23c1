#include "formats/uefi/variables.h"

#include <stdlib.h>

void stamp_from_time(const struct tm *time, uint8_t stamp[STAMP_SIZE])
{
	fw_put_le(stamp, 2, (uint64_t)time->tm_year + 1900);
	stamp[2] = (uint8_t)(time->tm_mon + 1);
	stamp[3] = (uint8_t)time->tm_mday;
	stamp[4] = (uint8_t)time->tm_hour;
	stamp[5] = (uint8_t)time->tm_min;
	stamp[6] = (uint8_t)time->tm_sec;
}

int compare_ids(struct variable_id a, struct variable_id b)
{
	int order = FW_ORDER(a.name.len, b.name.len);

	if (!order)
		order = memcmp(a.name.data, b.name.data, a.name.len);
	return order ? order : memcmp(a.guid, b.guid, GUID_SIZE);
}

static int by_id(const void *id, const void *member)
{
	return compare_ids(*(const struct variable_id *)id,
			   (*(const struct variable *const *)member)->id);
}

const struct variable *variables_find(const struct variables *variables, struct variable_id id)
{
	const struct variable **found =
		bsearch(&id, variables->sorted, variables->count, sizeof(struct variable *), by_id);

	return found ? *found : NULL;
}
