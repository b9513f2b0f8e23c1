/* What a key set takes besides certificates: signed updates, signature lists and programs. */
#pragma once

#include "formats/uefi/state.h"

/* Whether the bytes start one of those. */
bool is_enrollable(struct fw_span file);
/* Fails as enrol() would. -ENODATA means that more bytes could make the file acceptable. */
int check_enrolment(const struct fw_node *node, struct fw_span file);
int enrol(struct fw_node *node, struct fw_span file);
