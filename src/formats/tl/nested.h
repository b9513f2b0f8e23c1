/* Payloads that are another format, with what the list puts before them. */
#pragma once

#include "formats/tl/tags.h"
#include "image/codec.h"

/* Some writers leave the prefix out. */
bool lacks_prefix(const struct fw_image *image, const struct tag *tag, struct fw_span payload);
/* Has an entry's directory show what its payload holds. */
void hold_payload(struct fw_node *entry, const struct tag *tag);

int fill_fdt(struct fw_node *entry);
/* For tags that have had other uses: only what starts like a device tree must be one. */
int validate_possible_fdt(struct fw_span data);

int fill_overlay(struct fw_node *entry);
int validate_overlay(struct fw_span data);
int validate_overlay_start(struct fw_span start);
int blank_overlay(struct fw_buf *out);

int fill_acpi(struct fw_node *entry);
int check_acpi(struct fw_span data, const char *place, struct fw_check *check);
