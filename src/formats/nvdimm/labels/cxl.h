/* The labels of CXL 2.0 memory, under an index of version 2.1. They are only read. */
#pragma once

#include "formats/nvdimm/labels/label.h"
#include "tree/row.h"

#define CXL_MAX_REGIONS 16

bool cxl_is_region(struct fw_span label);
/* The fields of a region's or a namespace's label; NULL for any other. */
const struct fw_row *cxl_rows(struct fw_span label);
/* Fills in the version 1.2 label that says the same. Returns why there is none, or NULL. */
const char *cxl_translate(struct fw_span bytes, const struct fw_span regions[CXL_MAX_REGIONS],
			  struct label *label);
