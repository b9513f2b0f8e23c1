#include "formats/drive/gather.h"

#include "formats/drive/matching.h"
#include "formats/drive/reports.h"
#include "formats/drive/text.h"
#include "source/special.h"
#include "store/file.h"
#include "util/text.h"

#include <dirent.h>
#include <stdlib.h>
#include <sys/stat.h>

#define MAX_FILES 1024

struct gathering {
	const char *dir;
	struct pages *pages;
	struct fw_buf *notes;
	const char *files[PAGE_COUNT]; /* that gave each page */
};

int pages_from_named(const char *name, struct fw_span contents, struct pages *out)
{
	int rc = pages_from_file(contents, out);

	/* Some devices answer any request for a page with their INQUIRY. */
	if (strcasestr(name, "vpd") && !strcasestr(name, "inq"))
		fw_buf_free(&out->of[PAGE_INQUIRY]);
	return rc;
}

static bool is_sysfs_page(const char *name)
{
	return !strcmp(name, "inquiry") || !strcmp(name, "vpd_pg80") || !strcmp(name, "vpd_pg83") ||
	       !strcmp(name, "vpd_pg89");
}

static bool is_named_as_a_page(const char *name)
{
	return strcasestr(name, "vpd") || strcasestr(name, "inq") || strcasestr(name, "identify") ||
	       strcasestr(name, "ctrl");
}

/* Text is taken for the user's notes, and a DER SEQUENCE for a certificate or a component list. */
static bool could_be_a_page(struct fw_span contents)
{
	return !fw_is_zero(contents.data, contents.len) && !fw_is_text(contents) &&
	       !fw_starts_with(contents, "\x30") && !fw_starts_with(contents, "\xff\xfe");
}

static int add_pages(struct gathering *gathering, const char *name, struct pages *found)
{
	enum page clash = pages_conflict(gathering->pages, found);
	struct name_stem stem = name_stem(name);

	for (enum page page = 0; page < PAGE_COUNT && pages_have(found, 0, PAGE_COUNT - 1);
	     page++) {
		struct name_stem other =
			name_stem(gathering->files[page] ? gathering->files[page] : "");

		if (stems_conflict(&stem, &other, page == PAGE_INQUIRY && found->of[page].len))
			clash = page;
	}
	if (clash < PAGE_COUNT)
		return fw_fail(EINVAL,
			       "it is not of the drive whose %s is in %s; give each drive a "
			       "directory, or name the files one by one",
			       page_name(clash), gathering->files[clash]);
	for (enum page page = 0; page < PAGE_COUNT; page++)
		if (found->of[page].len && !gathering->files[page])
			gathering->files[page] = name;
	pages_merge(gathering->pages, found);
	return 0;
}

static int add_directory_entry(struct gathering *gathering, const char *name)
{
	FW_AUTO_BUF(path);
	FW_AUTO_BUF(contents);
	AUTO_PAGES(found);
	struct stat status;

	fw_buf_printf(&path, "%s/%s", gathering->dir, name);
	if (path.failed || stat(fw_buf_text(&path), &status) || !S_ISREG(status.st_mode))
		return fw_buf_status(&path);
	if ((uint64_t)status.st_size > MAX_PAGE_FILE) {
		fw_buf_printf(gathering->notes,
			      "%s is passed over: it passes the limit of %s bytes\n", name,
			      FW_SIZE(MAX_PAGE_FILE));
		return fw_buf_status(gathering->notes);
	}

	int rc = fw_read_file(fw_buf_text(&path), MAX_PAGE_FILE, &contents);

	/* sysfs has files for pages that the drive lacks. */
	if (rc < 0)
		return rc == -EINVAL ? 0 : rc;
	rc = pages_from_named(name, fw_buf_span(&contents), &found);
	if (!rc && !fw_is_zero(contents.data, contents.len) && is_named_as_a_page(name))
		rc = fw_fail(is_sysfs_page(name) ? EUCLEAN : INCOMPLETE_REPORT,
			     "it is not the page that its name says");
	if (!rc && could_be_a_page(fw_buf_span(&contents)))
		rc = fw_fail(INCOMPLETE_REPORT, "it is no whole page of a drive");
	if (rc == -INCOMPLETE_REPORT) {
		fw_buf_printf(gathering->notes, "%s is passed over: %s\n", name, fw_error());
		return fw_buf_status(gathering->notes);
	}
	/* A counter in sysfs can look like a PCI class. */
	if (!strcasestr(name, "class") && !found.of[PAGE_CONTROLLER].len)
		fw_buf_free(&found.of[PAGE_PCI_CLASS]);
	return fw_blame(rc > 0 ? add_pages(gathering, name, &found) : rc, name);
}

int pages_from_directory(const char *path, struct pages *out, struct fw_buf *notes)
{
	struct gathering gathering = { path, out, notes };
	struct dirent **entries;
	bool is_sysfs = fw_is_in_sysfs(path);
	int count = scandir(path, &entries, NULL, alphasort);
	int rc = count < 0 ? fw_fail_errno("cannot list it") : 0;

	if (count > MAX_FILES + 2)
		rc = fw_fail(E2BIG, "it passes the limit of %d files for a drive", MAX_FILES);
	for (int i = 0; !rc && i < count; i++)
		if (is_sysfs ? is_sysfs_page(entries[i]->d_name) : entries[i]->d_name[0] != '.')
			rc = add_directory_entry(&gathering, entries[i]->d_name);
	for (int i = 0; i < count; i++)
		free(entries[i]);
	if (count >= 0)
		free(entries);
	if (!rc && !pages_have(out, 0, PAGE_COUNT - 1))
		return fw_fail(
			EMEDIUMTYPE,
			"it is a directory without ACPI tables or a drive's identity pages%s%.*s",
			is_sysfs     ? "; for NVMe, give the node in /dev"
			: notes->len ? "; "
				     : "",
			(int)strcspn(fw_buf_text(notes), "\n"), fw_buf_text(notes));
	return rc;
}
