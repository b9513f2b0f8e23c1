/* Microsoft's Secure Boot certificates, known by their fingerprints. */
#pragma once

#include "formats/uefi/variables.h"

struct microsoft_certificate {
	const char *name;   /* the common name; NULL ends the table */
	const char *set;    /* where it belongs */
	const char *sha256; /* of the DER, in lower-case hex */
	/* Of one of 2011. The first signs the same programs, and a second signs option ROMs. */
	const struct microsoft_certificate *successors[2];
};

extern const struct microsoft_certificate microsoft_certificates[];
/* The owner of the entries in Microsoft's updates. */
extern const uint8_t microsoft_guid[GUID_SIZE];

/* Sets *out to NULL for anybody else's. Fails if libcrypto cannot be loaded. */
int identify_certificate(struct fw_span der, const struct microsoft_certificate **out);
