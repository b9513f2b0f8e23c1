#include "formats/tl/tags.h"

#include "formats/tl/list.h"
#include "util/limits.h"
#include "util/parse.h"

#include <inttypes.h>
#include <stdio.h>

#define BIT(mask) .flags = FW_WRITABLE, FW_BIT(4, 1, mask)

#define ENTRY_POINT64_SIZE 88
#define ENTRY_POINT32_SIZE 36
#define PARKING_PAGE 4096

/* No field of a payload may share a name with those that every entry has. */
static const struct fw_row tpm_crb_rows[] = {
	{ "address", "Where the TPM's command response buffer is", FW_EDIT(fw_hex, 0, 8) },
	{ "crb_size", "The size of that buffer", FW_EDIT(fw_decimal, 8, 4) },
	{ 0 },
};

static const struct fw_row pageable_rows[] = {
	{ "address", "Where OP-TEE's pageable part is", FW_EDIT(fw_hex, 0, 8) },
	{ 0 },
};

#define PARAMETER_HEADER                                                                           \
	{ "type", "The kind of parameters; 1 for an entry point", FW_EDIT(fw_decimal, 0, 1) },     \
		{ "version", "The version of the parameters", FW_EDIT(fw_decimal, 1, 1) },         \
		{ "struct_size", "Their size, as they give it", FW_EDIT(fw_decimal, 2, 2) },       \
		{ "attr", "Attributes; masked with 0x21: 0 secure, 1 non-secure, 0x21 realm",      \
		  FW_EDIT(fw_hex, 4, 4) },                                                         \
		{ "big_endian", "Whether the image runs big-endian", BIT(0x2) },                   \
		{ "secure_timer", "Whether it may use the secure timer", BIT(0x4) },               \
		{ "executable", "Whether it is executable", BIT(0x8) },                            \
	{                                                                                          \
		"first_image", "Whether it runs first", BIT(0x10)                                  \
	}
#define X(n) "x" #n, "An argument register", FW_EDIT(fw_hex, 24 + 8 * (n), 8)
#define R(n) "r" #n, "An argument register", FW_EDIT(fw_hex, 20 + 4 * (n), 4)

static const struct fw_row entry_point64_rows[] = {
	PARAMETER_HEADER,
	{ "pc", "Where the image starts to run", FW_EDIT(fw_hex, 8, 8) },
	{ "spsr", "The processor state that it starts in", FW_EDIT(fw_hex, 16, 4) },
	{ X(0) },
	{ X(1) },
	{ X(2) },
	{ X(3) },
	{ X(4) },
	{ X(5) },
	{ X(6) },
	{ X(7) },
	{ 0 },
};

static const struct fw_row entry_point32_rows[] = {
	PARAMETER_HEADER,
	{ "pc", "Where the image starts to run", FW_EDIT(fw_hex, 8, 4) },
	{ "spsr", "The processor state that it starts in", FW_EDIT(fw_hex, 12, 4) },
	{ "lr_svc", "The supervisor's link register", FW_EDIT(fw_hex, 16, 4) },
	{ R(0) },
	{ R(1) },
	{ R(2) },
	{ R(3) },
	{ 0 },
};

static int blank_entry_point(size_t size, struct fw_buf *out)
{
	const uint8_t header[] = { 1, 2, (uint8_t)size };

	fw_buf_add(out, fw_span(header, sizeof(header)));
	fw_buf_grow(out, size - sizeof(header));
	return fw_buf_status(out);
}

static int blank_entry_point64(struct fw_buf *out)
{
	return blank_entry_point(ENTRY_POINT64_SIZE, out);
}

static int blank_entry_point32(struct fw_buf *out)
{
	return blank_entry_point(ENTRY_POINT32_SIZE, out);
}

static const struct fw_row memory64_rows[] = {
	{ "address", "Where the memory starts", FW_EDIT(fw_hex, 0, 8) },
	{ "length", "Its length in bytes", FW_EDIT(fw_decimal, 8, 8) },
	{ 0 },
};

static const struct fw_row memory32_rows[] = {
	{ "address", "Where the memory starts", FW_EDIT(fw_hex, 0, 4) },
	{ "length", "Its length in bytes", FW_EDIT(fw_decimal, 4, 4) },
	{ 0 },
};

static const struct fw_row gpt_error_rows[] = {
	{ "backup_in_use", "Whether the primary GPT was bad, so that its backup is in use",
	  .flags = FW_WRITABLE, FW_BIT(0, 1, 0x1) },
	{ 0 },
};

static const struct fw_row video_rows[] = {
	{ "framebuffer", "Where the frame buffer is", FW_EDIT(fw_hex, 0, 8) },
	{ "length", "Its length in bytes", FW_EDIT(fw_decimal, 8, 4) },
	{ "width", "Its width in pixels", FW_EDIT(fw_decimal, 12, 2) },
	{ "height", "Its height in pixels", FW_EDIT(fw_decimal, 14, 2) },
	{ "line_length", "The bytes in a line", FW_EDIT(fw_decimal, 16, 4) },
	{ "bpix", "The bits in a pixel, as a power of 2", FW_EDIT(fw_decimal, 20, 1) },
	{ "format", "U-Boot's number for the pixel format", FW_EDIT(fw_decimal, 21, 1) },
	{ 0 },
};

static const struct fw_row overlay_rows[] = {
	{ "subtype", "What the overlay is for; 0 by default", FW_EDIT(fw_hex, 0, 8) },
	{ 0 },
};

static const struct fw_row tpm_log_rows[] = {
	{ "need_to_replay", "Whether the events have yet to be extended into the TPM",
	  .flags = FW_WRITABLE, FW_BIT(0, 4, 0x1) },
	{ 0 },
};

static int fill_parking_pages(struct fw_node *entry)
{
	static const struct fw_row rows[] = {
		{ "cpu_id", "The CPU that is to leave", FW_EDIT(fw_hex, 0, 8) },
		{ "jump_address", "Where it goes", FW_EDIT(fw_hex, 8, 8) },
		{ 0 },
	};
	static const struct fw_row page = { "pageN", "One CPU's ACPI parking page", .kind = FW_DIR,
					    .children = rows };

	for (size_t i = 0; i < entry->bytes.len / PARKING_PAGE; i++)
		fw_add_named(entry, &page, "page%zu", i)->bytes =
			fw_slice(entry->bytes, i * PARKING_PAGE, PARKING_PAGE);
	return 0;
}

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
