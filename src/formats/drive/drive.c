/* Gathering pages into drives. */
#include "formats/drive/drive.h"

#include "image/image.h"
#include "store/file.h"
#include "store/special.h"

#include <dirent.h>
#include <stdlib.h>
#include <sys/stat.h>

#define MAX_FILE (256 * FW_KIB)
#define MAX_FILES 1024

#define AUTO_PAGES(name) struct pages name __attribute__((cleanup(pages_free))) = { 0 }

static const char *file_name(const char *path)
{
	const char *slash = strrchr(path, '/');

	return slash ? slash + 1 : path;
}

static int read_named(const char *path, struct fw_span contents, struct pages *out)
{
	int rc = pages_from_file(contents, out);

	/* Some devices answer any request for a page with their INQUIRY. */
	if (strcasestr(file_name(path), "vpd") && !strcasestr(file_name(path), "inq"))
		fw_buf_free(&out->of[PAGE_INQUIRY]);
	return rc;
}

static bool is_sysfs_page(const char *name)
{
	return !strcmp(name, "inquiry") || !strcmp(name, "vpd_pg80") || !strcmp(name, "vpd_pg83") ||
	       !strcmp(name, "vpd_pg89");
}

static int add_directory_entry(const char *dir, const char *name, struct pages *pages)
{
	FW_AUTO_BUF(path);
	FW_AUTO_BUF(contents);
	AUTO_PAGES(found);
	struct stat status;

	fw_buf_printf(&path, "%s/%s", dir, name);
	if (path.failed || stat(fw_buf_text(&path), &status) || !S_ISREG(status.st_mode) ||
	    (uint64_t)status.st_size > MAX_FILE)
		return fw_buf_status(&path);

	int rc = fw_read_file(fw_buf_text(&path), MAX_FILE, &contents);

	/* sysfs has files for pages that the drive lacks. */
	if (rc < 0)
		return rc == -EINVAL ? 0 : rc;
	rc = read_named(name, fw_buf_span(&contents), &found);
	if (!rc && contents.len && is_sysfs_page(name) && !fw_is_zero(contents.data, contents.len))
		rc = fw_fail(EUCLEAN, "it is not the page that its name says");
	/* A counter can look like a class. */
	if (!strcasestr(name, "class") && !found.of[PAGE_CONTROLLER].len)
		fw_buf_free(&found.of[PAGE_PCI_CLASS]);
	if (rc > 0 && pages_conflict(pages, &found))
		rc = fw_fail(
			EINVAL,
			"its %s is not that of the files before it; give each drive a directory",
			pages_conflict(pages, &found));
	pages_merge(pages, &found);
	return fw_blame(FW_MIN(rc, 0), name);
}

static int read_directory(const char *path, struct pages *pages)
{
	struct dirent **entries;
	bool is_sysfs = fw_is_in_sysfs(path);
	int count = scandir(path, &entries, NULL, alphasort);
	int rc = count < 0 ? fw_fail_errno("cannot list it") : 0;

	if (count > MAX_FILES + 2)
		rc = fw_fail(E2BIG, "it passes the limit of %d files for a drive", MAX_FILES);
	for (int i = 0; i < count; i++) {
		const char *name = entries[i]->d_name;

		if (!rc && (is_sysfs ? is_sysfs_page(name) : name[0] != '.'))
			rc = add_directory_entry(path, name, pages);
		free(entries[i]);
	}
	if (count >= 0)
		free(entries);
	if (!rc && !pages_have(pages, 0, PAGE_COUNT - 1))
		return fw_fail(
			EMEDIUMTYPE,
			"it is a directory without ACPI tables or a drive's identity pages%s",
			is_sysfs ? "; for NVMe, give the node in /dev" : "");
	return rc;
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

static bool belongs_to(const struct drive *drive, const struct fw_source *source,
		       const struct pages *pages)
{
	const char *path = source->name;
	const struct pages *own = &drive->pages;

	if (!drive->takes_more || pages_conflict(own, pages))
		return false;
	if (!pages_have(pages, 0, PAGE_COUNT - 1) || !pages_have(own, 0, PAGE_COUNT - 1))
		return true;
	if (pages_have(own, PAGE_CONTROLLER, PAGE_PCI_CLASS) !=
	    pages_have(pages, PAGE_CONTROLLER, PAGE_PCI_CLASS))
		return false;
	/* Two drives of one model have the same INQUIRY, and all NVMe drives the same class. */
	if ((pages->of[PAGE_INQUIRY].len && drive->inquiry_file &&
	     !strcmp(file_name(drive->inquiry_file), file_name(path))) ||
	    (pages->of[PAGE_PCI_CLASS].len && own->of[PAGE_PCI_CLASS].len))
		return false;
	/* A pipe, a file of sysfs or a class has no directory that would tell its drive. */
	return are_neighbours(drive->base.source->name, path) ||
	       source->medium.kind == FW_SPECIAL || drive->base.source->medium.kind == FW_SPECIAL ||
	       pages_have(pages, PAGE_CONTROLLER, PAGE_PCI_CLASS);
}

static int add_file(struct fw_source *source)
{
	FW_AUTO_BUF(contents);
	AUTO_PAGES(pages);
	struct drive *drive = NULL;
	int rc = fw_store_append_to(source->store, 0, source->store->size, &contents);

	if (!rc)
		rc = read_named(source->name, fw_buf_span(&contents), &pages);
	if (rc <= 0)
		return rc;

	bool has_inquiry = pages.of[PAGE_INQUIRY].len;

	fw_for_each_structure(structure, source->root)
		if (structure->format == &drive_format)
			drive = (struct drive *)structure;
	rc = drive && belongs_to(drive, source, &pages) ? 0 : add_drive(source, &pages, &drive);
	if (rc < 0)
		return rc;
	pages_merge(&drive->pages, &pages);
	drive->takes_more = true;
	source->owner = &drive->base;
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
	struct shortfall shortfall = { 0 };
	struct drive *drive;
	struct stat status;
	int rc;

	if (source->parent || source->image->options->at != FW_UNSET)
		return 0;
	if (source->has_path && !stat(source->name, &status) && S_ISDIR(status.st_mode)) {
		rc = read_directory(source->name, &pages);
		if (rc != -ENOMEM && has_structures(source) &&
		    !pages_have(&pages, 0, PAGE_COUNT - 1))
			return 0;
		return rc < 0 ? rc : add_drive(source, &pages, &drive);
	}
	rc = source->has_path ? pages_from_device(source->name, &pages, &shortfall) : 0;
	if (!rc)
		return has_structures(source) || source->store->size > MAX_FILE ? 0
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

static int assemble(struct fw_structure *structure)
{
	struct drive *drive = (struct drive *)structure;
	int rc = identity_of(&drive->pages, &drive->identity);

	if (drive->shortfall.is_partial) {
		forget_unknown(&drive->identity);
		fw_buf_free(&drive->pages.of[PAGE_CONTROLLER]);
	}
	return rc;
}

static int check(struct fw_structure *structure, struct fw_check *findings)
{
	const struct drive *drive = (const struct drive *)structure;

	fw_looked_at(findings, structure->path,
		     "that its identity pages can be decoded; not what the drive holds");
	if (drive->shortfall.why)
		fw_problem(findings, structure->path, FW_WARNING, "%s", drive->shortfall.why);
	return 0;
}

static void close_drive(struct fw_structure *structure)
{
	struct drive *drive = (struct drive *)structure;

	pages_free(&drive->pages);
	identity_free(&drive->identity);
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
