#include "formats/drive/reports.h"

#include "util/json.h"
#include "util/parse.h"

#include <stdlib.h>

#define NVME_REMEDY "'nvme id-ctrl -b DEVICE > FILE'"
#define ATA_REMEDY "'hdparm --Istdout DEVICE > FILE', or 'smartctl -l gplog,0x30,0-5'"
#define SCSI_REMEDY "'sg_inq -H DEVICE', and 'sg_vpd -H -p' 0x80 and 0x83"

struct report {
	struct fw_span text;
	struct json_object *json;
};

static int incomplete(const char *tool, const char *lack, const char *remedy)
{
	return fw_fail(INCOMPLETE_REPORT,
		       "it is a report of %s, which lacks %s; save the drive's pages with %s", tool,
		       lack, remedy);
}

/* Takes the text up to the next line of the form "name: value" off *rest. */
static bool take_value(struct fw_span *rest, const char *name, struct fw_span *value)
{
	for (struct fw_span line; fw_next_line(rest, &line);) {
		const uint8_t *colon = memchr(line.data, ':', line.len);
		size_t len = colon ? (size_t)(colon - line.data) : 0;

		if (colon && fw_is_word(fw_trim(fw_slice(line, 0, len)), name)) {
			*value = fw_tail(line, len + 1);
			return true;
		}
	}
	return false;
}

static size_t count_lines(struct fw_span text, const char *name)
{
	size_t count = 0;

	for (struct fw_span value; take_value(&text, name, &value);)
		count++;
	return count;
}

/* nvme puts one space before a value. Any more belong to it. */
static bool find(const struct report *report, const char *name, struct fw_span *value)
{
	struct fw_span rest = report->text;

	*value = fw_span(NULL, 0);
	if (!report->json) {
		bool is_there = take_value(&rest, name, value);

		*value = fw_tail(*value, fw_starts_with(*value, " "));
		/* A last line without its end may have been cut. */
		return is_there && value->data + value->len != report->text.data + report->text.len;
	}
	json_object_object_foreach(report->json, key, member) {
		if (member && fw_is_word(fw_span_of(key), name)) {
			*value = fw_span_of(json_object_get_string(member));
			return true;
		}
	}
	return false;
}

static bool put_text(struct fw_span text, uint8_t *to, size_t size)
{
	while (text.len && text.data[text.len - 1] == ' ')
		text.len--;
	memset(to, ' ', size);
	memcpy(to, text.data, FW_MIN(text.len, size));
	return text.len <= size;
}

static bool put_number(struct fw_span text, int base, uint8_t *to, size_t size)
{
	char digits[24], *end;

	if (!fw_copy_text(fw_trim(text), digits, sizeof(digits)) || !digits[0])
		return false;

	uint64_t value = strtoull(digits, &end, base);

	fw_put_le(to, size, value);
	return !*end && !(value >> 8 * size);
}

static int read_nvme(const struct report *report, struct pages *out)
{
	static const struct field {
		const char *name;
		uint16_t offset, size;
		bool is_text;
	} fields[] = {
		{ "vid", 0, 2 },
		{ "ssvid", 2, 2 },
		{ "sn", NVME_SERIAL, 20, true },
		{ "mn", NVME_MODEL, 40, true },
		{ "fr", NVME_FIRMWARE, 8, true },
		{ "ieee", 73, 3 },
		{ "ver", 80, 4 },
		{ "subnqn", 768, 256, true },
	};
	uint8_t page[NVME_IDENTIFY_SIZE] = { 0 };
	struct fw_span value;

	for (const struct field *it = fields; it < fields + FW_COUNT(fields); it++) {
		/* The JSON leaves out a name that is empty. */
		bool is_there = find(report, it->name, &value) || (report->json && it->size == 256);

		if (!is_there || !(it->is_text ? put_text(value, page + it->offset, it->size)
					       : put_number(value, report->json ? 10 : 16,
							    page + it->offset, it->size)))
			return incomplete("nvme id-ctrl", it->name, NVME_REMEDY);
	}
	if (!find(report, "fguid", &value) ||
	    fw_parse_hex_exactly(fw_trim(value), page + 112, 16, "a GUID") < 0)
		return incomplete("nvme id-ctrl", "fguid", NVME_REMEDY);
	return pages_keep_rebuilt(out, PAGE_CONTROLLER, fw_span(page, sizeof(page)));
}

static int form_factor_of(struct fw_span text)
{
	static const char *const names[] = { "5.25 inch", "3.5 inch",	"2.5 inch",
					     "1.8 inch",  "< 1.8 inch", "mSATA",
					     "M.2",	  "MicroSSD",	"CFast" };
	const uint8_t *code = memmem(text.data, text.len, "(0x", 3);

	text = fw_trim(text);
	for (size_t i = 0; i < FW_COUNT(names); i++)
		if (fw_is_word(fw_slice(text, 0, strlen(names[i])), names[i]))
			return (int)i + 1;
	if (fw_starts_with(text, "less than 1.8"))
		return 5;
	/* As in "unknown (0x0007]". */
	return code ? fw_hex_digit((int)fw_le(text, (size_t)(code - text.data) + 6, 1)) : -1;
}

/* smartctl parts its digits unevenly: 5 002538 e40a1b2c3. */
static bool put_wwn(struct fw_span text, uint8_t *to)
{
	FW_AUTO_BUF(digits);

	for (struct fw_span word; fw_next_word(&text, &word);)
		fw_buf_add(&digits, word);
	return !fw_parse_hex_exactly(fw_buf_span(&digits), to, 8, "a WWN");
}

/* Both tools leave out what the drive does not report, so only a whole report proves an absence. */
struct ata_report {
	const char *tool, *model, *firmware, *wwn, *last;
};

static int read_ata(const struct report *report, const struct ata_report *names, struct pages *out)
{
	const struct {
		const char *name;
		size_t offset, size;
	} texts[] = { { "Serial Number", 20, 20 },
		      { names->firmware, 46, 8 },
		      { names->model, 54, 40 } };
	uint8_t plain[ATA_SECTOR] = { 0 }, page[ATA_SECTOR];
	struct fw_span value;
	bool is_whole = find(report, names->last, &value);

	for (size_t i = 0; i < FW_COUNT(texts); i++)
		if (!find(report, texts[i].name, &value) ||
		    !put_text(fw_is_word(fw_trim(value), "[No Information Found]")
				      ? fw_span(NULL, 0)
				      : fw_trim(value),
			      plain + texts[i].offset, texts[i].size))
			return incomplete(names->tool, texts[i].name, ATA_REMEDY);
	if (find(report, names->wwn, &value) ? !put_wwn(value, plain + 216) : !is_whole)
		return incomplete(names->tool, "the World Wide Name", ATA_REMEDY);

	int form_factor = find(report, "Form Factor", &value) ? form_factor_of(value)
			  : is_whole			      ? 0
							      : -1;

	if (form_factor < 0)
		return incomplete(names->tool, "the form factor", ATA_REMEDY);
	for (size_t i = 0; i < sizeof(page); i++)
		page[i] = plain[i ^ 1];
	page[336] = (uint8_t)form_factor;
	return pages_keep_rebuilt(out, PAGE_IDENTIFY, fw_span(page, sizeof(page)));
}

/* A name in its quotes, in any letter case. */
static bool mentions(struct fw_span text, const char *word)
{
	for (size_t at = 0, len = strlen(word); at < text.len; at++)
		if (text.data[at] == (uint8_t)word[0] && fw_is_word(fw_slice(text, at, len), word))
			return true;
	return false;
}

static int read_json(struct fw_span text, struct pages *out)
{
	FW_AUTO_JSON struct json_object *json = NULL;
	const uint8_t *start = memchr(text.data, '{', text.len);

	if (mentions(text, "\"smartctl\""))
		return incomplete("smartctl in JSON", "part of the identity",
				  ATA_REMEDY ", or " NVME_REMEDY);
	if (!start || !mentions(text, "\"ssvid\"") || mentions(text, "\"dump_version\"") ||
	    !mentions(text, "\"mn\""))
		return 0;
	if (fw_json_parse(fw_tail(text, (size_t)(start - text.data)), &json) < 0)
		return incomplete("nvme id-ctrl", "the form of one JSON object", NVME_REMEDY);
	return read_nvme(&(struct report){ text, json }, out);
}

int pages_from_report(struct fw_span text, struct pages *out)
{
	static const struct ata_report smartctl = { "smartctl", "Device Model", "Firmware Version",
						    "LU WWN Device Id", "ATA Version is" },
				       hdparm = { "hdparm -I", "Model Number", "Firmware Revision",
						  "Logical Unit WWN Device Identifier",
						  "Checksum" };
	const struct report report = { text };
	size_t nvme = count_lines(text, "ssvid");

	if (nvme + count_lines(text, "Serial Number") > 1)
		return fw_fail(EINVAL,
			       "it holds several reports; give each drive a file of its own");
	if (nvme)
		return read_nvme(&report, out);
	if (count_lines(text, smartctl.model))
		return read_ata(&report, &smartctl, out);
	if (count_lines(text, hdparm.model) && count_lines(text, hdparm.firmware))
		return read_ata(&report, &hdparm, out);
	if (count_lines(text, hdparm.model))
		return incomplete("smartctl", "the FGUID and the subsystem's name", NVME_REMEDY);
	if (count_lines(text, "Product") + count_lines(text, "Product identification"))
		return incomplete("smartctl or sg_inq", "the padding and the designators",
				  SCSI_REMEDY);
	return read_json(text, out);
}
