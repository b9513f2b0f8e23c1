/* The ACPI table that says how DIMMs are mapped into memory. */
#pragma once

#include "formats/nvdimm/labels/label.h"
#include "store/view.h"
#include "util/limits.h"

/* An interleave set. The arrays go by position. */
struct nfit_set {
	unsigned ways;
	struct set_member members[FW_MAX_DIMMS];
	uint64_t starts[FW_MAX_DIMMS], sizes[FW_MAX_DIMMS]; /* of each DIMM's mapping */
	struct fw_stripe stripe;			    /* no lines if the table has none */
};

struct nfit {
	struct nfit_set *sets;
	size_t count;
};

int nfit_parse(struct fw_span file, struct nfit *nfit);
void nfit_free(struct nfit *nfit);
/* Whether Linux accepts this cookie in a label of the set. */
bool nfit_has_cookie(const struct nfit_set *set, uint64_t cookie, uint32_t label_size);
/* Appends a table with this one set, whose stripe has one line. */
int nfit_encode(const struct nfit_set *set, struct fw_buf *out);

/* Fails unless the DIMMs of a set can take turns after this many bytes. */
int check_stripe(uint64_t line_size);
