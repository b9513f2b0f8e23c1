/* A draft is a namespace that is only in memory, until it gets a size. */
#pragma once

#include "formats/nvdimm/namespaces/contents.h"

struct draft {
	struct draft *next;
	struct namespace ns;
	struct label label;
	struct contents contents;
	bool is_due; /* it has a size, and is created at the end of the batch */
	char first_name[LABEL_NAME_SIZE + 1];
};

int draft_new(struct nvdimm *nvdimm, const char *name);
void draft_drop(struct namespace *ns);
int draft_set_size(struct namespace *ns, uint64_t size);
/* Creates the drafts of a batch. */
int drafts_create(struct nvdimm *nvdimm);
