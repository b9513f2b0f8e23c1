#include "formats/acpi/check.h"

#include "formats/acpi/gather.h"
#include "formats/acpi/names.h"
#include "util/text.h"

/* The rest of a table whose length is too short may be a secret, so it is not quoted. */
static void report_gap(const struct acpi_walk *walk, bool may_quote, const char *place,
		       struct fw_check *check)
{
	struct fw_span gap = walk->gap;

	if (fw_is_filled(gap))
		return;
	while (!gap.data[0])
		gap = fw_tail(gap, 1);
	if (may_quote && acpi_length(gap) > gap.len &&
	    (gap.len < ACPI_HEADER || acpi_is_believable(gap)))
		fw_problem(check, place, fw_restore,
			   "the %.4s table at offset %#zx is cut short: it has %zu bytes of %ju",
			   acpi_signature(gap), acpi_offset(walk, gap), gap.len,
			   (uintmax_t)acpi_length(gap));
	else
		fw_problem(check, place, fw_restore,
			   "no whole table is in the %zu byte(s) at offset %#zx", gap.len,
			   acpi_offset(walk, gap));
}

static void report_lines(const struct fw_buf *lines, const char *place, const char *remedy,
			 struct fw_check *findings)
{
	for (struct fw_span rest = fw_buf_span(lines), line; fw_next_line(&rest, &line);)
		fw_problem(findings, place, remedy, "%.*s", (int)line.len, (const char *)line.data);
}

/* Beside other damage, a checksum that was made to fit could bless a table that is none. */
static bool may_reseal(const struct fw_instance *instance)
{
	struct acpi_walk walk = { instance->table.bytes, true };

	while (acpi_next(&walk) && fw_is_filled(walk.gap))
		continue;
	return !gathering_of(instance) && fw_is_filled(walk.gap);
}

int acpi_check(const struct fw_instance *instance, const char *place, struct fw_check *check)
{
	const struct gathering *gathering = gathering_of(instance);
	struct acpi_walk walk = { instance->table.bytes, true };
	struct acpi_namer namer = { 0 };
	/* U-Boot keeps other data between the tables that its root pointer leads to. */
	bool minds_gaps = instance->structure || !acpi_is_rsdp(walk.bytes), may_quote = true;
	const char *remedy = may_reseal(instance)
				     ? fw_run_reseal
				     : "the firmware made it so, or this copy is damaged";

	if (gathering) {
		namer.left_out = fw_buf_span(&gathering->left_out);
		report_lines(&gathering->damage, place, "it is not shown; dump or copy it again",
			     check);
		report_lines(&gathering->notes, place, FW_WARNING, check);
	}
	for (struct acpi_nested nested = { instance->image }; acpi_next(&walk);) {
		struct acpi_name name = acpi_name_table(&namer, &walk);
		bool is_nested = acpi_is_nested(walk.table, &nested);

		if (minds_gaps)
			report_gap(&walk, may_quote, place, check);
		may_quote = !is_nested || !nested.format->codec->validate(walk.table);
		if (!is_nested && !acpi_checksum_holds(walk.table))
			fw_problem(check, place, remedy, "the checksum of %s is wrong", name.text);
	}
	if (walk.count < FW_MAX_ACPI_TABLES && minds_gaps)
		report_gap(&walk, may_quote, place, check);
	else if (walk.count == FW_MAX_ACPI_TABLES && !fw_is_filled(walk.gap))
		fw_problem(check, place, FW_WARNING, "tables past the limit of %d are not shown",
			   FW_MAX_ACPI_TABLES);
	fw_looked_at(check, place, "the lengths and checksums of its %zu tables; not what they say",
		     walk.count);
	return 0;
}

int acpi_repair(struct fw_instance *instance)
{
	FW_AUTO_BUF(mended);
	struct fw_table *table = &instance->table;
	struct acpi_walk walk = { table->bytes, true };

	fw_buf_add(&mended, table->bytes);
	if (mended.failed)
		return fw_no_memory();
	for (struct acpi_nested nested = { instance->image }; acpi_next(&walk);)
		if (!acpi_is_nested(walk.table, &nested))
			acpi_seal(mended.data + acpi_offset(&walk, walk.table), walk.table.len);
	if (!may_reseal(instance) || fw_equal(table->bytes, fw_buf_span(&mended)))
		return 0;

	int rc = table->replace(table, fw_buf_span(&mended));

	return rc < 0 ? rc : 1;
}
