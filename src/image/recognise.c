#include "image/recognise.h"

#include "source/set_file.h"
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
	{ MAGIC("PMEMOBJ"), 0, "a pmemobj pool", "only pmemblk pools hold a BTT" },
	{ MAGIC("PMEMLOG"), 0, "a pmemlog pool", "only pmemblk pools hold a BTT" },
	{ MAGIC("FWFSJRNL"), 0, "a journal of fwfs", "give the image that it lies beside" },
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

int fw_doubt_archive(struct fw_source *source)
{
	FW_AUTO_BUF(start);
	enum fw_medium_kind kind = source->medium.kind;

	if (source->image->options->is_raw ||
	    (kind != FW_PLAIN && kind != FW_SPECIAL && kind != FW_EXPANDED))
		return 0;

	int rc = sample(source->store, 0, &start);
	const struct signature *found = match(archives, fw_buf_span(&start));

	if (rc < 0 || !found)
		return rc;
	source->looks_like = found->what;
	if (!source->store->frozen && !source->image->options->snapshot)
		source->store->frozen = "it looks like an archive, which a write would break; if "
					"it is a raw image, give -o container=raw";
	return 0;
}

static int refuse_text(const char *text)
{
	if (strcasestr(text, " @ 0x"))
		return fw_fail(EMEDIUMTYPE, "it looks like the text of acpidump, but has no "
					    "table's bytes; run acpidump as root, without -s");
	if (strcasestr(text, "/dts-v1/"))
		return fw_fail(
			EMEDIUMTYPE,
			"it is the source text of a device tree; compile it with 'dtc -O dtb'");
	if (strcasestr(text, "PCRIndex:"))
		return fw_fail(EMEDIUMTYPE,
			       "it is what tpm2_eventlog printed; give the binary log");
	if (strcasestr(text, "\"dump_version\""))
		return fw_fail(EMEDIUMTYPE, "it is a JSON dump; make an image of it with 'fwfsctl "
					    "new KIND IMAGE --from FILE'");
	if (strcasestr(text, "-----BEGIN "))
		return fw_fail(
			EMEDIUMTYPE,
			"it is a certificate or key in PEM form; it is no platform certificate");
	/* PMDK would not take such a file either. */
	for (struct fw_span rest = fw_span_of(text), line; fw_next_line(&rest, &line);)
		if (fw_is_word(fw_trim(line), FW_SET_SIGNATURE))
			return fw_fail(EMEDIUMTYPE,
				       "it looks like a PMDK pool set, but its very first line "
				       "must be " FW_SET_SIGNATURE ", in capitals");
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
		return refuse_text(fw_buf_text(&text));
	if (source->store->size <= FW_MAX_AUTOMATIC_SCAN &&
	    fw_store_is_blank(source->store, 0, source->store->size) > 0)
		return fw_fail(EMEDIUMTYPE, "nothing recognised: it holds only zeros; if it is a "
					    "new DIMM, -o label_size=128K names its label area, "
					    "and 'fwfsctl new uefi' makes a blank variable store");
	return refuse_file_system(source);
}
