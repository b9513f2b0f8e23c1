/* What a drive says about itself, and how to tell one kind of answer from another. */
#pragma once

#include "util/buf.h"

#define ATA_SECTOR 512
#define NVME_IDENTIFY_SIZE 4096
#define INQUIRY_SIZE 36
#define VPD_HEADER 4
#define VPD_LENGTH FW_BE16(2)
#define SAT_COMMAND FW_U8(56) /* in page 0x89: the command whose answer follows */
#define SAT_IDENTIFY 60
#define IDENTIFY_DEVICE 0xec
#define NVME_SERIAL 4
#define NVME_MODEL 24
#define NVME_FIRMWARE 64

enum page {
	PAGE_IDENTIFY,
	PAGE_LOG_3,
	PAGE_LOG_5,
	PAGE_INQUIRY,
	PAGE_SERIAL,
	PAGE_DESIGNATORS,
	PAGE_ATA_INFORMATION,
	PAGE_CONTROLLER,
	PAGE_PCI_CLASS, /* three bytes, highest first */
	PAGE_COUNT
};

/* Empty where a page is missing. */
struct pages {
	struct fw_buf of[PAGE_COUNT];
	bool is_rebuilt[PAGE_COUNT]; /* from a report, so it has only the identity */
};

static inline struct fw_span page_of(const struct pages *pages, enum page page)
{
	return fw_buf_span(&pages->of[page]);
}

/* Whether it is an ATA drive behind a SCSI translator. */
static inline bool is_translated_ata(const struct pages *pages)
{
	return fw_starts_with(fw_tail(page_of(pages, PAGE_INQUIRY), 8), "ATA     ");
}

void pages_free(struct pages *pages);
#define AUTO_PAGES(name) struct pages name __attribute__((cleanup(pages_free))) = { 0 }
bool pages_have(const struct pages *pages, enum page first, enum page last);
const char *page_name(enum page page);
/* Whether two copies of a page have different identities. */
bool pages_differ(enum page page, struct fw_span a, struct fw_span b);
/* Moves over the pages that `to` lacks. */
void pages_merge(struct pages *to, struct pages *from);

/* Each returns 1 if it knows the contents, 0 if not, and an error if they are a damaged page. */
int pages_from_bytes(struct fw_span bytes, struct pages *out);
int pages_keep_rebuilt(struct pages *out, enum page page, struct fw_span bytes);
