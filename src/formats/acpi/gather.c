#include "formats/acpi/gather.h"

#include "formats/acpi/names.h"
#include "source/special.h"
#include "store/file.h"
#include "util/hexdump.h"
#include "util/text.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static int add_table(struct gathering *gathering, struct fw_span table)
{
	if (++gathering->count > FW_MAX_ACPI_TABLES ||
	    gathering->tables.len + table.len > FW_MAX_TABLE)
		return fw_fail(E2BIG,
			       "it passes the limit of %d ACPI tables, or of %s bytes for them",
			       FW_MAX_ACPI_TABLES, FW_SIZE(FW_MAX_TABLE));
	gathering->whole += table.len > 0;
	fw_buf_add(&gathering->tables, table);
	return gathering->tables.failed || gathering->damage.failed || gathering->notes.failed ||
			       gathering->left_out.failed
		       ? fw_no_memory()
		       : 0;
}

static void begin_line(struct fw_buf *lines, struct fw_span name)
{
	fw_buf_add_escaped(lines, name);
	fw_buf_puts(lines, " ");
}

static int add_cut_table(struct gathering *gathering, struct fw_span name, struct fw_span bytes)
{
	struct left_out entry = { gathering->whole };

	if (bytes.len >= sizeof(entry.signature)) {
		memcpy(entry.signature, acpi_signature(bytes), sizeof(entry.signature));
		fw_buf_add(&gathering->left_out, fw_span(&entry, sizeof(entry)));
	}
	begin_line(&gathering->damage, name);
	if (acpi_length(bytes))
		fw_buf_printf(&gathering->damage, "is cut short: it has %zu bytes of %ju\n",
			      bytes.len, (uintmax_t)acpi_length(bytes));
	else
		fw_buf_puts(&gathering->damage, "lacks a table's header\n");
	return add_table(gathering, fw_span(NULL, 0));
}

int gather_text(struct fw_span text, struct gathering *out)
{
	FW_AUTO_BUF(bytes);
	size_t dumps = 0, strays = 0;
	int rc = 0;

	for (struct fw_span name; !rc && fw_next_titled_dump(&text, &name, &bytes, &strays);) {
		struct fw_span table = acpi_table_at(fw_buf_span(&bytes));
		bool is_ibft = fw_is_word(name, "ibft") || fw_is_word(name, "bift");

		dumps += acpi_length(fw_buf_span(&bytes)) > 0;
		out->ibfts += is_ibft;
		if (bytes.failed) {
			rc = fw_no_memory();
		} else if (table.len) {
			rc = add_table(out, table);
		} else if (!bytes.len && is_ibft) {
			fw_buf_puts(&out->notes, FW_IBFT_NOT_DUMPED "\n");
			rc = add_table(out, table);
		} else {
			rc = add_cut_table(out, name, fw_buf_span(&bytes));
		}
	}
	if (strays)
		fw_buf_printf(&out->damage, "%zu line(s) of hex follow no title or a gap\n",
			      strays);
	/* Titles alone are a summary, or any text with an @ in it. */
	if (dumps)
		return rc;
	out->count = 0;
	return rc == -ENOMEM ? rc : 0;
}

static int add_contents(struct gathering *gathering, const char *name, struct fw_span bytes)
{
	struct acpi_walk walk = { bytes };
	int rc = 0;

	while (!rc && acpi_next(&walk))
		rc = add_table(gathering, walk.table);
	if (rc < 0 || fw_is_zero(walk.gap.data, walk.gap.len))
		return rc;
	if (!walk.count || acpi_is_believable(walk.gap))
		return add_cut_table(gathering, fw_span_of(name), walk.gap);
	begin_line(&gathering->notes, fw_span_of(name));
	fw_buf_printf(&gathering->notes, "ends in %zu bytes that are no table\n", walk.gap.len);
	return 0;
}

/* As sysfs and acpixtract name their files. */
static bool is_named_as_table(const char *name, bool is_sysfs)
{
	size_t capitals = strspn(name, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_!");

	return (capitals >= 4 && !name[capitals]) || !strncmp(name, "iBFT", 4) ||
	       (!is_sysfs && strstr(name, ".dat"));
}

/* 1 if the file starts as a table does. */
static int peek(const char *path, const struct stat *status)
{
	uint8_t start[ACPI_HEADER];
	int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	ssize_t len = fd < 0 ? -1 : read(fd, start, sizeof(start));
	int rc = len < 0 ? fw_fail_errno("cannot read %s", path) : 0;

	if (fd >= 0)
		close(fd);
	if (rc < 0)
		return rc;

	struct fw_span header = fw_span(start, (size_t)len);

	return acpi_is_believable(header) ||
	       (len && acpi_length(header) == (uint64_t)status->st_size);
}

static int add_file(struct gathering *gathering, const char *directory, const char *name,
		    bool is_sysfs)
{
	FW_AUTO_BUF(path);
	FW_AUTO_BUF(bytes);
	bool is_expected = is_named_as_table(name, is_sysfs);
	struct stat status;

	fw_buf_printf(&path, "%s/%s", directory, name);
	/* Reading a device's other files in sysfs can send it commands. */
	if (path.failed || name[0] == '.' || (is_sysfs && !is_expected) ||
	    stat(fw_buf_text(&path), &status) || !S_ISREG(status.st_mode))
		return fw_buf_status(&path);

	int rc = peek(fw_buf_text(&path), &status);

	if (rc < 0 && is_expected)
		return rc;
	if (rc <= 0) {
		begin_line(&gathering->notes, fw_span_of(name));
		fw_buf_puts(&gathering->notes, rc ? "cannot be read\n" : "is no ACPI table\n");
		return 0;
	}
	gathering->withheld |= ~status.st_mode & 0777;
	rc = fw_read_file(fw_buf_text(&path), FW_MAX_TABLE, &bytes);
	return rc < 0 ? rc : add_contents(gathering, name, fw_buf_span(&bytes));
}

int gather_directory(const char *path, struct gathering *out)
{
	struct dirent **entries;
	bool is_sysfs = fw_is_in_sysfs(path);
	int count = scandir(path, &entries, NULL, versionsort);
	int rc = count < 0 ? fw_fail_errno("cannot list it") : 0;

	/* The count includes . and .. */
	if (count > 4 * FW_MAX_ACPI_TABLES + 2)
		rc = fw_fail(E2BIG, "it passes the limit of %d files", 4 * FW_MAX_ACPI_TABLES);
	for (int i = 0; i < count; i++) {
		if (!rc)
			rc = add_file(out, path, entries[i]->d_name, is_sysfs);
		free(entries[i]);
	}
	if (count >= 0)
		free(entries);
	return rc;
}

void gathering_free(struct gathering *gathering)
{
	fw_buf_free(&gathering->tables);
	fw_buf_free(&gathering->damage);
	fw_buf_free(&gathering->notes);
	fw_buf_free(&gathering->left_out);
}
