/* No page has a signature, so the order of the tests matters: log page 5 would pass later ones. */
#include "formats/drive/pages.h"

#include "util/checksum.h"

#define LAST_LOG_PAGE 8
#define ATA_INFORMATION_SIZE 572

static const struct {
	const char *name;
	size_t from, to; /* the part that stays the same from one reading to the next */
} kinds[PAGE_COUNT] = {
	{ "IDENTIFY DEVICE", 20, 94 },
	{ "log page 3", 56, 64 },
	{ "log page 5", 8, 88 },
	{ "INQUIRY", 8, INQUIRY_SIZE },
	{ "VPD page 0x80", 2, SIZE_MAX },
	{ "VPD page 0x83", 2, SIZE_MAX },
	{ "VPD page 0x89", 80, 154 },
	{ "Identify Controller", 0, 72 },
	{ "PCI class", 0, 3 },
};

void pages_free(struct pages *pages)
{
	for (size_t i = 0; i < PAGE_COUNT; i++)
		fw_buf_free(&pages->of[i]);
}

bool pages_have(const struct pages *pages, enum page first, enum page last)
{
	while (first < last && !pages->of[first].len)
		first++;
	return pages->of[first].len;
}

bool pages_differ(enum page page, struct fw_span a, struct fw_span b)
{
	for (size_t i = kinds[page].from;
	     a.len && b.len && i < FW_MIN(kinds[page].to, FW_MAX(a.len, b.len)); i++) {
		uint64_t x = fw_le(a, i, 1), y = fw_le(b, i, 1);

		/* sysfs and nvme turn NULs into spaces. */
		if (x != y && ((page != PAGE_INQUIRY && page != PAGE_CONTROLLER) || (x | y) != ' '))
			return true;
	}
	return false;
}

const char *page_name(enum page page)
{
	return kinds[page].name;
}

void pages_merge(struct pages *to, struct pages *from)
{
	for (size_t i = 0; i < PAGE_COUNT; i++) {
		if (!to->of[i].len || (to->is_rebuilt[i] && from->of[i].len)) {
			fw_buf_free(&to->of[i]);
			to->is_rebuilt[i] = from->is_rebuilt[i];
			to->of[i] = from->of[i];
			from->of[i] = (struct fw_buf){ 0 };
		}
	}
}

static int keep(struct pages *out, enum page page, struct fw_span bytes)
{
	if (pages_differ(page, page_of(out, page), bytes))
		return fw_fail(EINVAL, "it holds the %s of two drives; give each its own file",
			       kinds[page].name);
	if (!out->of[page].len)
		fw_buf_add(&out->of[page], bytes);
	return out->of[page].failed ? fw_no_memory() : 1;
}

int pages_keep_rebuilt(struct pages *out, enum page page, struct fw_span bytes)
{
	out->is_rebuilt[page] = true;
	return keep(out, page, bytes);
}

/* The text fields of real drives can hold a few unprintable bytes. */
static bool is_textual(struct fw_span bytes, size_t from, size_t to)
{
	size_t visible = 0, stray = 0;

	for (size_t i = from; i < to; i++) {
		visible += bytes.data[i] > ' ' && bytes.data[i] < 0x7f;
		stray += (bytes.data[i] && bytes.data[i] < ' ') || bytes.data[i] >= 0x7f;
	}
	return visible > 2 * stray && stray <= (to - from) / 8;
}

static bool is_identify(struct fw_span bytes)
{
	return bytes.len == ATA_SECTOR && is_textual(bytes, 54, 94) && bytes.data[54] &&
	       bytes.data[55] &&
	       (is_textual(bytes, 20, 40) || is_textual(bytes, 46, 54) ||
		fw_is_zero(bytes.data + 20, 20) || bytes.data[20] == ' ');
}

static int take_identify(struct fw_span bytes, struct pages *out)
{
	if (bytes.data[510] == 0xa5 && fw_sum8(bytes))
		return fw_fail(EUCLEAN,
			       "it looks like IDENTIFY DEVICE data, but its checksum is wrong");
	return keep(out, PAGE_IDENTIFY, bytes);
}

static bool is_log_page(struct fw_span bytes)
{
	uint64_t header = fw_le(bytes, 0, 8);

	return (header & 0xff) && (header & ~UINT64_C(0xff00ff)) == UINT64_C(1) << 63 &&
	       bytes.data[2] <= LAST_LOG_PAGE;
}

static bool is_whole_log(struct fw_span bytes)
{
	return fw_le(bytes, 0, 8) == 1 && (is_log_page(fw_tail(bytes, 3 * ATA_SECTOR)) ||
					   is_log_page(fw_tail(bytes, 5 * ATA_SECTOR)));
}

static int take_log(struct fw_span bytes, struct pages *out)
{
	int rc = 1;

	if (bytes.len % ATA_SECTOR)
		return fw_fail(ENODATA,
			       "truncated: ATA log pages have 512 bytes each, and it has %zu",
			       bytes.len);
	for (size_t at = 0; rc > 0 && at < bytes.len; at += ATA_SECTOR) {
		struct fw_span page = fw_slice(bytes, at, ATA_SECTOR);

		if (is_log_page(page) && (page.data[2] == 3 || page.data[2] == 5))
			rc = keep(out, page.data[2] == 3 ? PAGE_LOG_3 : PAGE_LOG_5, page);
		else if (at == ATA_SECTOR && !is_log_page(page) && is_identify(page))
			rc = take_identify(page, out);
	}
	return rc;
}

/* The page that these bytes start with; empty if it passes their end. */
static struct fw_span vpd_at(struct fw_span bytes)
{
	return fw_slice(bytes, 0, VPD_HEADER + fw_get(bytes, VPD_LENGTH));
}

/* The lengths chain, with rising codes, to the end or to padding. */
static bool is_vpd(struct fw_span bytes)
{
	int previous = -1;

	for (struct fw_span page; !fw_is_zero(bytes.data, bytes.len);
	     bytes = fw_tail(bytes, page.len)) {
		page = vpd_at(bytes);
		if (!page.len || page.data[1] <= previous ||
		    (previous < 0 && page.data[1] && page.data[1] < 0x80))
			return false;
		/* Page 0 lists the pages, itself first. */
		if (!page.data[1] && (page.len == VPD_HEADER || page.len > VPD_HEADER + 256 ||
				      page.data[VPD_HEADER]))
			return false;
		previous = page.data[1];
	}
	return previous >= 0;
}

static int take_vpd(struct fw_span bytes, struct pages *out)
{
	int rc = 1;

	for (struct fw_span page; rc > 0 && (page = vpd_at(bytes)).len;
	     bytes = fw_tail(bytes, page.len)) {
		if (page.data[1] == 0x80 || page.data[1] == 0x83)
			rc = keep(out, page.data[1] == 0x80 ? PAGE_SERIAL : PAGE_DESIGNATORS, page);
		else if (page.data[1] == 0x89 && page.len >= ATA_INFORMATION_SIZE)
			rc = keep(out, PAGE_ATA_INFORMATION, page);
	}
	return rc;
}

/* Zeros pass for text, so it takes a vendor or a product to tell. */
static bool is_inquiry(struct fw_span bytes)
{
	return bytes.len >= INQUIRY_SIZE && bytes.len <= 512 && bytes.data[2] <= 0x0f &&
	       (bytes.data[3] & 0x0f) <= 2 && (bytes.data[8] || bytes.data[16]) &&
	       (is_textual(bytes, 8, INQUIRY_SIZE) ||
		(bytes.data[4] >= 31 && is_textual(bytes, 8, 16) &&
		 is_textual(bytes, 32, INQUIRY_SIZE)));
}

/* If the model is blank or unprintable, the serial and the firmware or version must tell. */
static bool is_controller(struct fw_span bytes)
{
	return bytes.len == NVME_IDENTIFY_SIZE &&
	       ((is_textual(bytes, 4, 72) && is_textual(bytes, NVME_MODEL, NVME_FIRMWARE)) ||
		(is_textual(bytes, NVME_SERIAL, NVME_MODEL) && fw_le(bytes, 82, 2) <= 2 &&
		 (bytes.data[82] || is_textual(bytes, NVME_FIRMWARE, 72))));
}

static bool is_identify_without_model(struct fw_span bytes)
{
	return bytes.len == ATA_SECTOR && is_textual(bytes, 20, 40) && is_textual(bytes, 46, 54) &&
	       !is_textual(bytes, 8, 16);
}

static bool is_cut_vpd(struct fw_span bytes)
{
	return bytes.len >= VPD_HEADER && bytes.data[0] < 0x20 && !vpd_at(bytes).len &&
	       (((bytes.data[1] == 0x80 || bytes.data[1] == 0x83) && !bytes.data[2]) ||
		fw_be(bytes, 1, 3) == 0x890238);
}

int pages_from_bytes(struct fw_span bytes, struct pages *out)
{
	if (is_log_page(bytes) || is_whole_log(bytes))
		return take_log(bytes, out);
	if ((fw_be(bytes, 0, 8) & ~UINT64_C(0xff0000)) == (UINT64_C(1) << 63 | 1) &&
	    bytes.len == ATA_SECTOR)
		return fw_fail(EMEDIUMTYPE, "it is an ATA log page with a big-endian header, as in "
					    "the registry's appendix; no drive returns that");
	if (is_controller(bytes))
		return keep(out, PAGE_CONTROLLER, bytes);
	if (is_vpd(bytes))
		return take_vpd(bytes, out);
	if (is_identify(bytes) || is_identify_without_model(bytes))
		return take_identify(bytes, out);
	if (is_cut_vpd(bytes))
		return fw_fail(ENODATA, "truncated: VPD page %#x needs %ju bytes but has %zu",
			       bytes.data[1], (uintmax_t)(VPD_HEADER + fw_get(bytes, VPD_LENGTH)),
			       bytes.len);
	if (is_inquiry(bytes) && bytes.data[4] >= 31 &&
	    is_inquiry(fw_tail(bytes, 5 + bytes.data[4])) && bytes.data[9 + bytes.data[4]] >= 31)
		return fw_fail(EINVAL,
			       "it holds the INQUIRY of two drives; give each its own file");
	return is_inquiry(bytes) ? keep(out, PAGE_INQUIRY, bytes) : 0;
}
