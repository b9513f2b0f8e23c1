#pragma once

#include "tree/tree.h"

/* Adds the files of the log that these bytes start with. */
int tpm_add_log(struct fw_node *entry, struct fw_span bytes);
