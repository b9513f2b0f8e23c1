#include "formats/tl/tags.h"

#include "formats/tl/fixed.h"
#include "formats/tl/list.h"
#include "util/limits.h"
#include "util/parse.h"

#include <inttypes.h>
#include <stdio.h>

static const struct tag tags[] = {
	{ 0x0, "void" },
	{ 0x1, "fdt", .holds = "fdt" },
	{ 0x2, "hob_block", .holds = "hob_block" },
	{ 0x3, "hob_list", .holds = "hob_list" },
	{ 0x4, "acpi", .holds = "acpi" },
	{ 0x5, "tpm_log", tpm_log_rows, .holds = "tpm_log", .prefix = 4 },
	{ 0x6, "tpm_crb", tpm_crb_rows },
	{ 0x7, "dt_overlay", overlay_rows, .holds = "fdt", .prefix = 8, .how_often = USUALLY },
	{ 0x8, "acpi_parking", .fill = fill_parking_pages },
	{ 0x10, "tpm2_log_area", .holds = "tpm_log" },
	{ 0x11, "tpm1_log_area", .holds = "tpm_log" },
	{ 0x12, "acpi_gnvs" },
	{ 0x100, "optee_pageable", pageable_rows },
	{ 0x101, "spmc_manifest", .holds = "fdt", .how_often = USUALLY },
	{ 0x102, "entry_point64", entry_point64_rows, .blank = blank_entry_point64 },
	{ 0x103, "ffa_binary", .holds = "fdt", .how_often = SOMETIMES },
	{ 0x104, "memory_layout64", memory64_rows },
	{ 0x105, "mbedtls_heap", memory64_rows },
	{ 0x106, "ffa_manifest", .holds = "fdt", .how_often = USUALLY },
	{ 0x107, "memory_layout32", memory32_rows },
	{ 0x108, "entry_point32", entry_point32_rows, .blank = blank_entry_point32 },
	{ 0x109, "gpt_error", gpt_error_rows },
	{ 0x200, "intel_vbt" },
	{ 0x201, "smbios" },
	{ 0x202, "vboot_context" },
	{ 0xfff000, "uboot_spl_handoff" },
	{ 0xfff001, "uboot_vbe" },
	{ 0xfff002, "uboot_video", video_rows },
};

const struct tag *tag_of(uint32_t number)
{
	static const struct tag unknown;

	for (size_t i = 0; i < FW_COUNT(tags); i++)
		if (tags[i].number == number)
			return &tags[i];
	return &unknown;
}

struct tag_name tag_name(uint32_t number, size_t earlier)
{
	struct tag_name name;
	const char *known = tag_of(number)->name;
	int len = known ? snprintf(name.text, sizeof(name.text), "%s", known)
			: snprintf(name.text, sizeof(name.text), "0x%06" PRIx32, number);

	if (earlier)
		snprintf(name.text + len, sizeof(name.text) - (size_t)len, ".%zu", earlier);
	return name;
}

struct tag_name entry_name(size_t place, uint32_t number)
{
	struct tag_name name;

	snprintf(name.text, sizeof(name.text), "%03zu-%.26s", place, tag_name(number, 0).text);
	return name;
}

static bool parse_tag(struct fw_span word, uint32_t *number)
{
	uint64_t value;

	for (size_t i = 0; i < FW_COUNT(tags); i++) {
		if (fw_is_word(word, tags[i].name)) {
			*number = tags[i].number;
			return true;
		}
	}
	if (!fw_is_word(fw_slice(word, 0, 2), "0x") || fw_parse_number(word, TAG_MAX, &value) < 0)
		return false;
	*number = (uint32_t)value;
	return true;
}

int parse_tag_name(const char *name, uint32_t *number, size_t *earlier)
{
	FW_AUTO_BUF(names);
	size_t len = strcspn(name, ".");
	unsigned suffix = 0;

	if (parse_tag(fw_span(name, len), number) &&
	    (!name[len] || fw_is_numbered(name + len, ".", FW_MAX_ENTRIES, &suffix))) {
		*earlier = suffix;
		return 0;
	}
	for (size_t i = 1; i < FW_COUNT(tags); i++)
		fw_buf_printf(&names, " %s", tags[i].name);
	return fw_fail(ENOENT, "'%.64s' is no tag; use 0x and six digits, or one of%s", name,
		       fw_buf_text(&names));
}
