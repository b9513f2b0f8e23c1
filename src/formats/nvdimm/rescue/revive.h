/* Making labels live for data that is on the DIMMs already. */
#pragma once

#include "formats/nvdimm/namespaces/namespace.h"

/*
 * Takes a namespace whose labels are not live, and gives them the mode that its info block has.
 * It checks all that it can before it writes, and rebuilds the namespaces.
 */
int namespace_revive(struct namespace *ns, uint32_t label_size);
/* Fails unless the DIMM's labels can be changed, or it can be given a first index. */
int check_can_take_labels(struct dimm *dimm);
/* For a saved label: doubts it if the info blocks in its extent tell of something else. */
int check_describes_its_data(struct label *label);
/* Fails with the sentence in fw_error(), which names a doubt, unless the user gave -o force. */
int check_forced(const struct nvdimm *nvdimm);
