#include "formats/nvdimm/namespaces/pfn.h"

#include "util/checksum.h"

#include <uuid.h>

#define FSDAX_SIGNATURE "NVDIMM_PFN_INFO"
#define DEVDAX_SIGNATURE "NVDIMM_DAX_INFO"
#define PAGE UINT64_C(4096)
#define PAGE_STRUCT 64
#define MAP_ON_DEVICE 2

enum pfn_offset {
	PFN_UUID = 0x10,
	PFN_PARENT_UUID = 0x20,
	PFN_MAJOR = 0x34,
	PFN_MINOR = 0x36,
	PFN_DATAOFF = 0x38,
	PFN_PAGES = 0x40,
	PFN_MODE = 0x48,
	PFN_START_PAD = 0x4c,
	PFN_END_TRUNC = 0x50,
	PFN_ALIGN = 0x54,
	PFN_PAGE_SIZE = 0x58,
	PFN_PAGE_STRUCT_SIZE = 0x5c,
	PFN_CHECKSUM = 0xff8,
};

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
	    !fw_fletcher64_holds(bytes, PFN_CHECKSUM))
		return 0;

	uint64_t minor = fw_le(bytes, PFN_MINOR, 2);

	/* The limits keep sums from wrapping; no namespace reaches them. */
	memcpy(info->parent_uuid, block + PFN_PARENT_UUID, sizeof(info->parent_uuid));
	info->start = FW_MIN(fw_le(bytes, PFN_DATAOFF, 8), UINT64_C(1) << 60) +
		      (minor ? fw_le(bytes, PFN_START_PAD, 4) : 0);
	info->end_trunc = minor ? fw_le(bytes, PFN_END_TRUNC, 4) : 0;
	info->payload_size = FW_MIN(fw_le(bytes, PFN_PAGES, 8), UINT32_MAX) *
			     (minor >= 4 ? FW_MIN(fw_le(bytes, PFN_PAGE_SIZE, 4), FW_MIB) : PAGE);
	return 1;
}

int pfn_format(struct fw_store *namespace, bool devdax, const uint8_t parent_uuid[16])
{
	uint8_t block[PFN_SIZE] = { 0 };
	uint64_t reserved = PFN_OFFSET + PFN_SIZE;
	uint64_t start = fw_round_up(reserved + (namespace->size - reserved) / PAGE * PAGE_STRUCT,
				     PFN_ALIGNMENT);

	memcpy(block, devdax ? DEVDAX_SIGNATURE : FSDAX_SIGNATURE, sizeof(FSDAX_SIGNATURE));
	uuid_generate_random(block + PFN_UUID);
	memcpy(block + PFN_PARENT_UUID, parent_uuid, 16);
	fw_put_le(block + PFN_MAJOR, 2, 1);
	fw_put_le(block + PFN_MINOR, 2, 4);
	fw_put_le(block + PFN_DATAOFF, 8, start);
	fw_put_le(block + PFN_PAGES, 8, (namespace->size - start) / PAGE);
	fw_put_le(block + PFN_MODE, 4, MAP_ON_DEVICE);
	fw_put_le(block + PFN_ALIGN, 4, PFN_ALIGNMENT);
	fw_put_le(block + PFN_PAGE_SIZE, 4, PAGE);
	fw_put_le(block + PFN_PAGE_STRUCT_SIZE, 2, PAGE_STRUCT);
	fw_seal_fletcher64(block, sizeof(block), PFN_CHECKSUM);
	return fw_store_write(namespace, PFN_OFFSET, block, sizeof(block));
}
