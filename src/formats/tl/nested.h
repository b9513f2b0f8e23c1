/* Payloads that are another format, with what the list puts before them. */
#pragma once

#include "formats/tl/tags.h"
#include "image/codec.h"

/* Some writers leave the prefix out. */
bool lacks_prefix(const struct fw_image *image, const struct tag *tag, struct fw_span payload);
/* Has an entry's directory show what its payload holds. */
void hold_payload(struct fw_node *entry, const struct tag *tag);
/* Fails for an overlay without its prefix, which no reader takes. */
int check_subtype(const struct fw_image *image, const struct tag *tag, struct fw_span payload);
/* Refuses a new payload that its reader would choke on, as far as the bytes so far tell. */
int validate_payload(const struct fw_image *image, const struct tag *tag, struct fw_span payload,
		     bool is_whole);
/* Appends what mkdir starts an entry with. */
int blank_payload(const struct fw_image *image, const struct tag *tag, struct fw_buf *out);
