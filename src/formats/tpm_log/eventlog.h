/* TCG event logs: TPM 1.2's SHA-1 form, and the crypto-agile one. */
#pragma once

#include "util/buf.h"

#define MAX_BANKS 16
#define MAX_DIGEST 64
#define PCR_COUNT 24

#define EVENT_PCR 0
#define EVENT_TYPE 4
#define EVENT_DIGESTS 8

#define EV_NO_ACTION 3
#define EV_EVENT_TAG 6
#define EV_EFI_VARIABLE_DRIVER_CONFIG 0x80000001
#define EV_EFI_VARIABLE_BOOT 0x80000002
#define EV_EFI_BOOT_SERVICES_APPLICATION 0x80000003
#define EV_EFI_RUNTIME_SERVICES_DRIVER 0x80000005
#define EV_EFI_PLATFORM_FIRMWARE_BLOB2 0x8000000a
#define EV_EFI_HANDOFF_TABLES2 0x8000000b
#define EV_EFI_VARIABLE_BOOT2 0x8000000c
#define EV_EFI_HCRTM_EVENT 0x80000010
#define EV_EFI_VARIABLE_AUTHORITY 0x800000e0

#define ALGORITHM_SHA256 0xb

struct event_log {
	struct fw_span bytes;
	bool is_agile;
	size_t event_count;
	size_t bank_count;
	struct bank {
		unsigned algorithm, size;
	} banks[MAX_BANKS];
};

struct event {
	struct fw_span bytes, data;
	struct fw_span digests[MAX_BANKS]; /* by bank; empty where it has none */
	uint64_t stated_len;		   /* even if the log ends before that */
};

static inline uint32_t event_pcr(const struct event *event)
{
	return (uint32_t)fw_le(event->bytes, EVENT_PCR, 4);
}

static inline uint32_t event_type(const struct event *event)
{
	return (uint32_t)fw_le(event->bytes, EVENT_TYPE, 4);
}

struct pcr {
	bool is_extended;
	uint8_t value[MAX_DIGEST];
};

/* Takes as many whole events as there are, so that padding after them is left out. */
void log_open(struct fw_span bytes, struct event_log *log);
/* Reads the event at this offset. False if there is none. */
bool log_event(const struct event_log *log, size_t offset, struct event *event);
/* The bank that has this algorithm, or else bank_count. */
size_t log_bank(const struct event_log *log, unsigned algorithm);
/* These two fail with -ENOTSUP if the bank's hash is not at hand. */
int bank_digest(struct bank bank, struct fw_span bytes, uint8_t digest[MAX_DIGEST]);
int log_replay(const struct event_log *log, size_t bank, struct pcr pcrs[PCR_COUNT]);
/* NULL if it is not known. */
const char *algorithm_name(unsigned algorithm);
