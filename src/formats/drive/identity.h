/* A drive's identity in the terms of the TCG Storage Component Class Registry. */
#pragma once

#include "formats/drive/pages.h"

#define REGISTRY_OID "2.23.133.18.3.5"
#define REGISTRY_DER "\x67\x81\x05\x12\x03\x05"

/* The first byte of the class. */
enum transport {
	TRANSPORT_ATA,
	TRANSPORT_SCSI,
	TRANSPORT_NVME
};

enum component_field {
	FIELD_CLASS, /* as 8 hex digits */
	FIELD_MANUFACTURER,
	FIELD_MODEL,
	FIELD_SERIAL,
	FIELD_REVISION,
	FIELD_COUNT
};

extern const char *const field_names[FIELD_COUNT];

/* Counted UTF-8 strings. One without `data` is not given at all. */
struct component {
	struct fw_buf fields[FIELD_COUNT];
};

/* What the fields are made of. */
enum part {
	PART_SERIAL,
	PART_FIRMWARE,
	PART_OUI,
	PART_UNIQUE_ID,
	PART_WWN,
	PART_FORM_FACTOR,
	PART_DEVICE_TYPE,
	PART_VID,
	PART_SSVID,
	PART_VERSION,
	PART_FGUID,
	PART_SUBNQN,
	PART_PCI_CLASS,
	PART_COUNT
};

struct identity {
	enum transport transport;
	struct component component;
	struct fw_buf parts[PART_COUNT];
};

/* Fails, naming it, if a page is missing that it cannot do without. */
int identity_of(const struct pages *pages, struct identity *out);
/* Why another form of an ATA drive's data may give another identity, or NULL. */
const char *wwn_doubt(const struct pages *pages);
void identity_free(struct identity *identity);
void component_free(struct component *component);
/* Appends valid UTF-8: any other byte becomes a question mark, as in paccor. */
void add_clean(struct fw_buf *out, struct fw_span text, bool is_ascii);

/* Steps through the descriptors of VPD page 0x83. Start with a zeroed span. */
bool next_designator(struct fw_span page, struct fw_span *descriptor);
/* The one that gives the unique ID; empty if none does. */
struct fw_span chosen_designator(struct fw_span page);
