/*
 * Free space, and the labels that would claim it. Nothing here writes: the labels come as an
 * array in a buffer, for the caller to commit.
 */
#pragma once

#include "formats/nvdimm/namespaces/contents.h"
#include "formats/nvdimm/namespaces/positions.h"
#include "util/parse.h"

int check_size_unit(const struct nvdimm *nvdimm, const struct set *set, enum mode mode,
		    uint64_t size);
int available_size(const struct nvdimm *nvdimm, const struct set *set, enum mode mode,
		   bool in_pieces, uint64_t *size);
int place_namespace(const struct nvdimm *nvdimm, const struct set *set, enum mode mode,
		    uint64_t size, const struct label *like, struct fw_buf *labels);
int resize_labels(const struct namespace *ns, const struct set *set, uint64_t *size,
		  struct fw_buf *labels);
