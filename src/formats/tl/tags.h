/* The registry of tags, and how each payload is shown. */
#pragma once

#include "image/check.h"
#include "tree/access.h"

struct tag {
	uint32_t number;
	const char *name;

	/* The rest are optional. The entry's directory has the payload as its bytes and table. */
	const struct fw_row *rows;
	int (*fill)(struct fw_node *entry);
	/* Refuses a new payload that its reader would choke on. */
	int (*validate)(struct fw_span data);
	/* The same, as far as the first bytes tell. */
	int (*validate_start)(struct fw_span start);
	int (*check)(struct fw_span data, const char *place, struct fw_check *check);
	/* Appends what mkdir starts an entry with. Without it, the rows' fields are zeros. */
	int (*blank)(struct fw_buf *out);
};

/* Never NULL; a tag outside the registry has no name. */
const struct tag *tag_of(uint32_t number);
/* NAME, or NAME.N for a later one of the tag. */
struct tag_name {
	char text[48];
};
struct tag_name tag_name(uint32_t number, size_t earlier);
int parse_tag_name(const char *name, uint32_t *number, size_t *earlier);
int blank_payload(const struct tag *tag, struct fw_buf *out);

/* fixed.c */
extern const struct fw_row tpm_crb_rows[], pageable_rows[], entry_point64_rows[],
	entry_point32_rows[], memory64_rows[], memory32_rows[], gpt_error_rows[], video_rows[],
	overlay_rows[];
int blank_entry_point64(struct fw_buf *out);
int blank_entry_point32(struct fw_buf *out);
int fill_parking_pages(struct fw_node *entry);

/* fdt.c */
int fill_fdt(struct fw_node *entry);
int fill_overlay(struct fw_node *entry);
int validate_fdt(struct fw_span data);
int validate_fdt_start(struct fw_span start);
/* For tags that have had other uses: only what starts like a device tree must be one. */
int validate_possible_fdt(struct fw_span data);
int validate_overlay(struct fw_span data);
int validate_overlay_start(struct fw_span start);
int blank_fdt(struct fw_buf *out);
int blank_overlay(struct fw_buf *out);

/* property.c: turns what was written to a device-tree property into its next value. */
int parse_property(const struct fw_node *property, struct fw_span written, struct fw_buf *out);

/* hob.c */
int fill_hobs(struct fw_node *entry);
int check_hobs(struct fw_span data, const char *place, struct fw_check *check);

/* acpi.c */
int fill_acpi(struct fw_node *entry);
int check_acpi(struct fw_span data, const char *place, struct fw_check *check);
bool acpi_holds_secrets(struct fw_span data);
/* Mends the checksums that check_acpi() calls repairable. */
int repair_acpi(uint8_t *data, size_t len);

/* tpm.c */
int fill_flagged_log(struct fw_node *entry);
bool lacks_flags(struct fw_span payload);
int fill_bare_log(struct fw_node *entry);
