/* Signed updates of authenticated variables: EFI_VARIABLE_AUTHENTICATION_2, and then the data. */
#pragma once

#include "formats/uefi/variables.h"

struct update {
	const uint8_t *stamp;
	struct fw_span signature; /* PKCS #7 */
	struct fw_span data;
};

bool is_update(struct fw_span file);
/* Fails with -ENODATA if the file ends within the signature. */
int parse_update(struct fw_span file, struct update *update);
/*
 * 1 if the signer that the update carries signed it for that variable and those attributes, or
 * else 0. Whether anybody trusts the signer is not asked.
 */
int is_signed_for(const struct update *update, struct variable_id id, uint32_t attributes);
/* Compares two stamps to the second. NULL is the earliest. */
bool is_later(const uint8_t *stamp, const uint8_t *other);
