/* Payloads with a fixed layout. No field may share a name with those that every entry has. */
#include "formats/tl/tags.h"

#define HEX(name, help, offset, size)                                                              \
	{                                                                                          \
		name, help, .flags = FW_WRITABLE, FW_AT(fw_hex, offset, size)                      \
	}
#define DECIMAL(name, help, offset, size)                                                          \
	{                                                                                          \
		name, help, .flags = FW_WRITABLE, FW_AT(fw_decimal, offset, size)                  \
	}
#define BIT(name, help, offset, mask)                                                              \
	{                                                                                          \
		name, help, .flags = FW_WRITABLE, FW_BIT(offset, 1, mask)                          \
	}

#define ENTRY_POINT64_SIZE 88
#define ENTRY_POINT32_SIZE 36
#define PARKING_PAGE 4096

const struct fw_row tpm_crb_rows[] = {
	HEX("address", "Where the TPM's command response buffer is", 0, 8),
	DECIMAL("crb_size", "The size of that buffer", 8, 4),
	{ 0 },
};

const struct fw_row pageable_rows[] = {
	HEX("address", "Where OP-TEE's pageable part is", 0, 8),
	{ 0 },
};

#define PARAMETER_HEADER                                                                           \
	DECIMAL("type", "The kind of parameters; 1 for an entry point", 0, 1),                     \
		DECIMAL("version", "The version of the parameters", 1, 1),                         \
		DECIMAL("struct_size", "Their size, as they give it", 2, 2),                       \
		HEX("attr", "Attributes; masked with 0x21: 0 secure, 1 non-secure, 0x21 realm", 4, \
		    4),                                                                            \
		BIT("big_endian", "Whether the image runs big-endian", 4, 0x2),                    \
		BIT("secure_timer", "Whether it may use the secure timer", 4, 0x4),                \
		BIT("executable", "Whether it is executable", 4, 0x8),                             \
		BIT("first_image", "Whether it runs first", 4, 0x10)
#define X(n) HEX("x" #n, "An argument register", 24 + 8 * (n), 8)
#define R(n) HEX("r" #n, "An argument register", 20 + 4 * (n), 4)

const struct fw_row entry_point64_rows[] = {
	PARAMETER_HEADER,
	HEX("pc", "Where the image starts to run", 8, 8),
	HEX("spsr", "The processor state that it starts in", 16, 4),
	X(0),
	X(1),
	X(2),
	X(3),
	X(4),
	X(5),
	X(6),
	X(7),
	{ 0 },
};

const struct fw_row entry_point32_rows[] = {
	PARAMETER_HEADER,
	HEX("pc", "Where the image starts to run", 8, 4),
	HEX("spsr", "The processor state that it starts in", 12, 4),
	HEX("lr_svc", "The supervisor's link register", 16, 4),
	R(0),
	R(1),
	R(2),
	R(3),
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
	HEX("address", "Where the memory starts", 0, 8),
	DECIMAL("length", "Its length in bytes", 8, 8),
	{ 0 },
};

const struct fw_row memory32_rows[] = {
	HEX("address", "Where the memory starts", 0, 4),
	DECIMAL("length", "Its length in bytes", 4, 4),
	{ 0 },
};

const struct fw_row gpt_error_rows[] = {
	BIT("backup_in_use", "Whether the primary GPT was bad, so that its backup is in use", 0,
	    0x1),
	{ 0 },
};

const struct fw_row video_rows[] = {
	HEX("framebuffer", "Where the frame buffer is", 0, 8),
	DECIMAL("length", "Its length in bytes", 8, 4),
	DECIMAL("width", "Its width in pixels", 12, 2),
	DECIMAL("height", "Its height in pixels", 14, 2),
	DECIMAL("line_length", "The bytes in a line", 16, 4),
	DECIMAL("bpix", "The bits in a pixel, as a power of 2", 20, 1),
	DECIMAL("format", "U-Boot's number for the pixel format", 21, 1),
	{ 0 },
};

const struct fw_row overlay_rows[] = {
	HEX("subtype", "What the overlay is for; 0 by default", 0, 8),
	{ 0 },
};

int fill_parking_pages(struct fw_node *entry)
{
	static const struct fw_row rows[] = {
		HEX("cpu_id", "The CPU that is to leave", 0, 8),
		HEX("jump_address", "Where it goes", 8, 8),
		{ 0 },
	};
	static const struct fw_row page = { "pageN", "One CPU's ACPI parking page", .kind = FW_DIR,
					    .children = rows };

	for (size_t i = 0; i < entry->bytes.len / PARKING_PAGE; i++)
		fw_add_named(entry, &page, "page%zu", i)->bytes =
			fw_slice(entry->bytes, i * PARKING_PAGE, PARKING_PAGE);
	return 0;
}
