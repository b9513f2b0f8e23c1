/* Platform certificates, taken apart. Everything but the signature comes from the signed part. */
#pragma once

#include "formats/certificate/components.h"
#include "formats/certificate/der.h"

enum platform_field {
	PLATFORM_MANUFACTURER,
	PLATFORM_MODEL,
	PLATFORM_VERSION,
	PLATFORM_SERIAL,
	PLATFORM_FIELDS
};

/* What a certificate is known by. Both have their headers. */
struct reference {
	struct fw_span issuer, serial;
};

struct certificate {
	struct certificate *next;
	const char *file; /* borrowed */
	struct fw_buf der;
	bool is_bare; /* a list with no certificate around it */
	bool is_delta;

	struct fw_span info, algorithm, inner_algorithm, signature;
	bool has_unsigned_rest;
	struct reference self, holder;
	struct element not_before, not_after;
	struct fw_span extensions;
	struct fw_span previous; /* the traits that name what it follows, in profile 2 */
	struct element platform[PLATFORM_FIELDS];
	unsigned list_version; /* 0 if it has none */
	struct component_list entries;
};

struct certificates {
	struct certificate *first;
	size_t count, component_count;
};

/* Adds each platform certificate of a file, and returns how many it has. A CA is passed over. */
int certificates_add(struct certificates *all, struct fw_span file, const char *name);
void certificates_free(struct certificates *all);

struct extension {
	struct element id;
	bool is_critical;
	struct fw_span value;
};
bool take_extension(struct fw_span *rest, struct extension *out);
#define EXTENSION_OIDS "\x55\x1d" /* 2.5.29 */

/* Like 2020-01-01T00:00:00Z; empty if it is malformed. */
struct date {
	char text[24];
	time_t time;
};
struct date date_of(struct element time);
void show_name(struct fw_span name, struct fw_buf *out);
void show_serial(struct fw_span serial, struct fw_buf *out);
