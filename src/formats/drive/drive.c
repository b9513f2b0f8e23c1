/* Gathering pages into drives. */
#include "formats/drive/drive.h"

#include "formats/drive/gather.h"
#include "formats/drive/text.h"
#include "util/text.h"

#include <stdlib.h>
#include <sys/stat.h>

static const char *file_name(const char *path)
{
	const char *slash = strrchr(path, '/');

	return slash ? slash + 1 : path;
}

static int add_drive(struct fw_source *source, struct pages *pages, struct drive **out)
{
	*out = calloc(1, sizeof(**out));

	int rc = *out ? fw_found(source, &drive_format, &(*out)->base, 0) : fw_no_memory();

	if (!rc)
		pages_merge(&(*out)->pages, pages);
	return rc;
}

static bool are_neighbours(const char *a, const char *b)
{
	return fw_equal(fw_span(a, (size_t)(file_name(a) - a)),
			fw_span(b, (size_t)(file_name(b) - b)));
}

static bool could_take(const struct drive *drive, const struct fw_source *source,
		       const struct pages *pages)
{
	const char *path = source->name;
	const struct pages *own = &drive->pages;
	struct name_stem stem = name_stem(file_name(path));
	bool repeats_inquiry = pages->of[PAGE_INQUIRY].len && drive->inquiry_file;

	if (!drive->takes_more || pages_conflict(own, pages) < PAGE_COUNT)
		return false;
	if (!pages_have(pages, 0, PAGE_COUNT - 1) || !pages_have(own, 0, PAGE_COUNT - 1))
		return true;
	/* Two drives of one model have the same INQUIRY, and all NVMe drives the same class. */
	if ((repeats_inquiry && !strcmp(file_name(drive->inquiry_file), file_name(path))) ||
	    (source->medium.kind != FW_SPECIAL &&
	     stems_conflict(&drive->stem, &stem, repeats_inquiry)) ||
	    (pages->of[PAGE_PCI_CLASS].len && own->of[PAGE_PCI_CLASS].len))
		return false;
	/* The directory of a pipe, a sysfs file or a PCI class does not identify a drive. */
	return are_neighbours(drive->base.source->name, path) ||
	       source->medium.kind == FW_SPECIAL || drive->base.source->medium.kind == FW_SPECIAL ||
	       pages_have(pages, PAGE_CONTROLLER, PAGE_PCI_CLASS);
}

/* A file joins the drive whose files have its stem and directory, or else the latest drive. */
static int find_drive(const struct fw_source *source, const struct pages *pages, struct drive **out)
{
	struct name_stem stem = name_stem(file_name(source->name));
	struct drive *rival = NULL;

	*out = NULL;
	fw_for_each_structure(structure, source->root) {
		struct drive *drive = (struct drive *)structure;

		if (structure->format != &drive_format)
			continue;
		if (*out && are_neighbours((*out)->base.source->name, source->name))
			rival = *out;
		*out = could_take(drive, source, pages) ? drive : NULL;
		if (*out && stem.text[0] && !strcmp(stem.text, drive->stem.text) &&
		    are_neighbours(structure->source->name, source->name))
			return 0;
	}
	if (!*out || !rival || source->medium.kind == FW_SPECIAL ||
	    !pages_have(pages, 0, PAGE_CONTROLLER))
		return 0;
	return fw_fail(EINVAL,
		       "it could be of the drive of %s or of %s; give each drive a directory",
		       rival->base.source->name, (*out)->base.source->name);
}

static int add_file(struct fw_source *source)
{
	FW_AUTO_BUF(contents);
	AUTO_PAGES(pages);
	struct drive *drive;
	int rc = fw_store_append_to(source->store, 0, source->store->size, &contents);

	if (!rc)
		rc = pages_from_named(file_name(source->name), fw_buf_span(&contents), &pages);
	if (rc <= 0)
		return rc == -FOREIGN_DUMP && !source->image->options->type ? 0 : rc;

	bool has_inquiry = pages.of[PAGE_INQUIRY].len;

	rc = find_drive(source, &pages, &drive);
	if (!rc && !drive)
		rc = add_drive(source, &pages, &drive);
	if (rc < 0)
		return rc;
	pages_merge(&drive->pages, &pages);
	drive->takes_more = true;
	source->owner = &drive->base;
	if (!drive->stem.text[0] && source->medium.kind != FW_SPECIAL)
		drive->stem = name_stem(file_name(source->name));
	if (has_inquiry && !drive->inquiry_file)
		drive->inquiry_file = source->name;
	return 0;
}

static bool has_structures(const struct fw_source *source)
{
	fw_for_each_structure(structure, source->root)
		if (structure->source == source)
			return true;
	return source->owner || source->is_partitioned;
}

static int probe(struct fw_source *source)
{
	AUTO_PAGES(pages);
	FW_AUTO_BUF(notes);
	struct shortfall shortfall = { 0 };
	struct drive *drive;
	struct stat status;
	int rc;

	if (source->parent || source->image->options->at != FW_UNSET)
		return 0;
	if (source->has_path && !stat(source->name, &status) && S_ISDIR(status.st_mode)) {
		rc = pages_from_directory(source->name, &pages, &notes);
		if (rc != -ENOMEM && has_structures(source) &&
		    !pages_have(&pages, 0, PAGE_COUNT - 1))
			return 0;
		if (!rc)
			rc = add_drive(source, &pages, &drive);
		if (!rc)
			fw_buf_add(&drive->notes, fw_buf_span(&notes));
		return rc;
	}
	rc = source->has_path ? pages_from_device(source->name, &pages, &shortfall) : 0;
	if (!rc)
		return has_structures(source) || source->store->size > MAX_PAGE_FILE
			       ? 0
			       : add_file(source);
	if (rc > 0)
		rc = add_drive(source, &pages, &drive);
	if (!rc)
		drive->shortfall = shortfall;
	return rc;
}

/* What sysfs tells of an NVMe drive is not enough for the fields that are joined from parts. */
static void forget_unknown(struct identity *identity)
{
	for (enum component_field field = 0; field < FIELD_COUNT; field++)
		if (field != FIELD_CLASS && field != FIELD_MODEL)
			fw_buf_free(&identity->component.fields[field]);
	for (enum part part = 0; part < PART_COUNT; part++)
		if (part != PART_SERIAL && part != PART_FIRMWARE && part != PART_PCI_CLASS)
			fw_buf_free(&identity->parts[part]);
}

static bool is_blank(const struct fw_buf *part)
{
	for (size_t i = 0; i < part->len; i++)
		if (part->data[i] && !strchr(" 0", part->data[i]))
			return false;
	return true;
}

static void note_gaps(struct drive *drive)
{
	const struct identity *identity = &drive->identity;
	const struct fw_buf *parts = identity->parts;
	const char *doubt = identity->transport == TRANSPORT_ATA ? wwn_doubt(&drive->pages) : NULL;

	if (drive->shortfall.why)
		fw_buf_printf(&drive->notes, "%s\n", drive->shortfall.why);
	if (doubt)
		fw_buf_printf(&drive->notes, "%s\n", doubt);
	if (is_blank(&parts[PART_SERIAL]) && is_blank(&parts[PART_UNIQUE_ID]) &&
	    is_blank(&parts[PART_FGUID]))
		fw_buf_puts(&drive->notes, "it has no serial number and no unique ID, so any drive "
					   "of its model would match\n");
	if (identity->transport == TRANSPORT_NVME && !drive->pages.of[PAGE_PCI_CLASS].len)
		fw_buf_puts(&drive->notes, "its PCI class is missing, so its class ends in zeros; "
					   "add the file class from sysfs\n");
	if (identity->transport == TRANSPORT_ATA && !parts[PART_WWN].len)
		fw_buf_puts(&drive->notes, "log page 3 is missing, and with it the manufacturer, "
					   "the unique ID and the class\n");
}

static int assemble(struct fw_structure *structure)
{
	struct drive *drive = (struct drive *)structure;
	int rc = identity_of(&drive->pages, &drive->identity);

	if (!rc)
		note_gaps(drive);
	for (enum page page = 0; page < PAGE_COUNT; page++)
		if (drive->pages.is_rebuilt[page])
			fw_buf_free(&drive->pages.of[page]);
	if (drive->shortfall.is_partial) {
		forget_unknown(&drive->identity);
		fw_buf_free(&drive->pages.of[PAGE_CONTROLLER]);
	}
	return rc < 0 ? rc : fw_buf_status(&drive->notes);
}

static int check(struct fw_structure *structure, struct fw_check *findings)
{
	const struct drive *drive = (const struct drive *)structure;

	fw_looked_at(findings, structure->path,
		     "that its identity pages can be decoded; not what the drive holds");
	for (struct fw_span rest = fw_buf_span(&drive->notes), line; fw_next_line(&rest, &line);)
		fw_problem(findings, structure->path, FW_WARNING, "%.*s", (int)line.len,
			   (const char *)line.data);
	return 0;
}

static void close_drive(struct fw_structure *structure)
{
	struct drive *drive = (struct drive *)structure;

	pages_free(&drive->pages);
	identity_free(&drive->identity);
	fw_buf_free(&drive->notes);
	free(drive);
}

const struct fw_format drive_format = {
	.name = "drive",
	.description = "a drive's identity pages",
	.is_about_the_device = true,
	.probe = probe,
	.assemble = assemble,
	.attach = drive_attach,
	.check = check,
	.close = close_drive,
};
