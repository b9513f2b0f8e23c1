#include "formats/drive/matching.h"

#include <ctype.h>
#include <fnmatch.h>
#include <stdio.h>

/* Text without its padding, which tools and translators change. */
struct text {
	char letters[48];
};

static struct text text_of(struct fw_span bytes, bool is_swapped)
{
	struct text text = { "" };

	for (size_t i = 0, len = 0; i < bytes.len && len + 1 < sizeof(text.letters); i++) {
		uint8_t byte = bytes.data[i ^ is_swapped];

		if (byte && byte != ' ')
			text.letters[len++] = (char)toupper(byte);
	}
	return text;
}

/* The part of an ATA identity that a page has, if any. */
static struct text ata_text(const struct pages *pages, enum page page, bool wants_model)
{
	struct fw_span bytes = page_of(pages, page);

	if (page == PAGE_LOG_5)
		return text_of(wants_model ? fw_slice(bytes, 48, 40) : fw_slice(bytes, 8, 20),
			       true);
	if (page == PAGE_ATA_INFORMATION && fw_get(bytes, SAT_COMMAND) == IDENTIFY_DEVICE)
		bytes = fw_tail(bytes, SAT_IDENTIFY);
	else if (page != PAGE_IDENTIFY)
		return (struct text){ "" };
	return text_of(wants_model ? fw_slice(bytes, 54, 40) : fw_slice(bytes, 20, 20), true);
}

static bool are_different(struct text a, struct text b)
{
	return a.letters[0] && b.letters[0] && strcmp(a.letters, b.letters) != 0;
}

static bool lacks(struct text whole, struct text part)
{
	return whole.letters[0] && !strstr(whole.letters, part.letters);
}

/* `x` comes before `y` among the kinds of page, so it is the ATA one if either is. */
static bool kinds_conflict(const struct pages *a, enum page x, const struct pages *b, enum page y)
{
	struct fw_span first = page_of(a, x), second = page_of(b, y);

	if (y >= PAGE_CONTROLLER)
		return x < PAGE_CONTROLLER &&
		       !fw_starts_with(fw_tail(page_of(a, PAGE_INQUIRY), 8), "NVMe ");
	if (x == PAGE_IDENTIFY && y == PAGE_LOG_3)
		return second.data[71] & 0x80 && !fw_is_zero(first.data + 216, 8) &&
		       !fw_equal(fw_slice(first, 216, 8), fw_slice(second, 56, 8));
	if (x >= PAGE_INQUIRY)
		return false;
	/* A translator shows the start of the model, and the serial. */
	if (y == PAGE_INQUIRY)
		return lacks(ata_text(a, x, true), text_of(fw_slice(second, 16, 16), false));
	if (y == PAGE_SERIAL)
		return are_different(ata_text(a, x, false),
				     text_of(fw_tail(second, VPD_HEADER), false));
	return are_different(ata_text(a, x, false), ata_text(b, y, false));
}

static bool copies_conflict(const struct pages *a, const struct pages *b, enum page page)
{
	if (page == PAGE_IDENTIFY && (a->is_rebuilt[page] || b->is_rebuilt[page]))
		return are_different(ata_text(a, page, false), ata_text(b, page, false)) ||
		       are_different(ata_text(a, page, true), ata_text(b, page, true));
	return pages_differ(page, page_of(a, page), page_of(b, page));
}

enum page pages_conflict(const struct pages *a, const struct pages *b)
{
	for (enum page x = 0; x < PAGE_COUNT; x++)
		for (enum page y = 0; a->of[x].len && y < PAGE_COUNT; y++)
			if (b->of[y].len && (x == y  ? copies_conflict(a, b, x)
					     : x < y ? kinds_conflict(a, x, b, y)
						     : kinds_conflict(b, y, a, x)))
				return x;
	return PAGE_COUNT;
}

static bool matches_any(const char *word, const char *const *patterns)
{
	while (*patterns && fnmatch(*patterns, word, FNM_CASEFOLD))
		patterns++;
	return *patterns;
}

struct name_stem name_stem(const char *file_name)
{
	static const char *const general[] = {
		"*inq*",  "*vpd*",  "pg*",    "page*",	  "log*", "gplog",    "0x*",	 "8[039]",
		"ident*", "id",	    "*ctrl",  "class",	  "pci",  "bin",      "txt",	 "hex*",
		"raw",	  "json",   "dat*",   "out",	  "std",  "standard", "sn",	 "di",
		"ai",	  "serial", "hdparm", "smartctl", "sg",	  "sat",      "istdout", "dump",
		"xxd",	  "od",	    "nvme",   "ata",	  "scsi", "sysfs",    "text",	 NULL
	};
	struct name_stem stem = { "" };
	char word[sizeof(stem.text) / 2];

	for (size_t len; *file_name; file_name += len + !!file_name[len]) {
		size_t used = strlen(stem.text);

		len = strcspn(file_name, "._- ");
		snprintf(word, sizeof(word), "%.*s", (int)len, file_name);
		if (len && used < sizeof(word) - 1 && !matches_any(word, general))
			snprintf(stem.text + used, sizeof(stem.text) - used, "%s%s",
				 used ? "." : "", word);
	}
	return stem;
}

bool stems_conflict(const struct name_stem *a, const struct name_stem *b, bool both_have_inquiry)
{
	static const char *const devices[] = { "sd[a-z]", "sd[a-z][a-z]", "disk[0-9]", "drive[0-9]",
					       NULL };

	return a->text[0] && b->text[0] && strcmp(a->text, b->text) != 0 &&
	       (both_have_inquiry ||
		(matches_any(a->text, devices) && matches_any(b->text, devices)));
}
