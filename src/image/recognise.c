#include "image/recognise.h"

#include "image/image.h"
#include "image/scan.h"
#include "util/checksum.h"
#include "util/hexdump.h"
#include "util/text.h"

#include <blkid.h>
#include <elf.h>

#define SAMPLE 512

struct signature {
	const char *magic;
	size_t len, offset;
	const char *what, *remedy;
};

#define MAGIC(text) text, sizeof(text) - 1
#define CONVERT(format) "convert it with 'qemu-img convert -f " format " -O raw FILE RAW'"
#define ELF_TYPE 16

static const struct signature wrappers[] = {
	{ MAGIC("QFI\xfb\0\0\0\1"), 0, "a qcow image of version 1", CONVERT("qcow") },
	{ MAGIC("QFI\xfb"), 0, "a qcow2 container", CONVERT("qcow2") },
	{ MAGIC("QED\0"), 0, "a QED container", CONVERT("qed") },
	{ MAGIC("vhdxfile"), 0, "a VHDX container", CONVERT("vhdx") },
	{ MAGIC("\x7f\x10\xda\xbe"), 0x40, "a VDI container", CONVERT("vdi") },
	{ MAGIC("KDMV"), 0, "a VMDK container", CONVERT("vmdk") },
	{ MAGIC("# Disk DescriptorFile"), 0, "a VMDK descriptor",
	  "give the flat extent that it names" },
	{ MAGIC("conectix"), 0, "a VHD container", CONVERT("vpc") },
	{ MAGIC("\x1f\x8b\x08"), 0, "compressed with gzip", "expand it with 'gzip -d <FILE >RAW'" },
	{ MAGIC("\xfd"
		"7zXZ\0"),
	  0, "compressed with xz", "expand it with 'xz -d <FILE >RAW'" },
	{ MAGIC("\x28\xb5\x2f\xfd"), 0, "compressed with zstd",
	  "expand it with 'zstd -d <FILE >RAW'" },
	{ MAGIC("KDUMP   "), 0, "a kdump file",
	  "dump the memory again as raw bytes, as QEMU's pmemsave does" },
	{ MAGIC("makedumpfile"), 0, "a flattened kdump file",
	  "dump the memory again as raw bytes, as QEMU's pmemsave does" },
	{ MAGIC("PMEMPOOLSET"), 0, "a PMDK pool set",
	  "copy its blocks out with 'pmempool dump -b FILE >BLOCKS'" },
	{ 0 },
};

#define NOTHING_WHOLE "it is cut short or damaged before its first whole part"
#define UNPACK "unpack it first"

/* These hold files unchanged, and a raw disk may well hold one of them. So both readings can fit.
 */
static const struct signature archives[] = {
	{ MAGIC("ustar"), 257, "a tar archive", UNPACK },
	{ MAGIC("PK\3\4"), 0, "a zip archive", UNPACK },
	{ MAGIC("7z\xbc\xaf"), 0, "a 7z archive", UNPACK },
	{ MAGIC("070701"), 0, "a cpio archive", UNPACK },
	{ MAGIC("!<arch>\n"), 0, "an ar archive", UNPACK },
	{ MAGIC("\x04\x22\x4d\x18"), 0, "compressed with lz4", UNPACK },
	{ MAGIC("WithoutFreeSpace"), 0, "a Parallels container", CONVERT("parallels") },
	{ MAGIC("WithouFreSpacExt"), 0, "a Parallels container", CONVERT("parallels") },
	{ 0 },
};

static const struct signature others[] = {
	{ MAGIC("\xd0\x0d\xfe\xed"), 0, "a device tree",
	  NOTHING_WHOLE ", or older than version 16" },
	{ MAGIC("Spec ID Event0"), 32, "a TPM event log", NOTHING_WHOLE },
	{ MAGIC("_FVH"), 40, "a UEFI firmware volume or variable store",
	  "fwfs has no format for it" },
	{ MAGIC("PMEMOBJ"), 0, "a pmemobj pool", "only pmemblk pools hold a BTT" },
	{ MAGIC("PMEMLOG"), 0, "a pmemlog pool", "only pmemblk pools hold a BTT" },
	{ MAGIC("FWFSJRNL"), 0, "a journal of fwfs", "give the image that it lies beside" },
	{ MAGIC("-----BEGIN "), 0, "a certificate or key in PEM form",
	  "'fwfsctl verify' takes a platform certificate" },
	{ MAGIC("BZh"), 0, "compressed with bzip2", UNPACK },

	{ MAGIC(ELFMAG), 0, "an ELF program", "it holds no firmware table" },
	{ 0 },
};

static const struct signature *match(const struct signature *it, struct fw_span start)
{
	while (it->magic &&
	       !fw_equal(fw_slice(start, it->offset, it->len), fw_span(it->magic, it->len)))
		it++;
	return it->magic ? it : NULL;
}

static int sample(struct fw_store *store, uint64_t offset, struct fw_buf *out)
{
	return fw_store_append_to(store, offset, FW_MIN(store->size - offset, SAMPLE), out);
}

static bool is_core(struct fw_span start)
{
	return fw_starts_with(start, ELFMAG) &&
	       (fw_le(start, EI_DATA, 1) == ELFDATA2MSB ? fw_be : fw_le)(start, ELF_TYPE, 2) ==
		       ET_CORE;
}

static const struct signature *find_wrapper(struct fw_span start, struct fw_span end)
{
	static const struct signature core = {
		.what = "an ELF core", "dump the memory again as raw bytes, as QEMU's pmemsave does"
	};
	const struct signature *found = match(wrappers, start);

	/* pzstd begins with a frame that is to be skipped. */
	if (!found && fw_le(start, 0, 4) >> 4 == 0x184d2a5)
		return match(wrappers, fw_span_of("\x28\xb5\x2f\xfd"));
	/* A fixed VHD has only a footer. */
	if (!found && fw_starts_with(end, "conectix"))
		return match(wrappers, end);
	return !found && is_core(start) ? &core : found;
}

static void doubt_archive(struct fw_source *source, struct fw_span start)
{
	const struct signature *found = match(archives, start);

	if (!found)
		return;
	source->looks_like = found->what;
	if (!source->store->frozen && !source->image->options->snapshot)
		source->store->frozen = "it looks like an archive, which a write would break; if "
					"it is a raw image, give -o container=raw";
}

int fw_check_is_raw(struct fw_source *source)
{
	FW_AUTO_BUF(start);
	FW_AUTO_BUF(end);
	struct fw_store *store = source->store;

	if (source->image->options->is_raw)
		return 0;

	int rc = sample(store, 0, &start);

	if (!rc)
		rc = sample(store, store->size - FW_MIN(store->size, SAMPLE), &end);

	const struct signature *found =
		rc < 0 ? NULL : find_wrapper(fw_buf_span(&start), fw_buf_span(&end));

	if (!rc && !found)
		doubt_archive(source, fw_buf_span(&start));
	if (!found)
		return rc;
	return fw_fail(ENOTSUP,
		       "it is %s, which fwfs cannot open; %s. If it is a raw image that only looks "
		       "so, give -o container=raw",
		       found->what, found->remedy);
}

static int refuse_text(struct fw_span text)
{
	FW_AUTO_BUF(bytes);

	if (memmem(text.data, text.len, " @ 0x", 5))
		return fw_fail(EMEDIUMTYPE, "it looks like the text of acpidump, but has no "
					    "table's bytes; run acpidump as root, without -s");
	if (memmem(text.data, text.len, "/dts-v1/", 8))
		return fw_fail(
			EMEDIUMTYPE,
			"it is the source text of a device tree; compile it with 'dtc -O dtb'");
	if (memmem(text.data, text.len, "PCRIndex:", 9))
		return fw_fail(EMEDIUMTYPE,
			       "it is what tpm2_eventlog printed; give the binary log");
	if (memmem(text.data, text.len, "\"dump_version\"", 14))
		return fw_fail(EMEDIUMTYPE, "it is a JSON dump; make an image of it with 'fwfsctl "
					    "new KIND IMAGE --from FILE'");
	if (fw_next_hex_dump(&text, FW_MAX_IBFT, &bytes) && bytes.len >= 32)
		return fw_fail(EMEDIUMTYPE, "it is a hex dump, and not of an iBFT; turn it into "
					    "bytes first, as with 'xxd -r'");
	return 0;
}

static int refuse_file_system(const struct fw_source *source)
{
	blkid_probe probe = source->descriptor < 0 ? NULL : blkid_new_probe();
	const char *type;
	int rc = 0;

	if (probe && !blkid_probe_set_device(probe, source->descriptor, 0, 0) &&
	    !blkid_do_safeprobe(probe) && !blkid_probe_lookup_value(probe, "TYPE", &type, NULL))
		rc = fw_fail(EMEDIUMTYPE,
			     "nothing recognised; it holds %s, as blkid calls it, and no firmware "
			     "structure",
			     type);
	blkid_free_probe(probe);
	return rc;
}

int fw_refuse_by_name(struct fw_source *source)
{
	FW_AUTO_BUF(start);
	FW_AUTO_BUF(text);
	int rc = sample(source->store, 0, &start);
	const struct signature *found = match(others, fw_buf_span(&start));

	if (rc < 0)
		return rc;
	if (found || (found = match(archives, fw_buf_span(&start))))
		return fw_fail(EMEDIUMTYPE, "it is %s; %s", found->what, found->remedy);
	if (fw_source_text(source, &text) > 0)
		return refuse_text(fw_buf_span(&text));
	if (source->store->size <= FW_MAX_AUTOMATIC_SCAN &&
	    fw_store_is_blank(source->store, 0, source->store->size) > 0)
		return fw_fail(EMEDIUMTYPE, "nothing recognised: it holds only zeros; if it is a "
					    "new DIMM, -o label_size=128K names its label area");
	return refuse_file_system(source);
}
