/* The iBFT's value types, shown as Linux shows them. */
#pragma once

#include "formats/boot_table/boot_table.h"

extern const struct fw_type ibft_address, ibft_prefix, ibft_mask, ibft_pci, ibft_lun,
	ibft_lun_number;

/* Neither all zeros nor ::ffff:0.0.0.0. */
bool ibft_address_is_set(struct fw_span address);
bool ibft_address_is_link_local(struct fw_span address);
