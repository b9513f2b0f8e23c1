/* One pass over a source notes the signatures of all formats, which then have their turns. */
#pragma once

#include "image/source.h"

/* Whether it is small enough, or -o scan was given. */
bool fw_is_all_searched(const struct fw_source *source);
/* Appends to `hits` where the signatures of these formats lie, outside the source's parts. */
int fw_search(struct fw_source *source, const struct fw_format *const *formats,
	      struct fw_buf *hits);
/*
 * Tries the hits of a format, as far as they lie in no structure found so far. NULL stands for all
 * sealed holders, of which the outermost starts first.
 */
int fw_try_hits(struct fw_source *source, const struct fw_buf *hits, const struct fw_format *format,
		enum fw_turn turn);
