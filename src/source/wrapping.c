#include "source/wrapping.h"

#include "source/compressed.h"
#include "source/container/header.h"
#include "util/text.h"

#include <elf.h>

#define SAMPLE 512
#define ELF_TYPE 16
#define ZSTD_SKIPPABLE 0x184d2a5

#define MAGIC(text) text, sizeof(text) - 1
#define CONVERT(format) .remedy = "convert it with 'qemu-img convert -f " format " -O raw FILE RAW'"
#define TWICE(tool) "it was compressed twice; expand it once, as with '" tool " -d'"
#define AS_ELF .remedy = "dump the memory again as an ELF core, as 'virsh dump --memory-only' does"

static const struct fw_wrapping wrappings[] = {
	{ MAGIC("QFI\xfb\0\0\0\1"), 0, "a qcow image of version 1", CONVERT("qcow") },
	{ MAGIC("QFI\xfb"), 0, "a qcow2 container", FW_WRAPS_DISK, FW_QCOW2 },
	{ MAGIC("QED\0"), 0, "a QED container", CONVERT("qed") },
	{ MAGIC("vhdxfile"), 0, "a VHDX container", FW_WRAPS_DISK, FW_VHDX },
	{ MAGIC("\x7f\x10\xda\xbe"), 0x40, "a VDI container", FW_WRAPS_DISK, FW_VDI },
	{ MAGIC("KDMV"), 0, "a VMDK container", FW_WRAPS_DISK, FW_VMDK },
	{ MAGIC("# Disk DescriptorFile"), 0, "a VMDK descriptor",
	  .remedy = "give the flat extent that it names" },
	{ MAGIC("conectix"), 0, "a VHD (vpc) container", FW_WRAPS_DISK, FW_VPC },
	{ MAGIC("\x1f\x8b\x08"), 0, "compressed with gzip", FW_WRAPS_COMPRESSED, FW_GZIP,
	  TWICE("gzip") },
	{ MAGIC("\3757zXZ\0"), 0, "compressed with xz", FW_WRAPS_COMPRESSED, FW_XZ, TWICE("xz") },
	{ MAGIC("\x28\xb5\x2f\xfd"), 0, "compressed with zstd", FW_WRAPS_COMPRESSED, FW_ZSTD,
	  TWICE("zstd") },
	{ MAGIC("KDUMP   "), 0, "a kdump file", AS_ELF },
	{ MAGIC("makedumpfile"), 0, "a flattened kdump file", AS_ELF },
	{ 0 },
};

static const struct fw_wrapping core = { .what = "an ELF core", FW_WRAPS_MEMORY };

static const struct fw_wrapping *match(struct fw_span start)
{
	const struct fw_wrapping *it = wrappings;

	while (it->magic &&
	       !fw_equal(fw_slice(start, it->offset, it->len), fw_span(it->magic, it->len)))
		it++;
	return it->magic ? it : NULL;
}

static bool is_core(struct fw_span start)
{
	return fw_starts_with(start, ELFMAG) &&
	       (fw_le(start, EI_DATA, 1) == ELFDATA2MSB ? fw_be : fw_le)(start, ELF_TYPE, 2) ==
		       ET_CORE;
}

int fw_find_wrapping(struct fw_store *store, const struct fw_wrapping **out)
{
	uint8_t first[SAMPLE] = { 0 }, last[SAMPLE] = { 0 };
	size_t len = FW_MIN(store->size, SAMPLE);
	struct fw_span start = fw_span(first, len), end = fw_span(last, len);
	int rc = fw_store_read(store, 0, first, len);

	if (rc < 0 || (rc = fw_store_read(store, store->size - len, last, len)) < 0)
		return rc;
	/* pzstd begins with a frame that is to be skipped. */
	if (fw_le(start, 0, 4) >> 4 == ZSTD_SKIPPABLE)
		*out = match(fw_span_of("\x28\xb5\x2f\xfd"));
	else
		*out = is_core(start) ? &core : match(start);
	/* A fixed VHD has only a footer. */
	if (!*out && fw_starts_with(end, "conectix"))
		*out = match(end);
	return 0;
}
