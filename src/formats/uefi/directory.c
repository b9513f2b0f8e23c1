#include "formats/uefi/directory.h"

#include "formats/uefi/boot.h"
#include "formats/uefi/certificates.h"
#include "formats/uefi/efivars.h"

static uint64_t has_stamps(const struct fw_node *node)
{
	return variables_of(node)->has_stamps;
}

static uint64_t offset_of(const struct fw_node *node)
{
	return ((const struct fw_structure *)node->owner)->offset;
}

static uint64_t size_of(const struct fw_node *node)
{
	return node->bytes.len;
}

void add_store_files(struct fw_node *dir, const struct fw_row *secure_boot,
		     const struct fw_row *free_bytes, const struct fw_row *size)
{
	static const struct fw_row authenticated = {
		"authenticated", "Whether the store can hold Secure Boot's keys",
		FW_COMPUTED(fw_decimal, has_stamps)
	};
	static const struct fw_row offset = { "offset", "Where the store's volume or file starts",
					      FW_COMPUTED(fw_hex, offset_of) };
	static const struct fw_row fixed_size = { "size", "Its length in bytes",
						  FW_COMPUTED(fw_decimal, size_of) };

	fw_add(dir, &efivars_row);
	fw_add(dir, &boot_row);
	fw_add(dir, secure_boot);
	fw_add(dir, &certificates_row);
	fw_add(dir, &stamps_row);
	fw_add(dir, &authenticated);
	if (!free_bytes)
		return;
	fw_add(dir, free_bytes);
	fw_add(dir, &offset);
	fw_add(dir, size ? size : &fixed_size);
}
