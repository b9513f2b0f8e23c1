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

struct pcr {
	bool is_extended;
	uint8_t value[MAX_DIGEST];
};

/* Takes as many whole events as there are, so that padding after them is left out. */
void log_open(struct fw_span bytes, struct event_log *log);
/* Reads the event at this offset. False if there is none. */
bool log_event(const struct event_log *log, size_t offset, struct event *event);
/* Fails with -ENOTSUP if the bank's hash is not at hand. */
int log_replay(const struct event_log *log, size_t bank, struct pcr pcrs[PCR_COUNT]);
/* NULL if it is not known. */
const char *algorithm_name(unsigned algorithm);
