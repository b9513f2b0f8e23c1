#include "image/recognise.h"

#include "util/text.h"

#include <blkid.h>
#include <elf.h>

#define SAMPLE 512

#define CONVERT(format) "convert it with 'qemu-img convert -f " format " -O raw FILE RAW'"

#define UNPACK "unpack it first"

/* An archive holds its files unchanged, and a raw disk may start with one, so either can be meant.
 */
static const struct archive {
	const char *magic;
	size_t offset;
	const char *what, *remedy;
} archives[] = {
	{ "ustar", 257, "a tar archive", UNPACK },
	{ "PK\3\4", 0, "a zip archive", UNPACK },
	{ "7z\xbc\xaf", 0, "a 7z archive", UNPACK },
	{ "070701", 0, "a cpio archive", UNPACK },
	{ "!<arch>\n", 0, "an ar archive", UNPACK },
	{ "\x04\x22\x4d\x18", 0, "compressed with lz4", UNPACK },
	{ "WithoutFreeSpace", 0, "a Parallels container", CONVERT("parallels") },
	{ "WithouFreSpacExt", 0, "a Parallels container", CONVERT("parallels") },
	{ 0 },
};

static const struct fw_lookalike general[] = {
	{ "FWFSJRNL", 0, "it is a journal of fwfs; give the image that it lies beside" },
	{ "BZh", 0, "it is compressed with bzip2; " UNPACK },
	{ ELFMAG, 0, "it is an ELF program; it holds no firmware table" },
	{ "\"dump_version\"", FW_IN_TEXT,
	  "it is a JSON dump; make an image of it with 'fwfsctl new KIND IMAGE --from FILE'" },
	{ 0 },
};

static const struct archive *find_archive(struct fw_span start)
{
	for (const struct archive *it = archives; it->magic; it++)
		if (fw_starts_with(fw_tail(start, it->offset), it->magic))
			return it;
	return NULL;
}

static int sample(struct fw_store *store, struct fw_buf *out)
{
	return fw_store_append_to(store, 0, FW_MIN(store->size, SAMPLE), out);
}

int fw_doubt_archive(struct fw_source *source)
{
	FW_AUTO_BUF(start);
	enum fw_medium_kind kind = source->medium.kind;

	if (source->image->options->is_raw ||
	    (kind != FW_PLAIN && kind != FW_SPECIAL && kind != FW_EXPANDED))
		return 0;

	int rc = sample(source->store, &start);
	const struct archive *found = find_archive(fw_buf_span(&start));

	if (rc < 0 || !found)
		return rc;
	source->looks_like = found->what;
	if (!source->store->frozen && !source->image->options->snapshot)
		source->store->frozen = "it looks like an archive, which a write would break; if "
					"it is a raw image, give -o container=raw";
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

static int refuse_lookalike(const struct fw_lookalike *it, struct fw_span start, const char *text)
{
	for (; it && it->advice; it++)
		if (it->offset >= 0 ? fw_starts_with(fw_tail(start, (size_t)it->offset), it->magic)
				    : it->offset == FW_IN_TEXT && strcasestr(text, it->magic))
			return fw_fail(EMEDIUMTYPE, "%s", it->advice);
	return 0;
}

static int refuse_zeros(const struct fw_format *const *formats)
{
	FW_AUTO_BUF(advice);

	for (; *formats; formats++)
		for (const struct fw_lookalike *it = (*formats)->lookalikes; it && it->advice; it++)
			if (it->offset == FW_ALL_ZEROS)
				fw_buf_printf(&advice, "%s%s", advice.len ? ", and " : "; ",
					      it->advice);
	return fw_fail(EMEDIUMTYPE, "nothing recognised: it holds only zeros%s",
		       fw_buf_text(&advice));
}

int fw_refuse_by_name(struct fw_source *source)
{
	FW_AUTO_BUF(start);
	FW_AUTO_BUF(decoded);
	const struct fw_format *const *formats = source->image->options->formats;
	bool is_text = fw_source_text(source, &decoded) > 0;
	const char *text = is_text ? fw_buf_text(&decoded) : "";
	int rc = sample(source->store, &start);
	const struct archive *archive = find_archive(fw_buf_span(&start));

	if (!rc)
		rc = refuse_lookalike(general, fw_buf_span(&start), text);
	for (const struct fw_format *const *format = formats; !rc && *format; format++)
		rc = refuse_lookalike((*format)->lookalikes, fw_buf_span(&start), text);
	if (!rc && archive)
		rc = fw_fail(EMEDIUMTYPE, "it is %s; %s", archive->what, archive->remedy);
	if (rc < 0 || is_text)
		return rc;
	if (source->store->size <= FW_MAX_AUTOMATIC_SCAN &&
	    fw_store_is_blank(source->store, 0, source->store->size) > 0)
		return refuse_zeros(formats);
	return refuse_file_system(source);
}
