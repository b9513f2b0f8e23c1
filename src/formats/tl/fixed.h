/* Payloads with a fixed layout. */
#pragma once

#include "tree/tree.h"

extern const struct fw_row tpm_crb_rows[], pageable_rows[], entry_point64_rows[],
	entry_point32_rows[], memory64_rows[], memory32_rows[], gpt_error_rows[], video_rows[],
	overlay_rows[], tpm_log_rows[];
int blank_entry_point64(struct fw_buf *out);
int blank_entry_point32(struct fw_buf *out);
int fill_parking_pages(struct fw_node *entry);
