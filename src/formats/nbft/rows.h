/* The files of each kind of descriptor. Their names and texts are nvme-cli's. */
#pragma once

#include "formats/nbft/fields.h"

int fill_descriptor(struct fw_node *dir);
/* Appends the indexes of a subsystem's interfaces, a byte each: no 0 and no repeat after the first.
 */
void list_hfis(struct fw_span table, struct fw_span subsystem, struct fw_buf *out);
