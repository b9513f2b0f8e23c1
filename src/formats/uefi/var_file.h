/* The bytes of ubootefi.var, in which U-Boot keeps its UEFI variables: a header, then records. */
#pragma once

#include "formats/uefi/variables.h"

#define VAR_FILE_MAGIC "UbEfiVa\1"
#define VAR_FILE_MAGIC_OFFSET 8
#define VAR_FILE_LENGTH FW_LE32(16)
#define VAR_FILE_CRC FW_LE32(20)
#define VAR_FILE_HEADER 24

struct var_record {
	struct variable variable; /* first, so that a variable leads back to its record */
	struct fw_span bytes;	  /* with its padding */
	uint8_t stamp[STAMP_SIZE];
	bool is_repeat; /* of an earlier record, which U-Boot takes instead */
};

struct var_file {
	struct fw_span bytes;
	struct var_record *records; /* in stored order */
	size_t count;
	struct variables variables;
	const char *damage;
};

/* Zero-initialise the file first. The spans point into `bytes`. */
int var_file_parse(struct fw_span bytes, struct var_file *file);
void var_file_free(struct var_file *file);
#define AUTO_VAR_FILE(name) struct var_file name __attribute__((cleanup(var_file_free))) = { 0 }

uint64_t var_record_size(struct variable_id id, uint64_t data_len);
/* Makes a copy of the file in which `id` is this variable, or is left out if that is NULL. */
int var_file_edit(const struct var_file *file, struct variable_id id,
		  const struct variable *variable, struct fw_buf *out);
/* Fills in the header of a file whose records are in place. */
void var_file_seal(struct fw_buf *bytes);
