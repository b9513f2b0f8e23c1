#include "formats/nvdimm/namespaces/pfn.h"

#include "util/checksum.h"

#include <uuid.h>

#define FSDAX_SIGNATURE "NVDIMM_PFN_INFO"
#define DEVDAX_SIGNATURE "NVDIMM_DAX_INFO"
#define PAGE UINT64_C(4096)
#define PAGE_STRUCT 64
#define MAP_IN_RAM 1
#define MAP_ON_DEVICE 2

#define PFN_UUID 0x10
#define PFN_PARENT_UUID 0x20
#define PFN_MAJOR FW_LE16(0x34)
#define PFN_MINOR FW_LE16(0x36)
#define PFN_DATAOFF FW_LE64(0x38)
#define PFN_PAGES FW_LE64(0x40)
#define PFN_MODE FW_LE32(0x48)
#define PFN_START_PAD FW_LE32(0x4c)
#define PFN_END_TRUNC FW_LE32(0x50)
#define PFN_ALIGN FW_LE32(0x54)
#define PFN_PAGE_SIZE FW_LE32(0x58)
#define PFN_PAGE_STRUCT_SIZE FW_LE16(0x5c)
#define PFN_CHECKSUM FW_LE64(0xff8)

int pfn_read(struct fw_store *namespace, struct pfn_info *info)
{
	uint8_t block[PFN_SIZE] = { 0 };
	struct fw_span bytes = fw_span(block, sizeof(block));

	if (!fw_fits(PFN_OFFSET, PFN_SIZE, namespace->size))
		return 0;

	int rc = fw_store_read(namespace, PFN_OFFSET, block, sizeof(block));

	if (rc < 0)
		return rc;
	info->devdax = !memcmp(block, DEVDAX_SIGNATURE, sizeof(DEVDAX_SIGNATURE));
	if ((!info->devdax && memcmp(block, FSDAX_SIGNATURE, sizeof(FSDAX_SIGNATURE)) != 0) ||
	    !fw_fletcher64_holds(bytes, FW_OFFSET(PFN_CHECKSUM)))
		return 0;

	uint64_t minor = fw_get(bytes, PFN_MINOR);

	info->dataoff = fw_get(bytes, PFN_DATAOFF);
	info->align = minor >= 2 ? fw_get(bytes, PFN_ALIGN) : 0;
	info->has_map_in_ram = fw_get(bytes, PFN_MODE) == MAP_IN_RAM;
	/* The limits keep sums from wrapping; no namespace reaches them. */
	memcpy(info->parent_uuid, block + PFN_PARENT_UUID, sizeof(info->parent_uuid));
	info->start = FW_MIN(fw_get(bytes, PFN_DATAOFF), UINT64_C(1) << 60) +
		      (minor ? fw_get(bytes, PFN_START_PAD) : 0);
	info->end_trunc = minor ? fw_get(bytes, PFN_END_TRUNC) : 0;
	info->payload_size = FW_MIN(fw_get(bytes, PFN_PAGES), UINT32_MAX) *
			     (minor >= 4 ? FW_MIN(fw_get(bytes, PFN_PAGE_SIZE), FW_MIB) : PAGE);
	return 1;
}

int pfn_format(struct fw_store *namespace, const struct pfn_info *info)
{
	uint8_t block[PFN_SIZE] = { 0 };
	uint64_t reserved = PFN_OFFSET + PFN_SIZE;
	uint64_t map_size =
		info->has_map_in_ram ? 0 : (namespace->size - reserved) / PAGE * PAGE_STRUCT;
	uint64_t start = fw_round_up(reserved + map_size, FW_MAX(info->align, PFN_ALIGNMENT));

	memcpy(block, info->devdax ? DEVDAX_SIGNATURE : FSDAX_SIGNATURE, sizeof(FSDAX_SIGNATURE));
	uuid_generate_random(block + PFN_UUID);
	memcpy(block + PFN_PARENT_UUID, info->parent_uuid, 16);
	fw_put(block, PFN_MAJOR, 1);
	fw_put(block, PFN_MINOR, 4);
	fw_put(block, PFN_DATAOFF, start);
	fw_put(block, PFN_PAGES, (namespace->size - start) / PAGE);
	fw_put(block, PFN_MODE, info->has_map_in_ram ? MAP_IN_RAM : MAP_ON_DEVICE);
	fw_put(block, PFN_ALIGN, info->align);
	fw_put(block, PFN_PAGE_SIZE, PAGE);
	fw_put(block, PFN_PAGE_STRUCT_SIZE, PAGE_STRUCT);
	fw_seal_fletcher64(block, sizeof(block), FW_OFFSET(PFN_CHECKSUM));
	return fw_store_write(namespace, PFN_OFFSET, block, sizeof(block));
}
