#include "formats/drive/identity.h"

#include "util/text.h"

#include <inttypes.h>

const char *const field_names[FIELD_COUNT] = { "class", "manufacturer", "model", "serial",
					       "revision" };

enum designator_type {
	DESIGNATOR_T10 = 1,
	DESIGNATOR_EUI64,
	DESIGNATOR_NAA
};

#define DESIGNATOR_HEADER 4
#define NO_RANK 8

#define IDENTIFY_WWN 216
#define LOG_3_WWN 56
#define LOG_3_WWN_FLAGS 71
#define WWN_SIZE 8

void add_clean(struct fw_buf *out, struct fw_span text, bool is_ascii)
{
	fw_buf_grow(out, 0);
	while (text.len) {
		size_t len = is_ascii && text.data[0] >= 0x80 ? 0 : fw_utf8_length(text);

		fw_buf_add(out, len ? fw_slice(text, 0, len) : fw_span_of("?"));
		text = fw_tail(text, FW_MAX(len, 1));
	}
}

static bool is_padding(uint8_t byte)
{
	return !byte || byte == ' ';
}

static struct fw_span without_tail(struct fw_span text)
{
	while (text.len && is_padding(text.data[text.len - 1]))
		text.len--;
	return text;
}

static void add_digits(struct fw_buf *out, struct fw_span bytes, size_t first, size_t end)
{
	fw_buf_grow(out, 0);
	for (size_t i = first; i < FW_MIN(end, 2 * bytes.len); i++)
		fw_buf_printf(out, "%X", bytes.data[i / 2] >> (i % 2 ? 0 : 4) & 0xf);
}

/* Joins parts with colons. The list ends with PART_COUNT. */
static void join(struct identity *identity, enum component_field field, const enum part *parts)
{
	struct fw_buf *out = &identity->component.fields[field];

	fw_buf_grow(out, 0);
	for (const enum part *part = parts; *part != PART_COUNT; part++) {
		fw_buf_puts(out, part == parts ? "" : ":");
		fw_buf_add(out, fw_buf_span(&identity->parts[*part]));
	}
}

#define JOIN(identity, field, ...)                                                                 \
	join(identity, field, (const enum part[]){ __VA_ARGS__, PART_COUNT })

static void set_class(struct identity *identity, enum transport transport, uint64_t rest)
{
	identity->transport = transport;
	fw_buf_printf(&identity->component.fields[FIELD_CLASS], "%02X%06" PRIX64, transport, rest);
}

/* ATA stores text and the WWN in words, each with its first byte in the high half. */
static struct fw_span swapped(struct fw_span words, uint8_t *to)
{
	for (size_t i = 0; i < words.len; i++)
		to[i] = words.data[i ^ 1];
	return fw_span(to, words.len);
}

static void add_ata_text(struct fw_buf *out, struct fw_span words)
{
	uint8_t bytes[40];
	struct fw_span text = without_tail(swapped(words, bytes));

	while (text.len && is_padding(text.data[0]))
		text = fw_tail(text, 1);
	add_clean(out, text, true);
}

static void read_ata(struct fw_span identify, struct fw_span page3, struct fw_span page5,
		     struct identity *out)
{
	static const uint8_t no_wwn[WWN_SIZE];
	struct fw_span wwn = fw_slice(identify, IDENTIFY_WWN, WWN_SIZE);
	uint64_t form_factor = fw_le(identify, 336, 1) & 0xf;
	uint8_t bytes[8];

	if (page3.len && (page3.data[LOG_3_WWN_FLAGS] & 0x80 || !wwn.len))
		wwn = page3.data[LOG_3_WWN_FLAGS] & 0x80 ? fw_slice(page3, LOG_3_WWN, WWN_SIZE)
							 : fw_span(no_wwn, sizeof(no_wwn));
	if (page3.len)
		form_factor = page3.data[39] & 0x80 ? page3.data[32] & 0xf : 0;
	wwn = swapped(wwn, bytes);
	add_digits(&out->parts[PART_WWN], wwn, 0, 16);
	add_digits(&out->parts[PART_OUI], wwn, 1, 7);
	add_digits(&out->parts[PART_UNIQUE_ID], wwn, 7, 16);
	fw_buf_printf(&out->parts[PART_FORM_FACTOR], "%" PRIu64, form_factor);
	add_ata_text(&out->parts[PART_SERIAL],
		     page5.len ? fw_slice(page5, 8, 20) : fw_slice(identify, 20, 20));
	add_ata_text(&out->parts[PART_FIRMWARE],
		     page5.len ? fw_slice(page5, 32, 8) : fw_slice(identify, 46, 8));
	add_ata_text(&out->component.fields[FIELD_MODEL],
		     page5.len ? fw_slice(page5, 48, 40) : fw_slice(identify, 54, 40));
	set_class(out, TRANSPORT_ATA, form_factor);
	JOIN(out, FIELD_MANUFACTURER, PART_OUI);
	JOIN(out, FIELD_SERIAL, PART_SERIAL, PART_UNIQUE_ID);
	JOIN(out, FIELD_REVISION, PART_FIRMWARE);
}

bool next_designator(struct fw_span page, struct fw_span *descriptor)
{
	size_t at = descriptor->data ? (size_t)(descriptor->data - page.data) + descriptor->len
				     : VPD_HEADER;

	*descriptor = fw_slice(page, at, DESIGNATOR_HEADER + fw_le(page, at + 3, 1));
	return descriptor->len;
}

/* The registry's order of preference, from 1 up. */
static unsigned rank_of(struct fw_span descriptor)
{
	static const unsigned by_naa[16] = { [6] = 1, [5] = 2, [2] = 3, [3] = 4 };
	size_t len = descriptor.len - DESIGNATOR_HEADER;
	uint64_t naa = fw_le(descriptor, DESIGNATOR_HEADER, 1) >> 4;

	/* The association above the type must be 0: the logical unit itself. */
	switch (descriptor.data[1] & 0x3f) {
	case DESIGNATOR_NAA:
		return by_naa[naa] && len == (naa == 6 ? 16 : 8) ? by_naa[naa] : 5;
	case DESIGNATOR_EUI64:
		return len == 8 || len == 12 || len == 16 ? 6 : NO_RANK;
	case DESIGNATOR_T10:
		return len > 8 ? 7 : NO_RANK;
	default:
		return NO_RANK;
	}
}

struct fw_span chosen_designator(struct fw_span page)
{
	struct fw_span best = fw_span(NULL, 0);

	for (struct fw_span descriptor = { 0 }; next_designator(page, &descriptor);)
		if (rank_of(descriptor) < (best.len ? rank_of(best) : NO_RANK))
			best = descriptor;
	return best;
}

static void add_unique_id(struct fw_buf *out, struct fw_span descriptor)
{
	struct fw_span id = fw_tail(descriptor, DESIGNATOR_HEADER);
	unsigned rank = descriptor.len ? rank_of(descriptor) : NO_RANK;

	fw_buf_grow(out, 0);
	if (rank == 1 || rank == 2)
		add_digits(out, id, 7, 32);
	if (rank == 3 || rank == 4)
		add_digits(out, id, 1, rank == 3 ? 4 : 16);
	if (rank == 3)
		add_digits(out, id, 10, 16);
	if (rank == 6)
		add_digits(out, fw_tail(id, id.len == 16 ? 11 : 3), 0, 10);
	if (rank == 7)
		add_clean(out, fw_tail(id, 8), true);
}

static void read_scsi(const struct pages *pages, struct identity *out)
{
	struct fw_span inquiry = page_of(pages, PAGE_INQUIRY);

	add_unique_id(&out->parts[PART_UNIQUE_ID],
		      chosen_designator(page_of(pages, PAGE_DESIGNATORS)));
	add_clean(&out->parts[PART_SERIAL], fw_tail(page_of(pages, PAGE_SERIAL), VPD_HEADER), true);
	fw_buf_printf(&out->parts[PART_DEVICE_TYPE], "0x%x", inquiry.data[0]);
	set_class(out, TRANSPORT_SCSI, inquiry.data[0]);
	add_clean(&out->component.fields[FIELD_MANUFACTURER], fw_slice(inquiry, 8, 8), true);
	add_clean(&out->component.fields[FIELD_MODEL], fw_slice(inquiry, 16, 16), true);
	add_clean(&out->component.fields[FIELD_REVISION], fw_slice(inquiry, 32, 4), true);
	JOIN(out, FIELD_SERIAL, PART_UNIQUE_ID, PART_SERIAL);
}

static void read_nvme(struct fw_span controller, struct fw_span class, struct identity *out)
{
	fw_buf_printf(&out->parts[PART_VID], "%04" PRIX64, fw_le(controller, 0, 2));
	fw_buf_printf(&out->parts[PART_SSVID], "%04" PRIX64, fw_le(controller, 2, 2));
	fw_buf_printf(&out->parts[PART_OUI], "%06" PRIX64, fw_le(controller, 73, 3));
	fw_buf_printf(&out->parts[PART_VERSION], "%08" PRIX64, fw_le(controller, 80, 4));
	fw_buf_printf(&out->parts[PART_PCI_CLASS], "%06" PRIX64, fw_be(class, 0, 3));
	add_digits(&out->parts[PART_FGUID], fw_slice(controller, 112, 16), 0, 32);
	add_clean(&out->parts[PART_SERIAL], without_tail(fw_slice(controller, NVME_SERIAL, 20)),
		  true);
	add_clean(&out->parts[PART_FIRMWARE], without_tail(fw_slice(controller, NVME_FIRMWARE, 8)),
		  true);
	add_clean(&out->parts[PART_SUBNQN], without_tail(fw_slice(controller, 768, 256)), false);
	add_clean(&out->component.fields[FIELD_MODEL],
		  without_tail(fw_slice(controller, NVME_MODEL, 40)), true);
	set_class(out, TRANSPORT_NVME, fw_be(class, 0, 3));
	JOIN(out, FIELD_MANUFACTURER, PART_VID, PART_SSVID, PART_OUI);
	JOIN(out, FIELD_SERIAL, PART_FGUID, PART_SERIAL, PART_SUBNQN);
	JOIN(out, FIELD_REVISION, PART_VERSION, PART_FIRMWARE);
}

/* Page 0x89 alone proves nothing: scsi_debug makes one up. */
static struct fw_span identify_data(const struct pages *pages)
{
	struct fw_span translated = page_of(pages, PAGE_ATA_INFORMATION);

	if (pages->of[PAGE_IDENTIFY].len || !is_translated_ata(pages) ||
	    fw_get(translated, SAT_COMMAND) != IDENTIFY_DEVICE)
		return page_of(pages, PAGE_IDENTIFY);
	return fw_slice(translated, SAT_IDENTIFY, ATA_SECTOR);
}

/* hdparm goes by word 84, and smartctl by word 87. */
static bool flags_wwn(struct fw_span identify)
{
	return (fw_le(identify, 168, 2) & 0xc100) == 0x4100 &&
	       (fw_le(identify, 174, 2) & 0xc100) == 0x4100;
}

const char *wwn_doubt(const struct pages *pages)
{
	static const char unflagged[] =
		"it holds a World Wide Name but does not flag it, so another form of its data, "
		"such as a report of hdparm or smartctl, may give another manufacturer and serial";
	struct fw_span identify = identify_data(pages), page3 = page_of(pages, PAGE_LOG_3);

	if (!identify.len)
		return fw_le(page3, LOG_3_WWN, WWN_SIZE) && !(page3.data[LOG_3_WWN_FLAGS] & 0x80)
			       ? unflagged
			       : NULL;
	if (!pages->is_rebuilt[PAGE_IDENTIFY])
		return fw_le(identify, IDENTIFY_WWN, WWN_SIZE) && !flags_wwn(identify) ? unflagged
										       : NULL;
	if (fw_le(identify, IDENTIFY_WWN, WWN_SIZE) || fw_le(page3, LOG_3_WWN_FLAGS, 1) & 0x80)
		return NULL;
	return "the report has no World Wide Name, but some drives hold one without flagging it, "
	       "and their pages give another manufacturer and serial; save them with 'hdparm "
	       "--Istdout DEVICE > FILE'";
}

int identity_of(const struct pages *pages, struct identity *out)
{
	struct fw_span identify = identify_data(pages);
	bool failed = false;

	if (pages->of[PAGE_CONTROLLER].len)
		read_nvme(page_of(pages, PAGE_CONTROLLER), page_of(pages, PAGE_PCI_CLASS), out);
	else if (identify.len || pages->of[PAGE_LOG_5].len)
		read_ata(identify, page_of(pages, PAGE_LOG_3), page_of(pages, PAGE_LOG_5), out);
	else if (pages->of[PAGE_INQUIRY].len && !pages->of[PAGE_LOG_3].len)
		read_scsi(pages, out);
	else
		return fw_fail(ENODATA,
			       "a drive's %s is missing; give it too, with several drives in a "
			       "directory each",
			       pages->of[PAGE_PCI_CLASS].len ? "Identify Controller data"
			       : pages->of[PAGE_LOG_3].len
				       ? "log page 5"
				       : "standard INQUIRY, IDENTIFY DEVICE data or log page 5");
	for (size_t i = 0; i < FIELD_COUNT; i++)
		failed |= out->component.fields[i].failed;
	for (size_t i = 0; i < PART_COUNT; i++)
		failed |= out->parts[i].failed;
	return failed ? fw_no_memory() : 0;
}

void component_free(struct component *component)
{
	for (size_t i = 0; i < FIELD_COUNT; i++)
		fw_buf_free(&component->fields[i]);
}

void identity_free(struct identity *identity)
{
	component_free(&identity->component);
	for (size_t i = 0; i < PART_COUNT; i++)
		fw_buf_free(&identity->parts[i]);
}
