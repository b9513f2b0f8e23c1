/* No field may share a name with those that every entry has. */
#include "formats/tl/fixed.h"

#define BIT(mask) .flags = FW_WRITABLE, FW_BIT(4, 1, mask)

#define ENTRY_POINT64_SIZE 88
#define ENTRY_POINT32_SIZE 36
#define PARKING_PAGE 4096

const struct fw_row tpm_crb_rows[] = {
	{ "address", "Where the TPM's command response buffer is", FW_EDIT(fw_hex, 0, 8) },
	{ "crb_size", "The size of that buffer", FW_EDIT(fw_decimal, 8, 4) },
	{ 0 },
};

const struct fw_row pageable_rows[] = {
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

const struct fw_row entry_point64_rows[] = {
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

const struct fw_row entry_point32_rows[] = {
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

int blank_entry_point64(struct fw_buf *out)
{
	return blank_entry_point(ENTRY_POINT64_SIZE, out);
}

int blank_entry_point32(struct fw_buf *out)
{
	return blank_entry_point(ENTRY_POINT32_SIZE, out);
}

const struct fw_row memory64_rows[] = {
	{ "address", "Where the memory starts", FW_EDIT(fw_hex, 0, 8) },
	{ "length", "Its length in bytes", FW_EDIT(fw_decimal, 8, 8) },
	{ 0 },
};

const struct fw_row memory32_rows[] = {
	{ "address", "Where the memory starts", FW_EDIT(fw_hex, 0, 4) },
	{ "length", "Its length in bytes", FW_EDIT(fw_decimal, 4, 4) },
	{ 0 },
};

const struct fw_row gpt_error_rows[] = {
	{ "backup_in_use", "Whether the primary GPT was bad, so that its backup is in use",
	  .flags = FW_WRITABLE, FW_BIT(0, 1, 0x1) },
	{ 0 },
};

const struct fw_row video_rows[] = {
	{ "framebuffer", "Where the frame buffer is", FW_EDIT(fw_hex, 0, 8) },
	{ "length", "Its length in bytes", FW_EDIT(fw_decimal, 8, 4) },
	{ "width", "Its width in pixels", FW_EDIT(fw_decimal, 12, 2) },
	{ "height", "Its height in pixels", FW_EDIT(fw_decimal, 14, 2) },
	{ "line_length", "The bytes in a line", FW_EDIT(fw_decimal, 16, 4) },
	{ "bpix", "The bits in a pixel, as a power of 2", FW_EDIT(fw_decimal, 20, 1) },
	{ "format", "U-Boot's number for the pixel format", FW_EDIT(fw_decimal, 21, 1) },
	{ 0 },
};

const struct fw_row overlay_rows[] = {
	{ "subtype", "What the overlay is for; 0 by default", FW_EDIT(fw_hex, 0, 8) },
	{ 0 },
};

const struct fw_row tpm_log_rows[] = {
	{ "need_to_replay", "Whether the events have yet to be extended into the TPM",
	  .flags = FW_WRITABLE, FW_BIT(0, 4, 0x1) },
	{ 0 },
};

int fill_parking_pages(struct fw_node *entry)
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
