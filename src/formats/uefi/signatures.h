/* Signature lists: the value of PK, KEK, db and dbx. */
#pragma once

#include "formats/uefi/variables.h"

extern const uint8_t x509_type[GUID_SIZE], sha256_type[GUID_SIZE];

/* Start with only `rest` set. */
struct signature {
	struct fw_span rest; /* after its list; if it is not empty at the end, it is malformed */
	struct fw_span list;
	struct fw_span entry; /* the owner's GUID, then the data */
	struct fw_span data;
};

bool next_signature(struct signature *it);
bool are_signature_lists(struct fw_span value);
bool has_signature(struct fw_span value, const uint8_t *type, struct fw_span data);

/* Appends the lists with only the entries that `keeps` wants. Those that lose all are left out. */
void filter_signatures(struct fw_span value,
		       bool (*keeps)(const struct signature *it, const void *context),
		       const void *context, struct fw_buf *out);
/* Appends `old`, and then the entries of `new` that it lacks, as the firmware joins them. */
void join_signatures(struct fw_span old, struct fw_span new, struct fw_buf *out);
/* Appends a list of the entries in `data`, which have `size` bytes each. */
void add_signature_list(const uint8_t *type, const uint8_t *owner, struct fw_span data, size_t size,
			struct fw_buf *out);
