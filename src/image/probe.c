#include "image/probe.h"

#include "image/image.h"
#include "image/nesting.h"
#include "image/recognise.h"
#include "image/search.h"
#include "image/structure.h"
#include "image/surroundings.h"
#include "source/memfile.h"
#include "store/file.h"

#include <stdio.h>

static bool is_wanted(const struct fw_source *source, const struct fw_format *format)
{
	const struct fw_options *options = source->image->options;

	if (source->medium.format && source->medium.format != format)
		return false;
	return !options->type || options->type == format || options->type == format->also_holds;
}

static int refuse_unrecognised(struct fw_source *source, const struct fw_buf *hits)
{
	FW_AUTO_BUF(tried);

	if (source->fault)
		return fw_fail(EACCES, "%s", source->fault);
	if (!source->store->size)
		return fw_fail(
			EMEDIUMTYPE,
			source->medium.kind == FW_SPECIAL
				? "it is empty, or neither a file, a block device nor a drive"
				: "it is empty");

	const struct fw_options *options = source->image->options;
	int rc = options->type || options->at != FW_UNSET || source->is_partitioned
			 ? 0
			 : fw_refuse_by_name(source);

	for (const struct fw_format *const *format = options->formats; !rc && *format; format++) {
		rc = fw_try_hits(source, hits, *format, FW_TO_EXPLAIN);
		if (!rc && (*format)->explain && is_wanted(source, *format))
			rc = (*format)->explain(source);
	}
	if (rc < 0)
		return rc;
	for (const struct fw_format *const *format = options->formats; *format; format++)
		if ((*format)->description && is_wanted(source, *format))
			fw_buf_printf(&tried, "%s%s", tried.len ? ", " : "",
				      (*format)->description);
	return fw_fail(EMEDIUMTYPE, "nothing recognised%s; looked for %s%s",
		       source->is_partitioned	   ? " in or between its partitions"
		       : source->medium.is_decoded ? " in the bytes of its hex dump"
						   : "",
		       fw_buf_text(&tried),
		       !fw_is_all_searched(source) ? "; -o scan searches all of it for tables"
						   : "");
}

static int probe_format(struct fw_source *source, const struct fw_format *format,
			const struct fw_buf *hits)
{
	if (source->owner && !format->is_about_the_device)
		return 0;

	int rc = format->probe ? format->probe(source) : 0;

	if (!rc && !format->seals_contents)
		rc = fw_try_hits(source, hits, format, FW_FIRST);
	return rc < 0 ? rc : fw_try_hits(source, hits, format, FW_LATE);
}

static int divide(struct fw_source *source)
{
	const struct fw_options *options = source->image->options;
	int rc = 0;

	if (options->at != FW_UNSET || (options->type && options->type->is_about_the_device))
		return 0;
	for (const struct fw_format *const *format = options->formats;
	     !rc && *format && !source->is_partitioned; format++)
		rc = (*format)->divide ? (*format)->divide(source) : 0;
	return rc;
}

/* From the outside in: a layout, what owns the whole source, then sealed holders, then the rest. */
static int probe_formats(struct fw_source *source, struct fw_buf *hits)
{
	const struct fw_format *wanted[FW_MAX_FORMATS + 1] = { 0 }, *const * format;
	size_t count = 0;
	int rc = divide(source);

	for (format = source->image->options->formats; *format && count < FW_MAX_FORMATS; format++)
		if (is_wanted(source, *format))
			wanted[count++] = *format;
	for (format = wanted; !rc && *format && !source->owner; format++)
		rc = (*format)->claim ? (*format)->claim(source) : 0;
	if (!rc && !source->owner)
		rc = fw_search(source, wanted, hits);
	for (format = wanted; !rc && *format; format++)
		rc = fw_try_hits(source, hits, *format, FW_TO_CLAIM);
	if (!rc && !source->owner)
		rc = fw_try_hits(source, hits, NULL, FW_FIRST);
	for (format = wanted; !rc && *format; format++)
		rc = probe_format(source, *format, hits);
	return fw_blame(rc, source->name);
}

/* Formats that know their own dumps have had their turn. Returns 1 if the source is now the bytes.
 */
static int decode_hex_dump(struct fw_source *source)
{
	FW_AUTO_BUF(text);
	struct fw_store *bytes = NULL;
	const struct fw_options *options = source->image->options;
	int rc = options->is_raw || (options->type && options->type->is_about_the_device) ||
				 source->medium.is_decoded
			 ? 0
			 : fw_source_text(source, &text);

	if (rc <= 0 || (rc = fw_memfile_from_hex_dump(fw_buf_span(&text), &bytes)) < 0 || !bytes)
		return rc;
	fw_store_unref(source->store);
	fw_store_unref(source->original);
	source->store = bytes;
	source->original = NULL;
	source->descriptor = fw_file_descriptor(bytes);
	source->medium.kind = FW_EXPANDED;
	source->medium.is_decoded = true;
	rc = fw_source_protect(source);
	return rc < 0 ? rc : 1;
}

static int probe_source(struct fw_source *source)
{
	FW_AUTO_BUF(hits);
	size_t before = source->image->structure_count;
	const struct fw_format *type = source->image->options->type;
	bool wants_contents = !type || !type->is_about_the_device;
	int rc = wants_contents ? fw_doubt_archive(source) : 0;

	fw_blame(rc, source->name);
	if (!rc)
		rc = probe_formats(source, &hits);
	for (struct fw_source *part = source; !rc && part; part = part->next) {
		FW_AUTO_BUF(own_hits);

		rc = part->parent == source ? probe_formats(part, &own_hits) : 0;
	}
	if (rc < 0 || source->owner || source->image->structure_count > before)
		return rc;
	source->has_only_parts = source->is_partitioned && !type;
	if (source->has_only_parts)
		return 0;
	rc = decode_hex_dump(source);
	return rc > 0 ? probe_source(source)
		      : fw_blame(rc < 0 ? rc : refuse_unrecognised(source, &hits), source->name);
}

int fw_refuse_bare_partitions(struct fw_image *image)
{
	for (struct fw_source *source = image->sources; source; source = source->next)
		if (source->has_only_parts)
			return fw_blame(refuse_unrecognised(source, &(struct fw_buf){ 0 }),
					source->name);
	return 0;
}

static void name_structure(const struct fw_root *root, struct fw_structure *structure)
{
	unsigned earlier = fw_count_before(structure, structure->format);
	char suffix[12] = "";

	if (earlier)
		snprintf(suffix, sizeof(suffix), ".%u", earlier);
	snprintf(structure->path, sizeof(structure->path), "%s%s%s%s", root->path,
		 root->path[0] ? "/" : "", structure->format->name, suffix);
}

static int find_structures(struct fw_image *image)
{
	int rc = 0;

	for (struct fw_source *source = image->sources; !rc && source; source = source->next)
		rc = source->parent ? 0 : probe_source(source);
	for (struct fw_root *root = &image->top; root; root = root->next) {
		fw_for_each_structure(structure, root) {
			if (structure->part_of) {
				memcpy(structure->path, structure->part_of->path,
				       sizeof(structure->path));
				continue;
			}
			name_structure(root, structure);
			if (!rc && structure->holder)
				rc = fw_link_to_holder(structure);
			if (!rc && structure->format->assemble)
				rc = fw_blame(structure->format->assemble(structure),
					      structure->source->name);
		}
	}
	return rc;
}

static bool may_hide_a_holder(const struct fw_image *image)
{
	if (!image->options->type && image->options->at == FW_UNSET)
		return false;
	for (const struct fw_root *root = &image->top; root; root = root->next)
		fw_for_each_structure(it, root)
			if ((it->offset || it->is_table) && !fw_store_frozen(it->source->store))
				return true;
	return false;
}

/* -o type= and at= can pick a structure from inside another, which only a full search shows. */
static int mind_surroundings(struct fw_image *image)
{
	struct fw_image *whole = NULL;

	if (!may_hide_a_holder(image))
		return fw_mind_surroundings(image, image);

	int rc = fw_image_copy_sources(image, FW_AS_OPENED, &whole);

	if (!rc) {
		whole->own_options.type = NULL;
		whole->own_options.at = FW_UNSET;
		for (struct fw_source *source = whole->sources;
		     source && rc != -ENOMEM && rc != -EIO; source = source->next)
			rc = source->parent ? 0 : probe_source(source);
		if (rc != -ENOMEM && rc != -EIO)
			rc = fw_mind_surroundings(image, whole);
	}
	fw_image_close(whole);
	return rc;
}

int fw_image_probe(struct fw_image *image)
{
	fw_guard_flash(image, true);

	int rc = find_structures(image);

	fw_guard_flash(image, false);
	return rc < 0 ? rc : mind_surroundings(image);
}
int fw_image_twin(const struct fw_image *image, enum fw_twin kind, struct fw_image **out)
{
	struct fw_image *twin = NULL;
	int rc = fw_image_copy_sources(image, kind, &twin);

	if (!rc)
		rc = fw_image_probe(twin);
	if (rc < 0)
		fw_image_close(twin);
	else
		*out = twin;
	return rc;
}

int fw_image_open(const struct fw_options *options, char *const *paths, size_t count,
		  struct fw_image **out)
{
	struct fw_image *image = NULL;
	struct fw_source *source;
	int rc = fw_image_new(options, &image);

	for (size_t i = 0; !rc && i < count; i++)
		rc = fw_blame(fw_image_add_path(image, paths[i], &source), paths[i]);
	if (!rc)
		rc = fw_image_probe(image);
	if (rc < 0)
		fw_image_close(image);
	else
		*out = image;
	return rc;
}
