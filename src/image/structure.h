/* The structures that have been found, in the order of their names. */
#pragma once

#include "image/source.h"

/* Hands a structure to the image, which closes it from then on, even if this fails. */
int fw_found(struct fw_source *source, const struct fw_format *format,
	     struct fw_structure *structure, uint64_t offset);

/* The outermost structure around this place that is searched inside, or NULL. */
struct fw_structure *fw_holder_at(const struct fw_source *source, uint64_t offset);

/* How many names of this format are taken by the structures before this one. */
unsigned fw_count_before(const struct fw_structure *structure, const struct fw_format *format);
