/* The files of each kind of structure. A node's `index` is the slot that points to its structure.
 */
#pragma once

#include "tree/access.h"

extern const struct fw_row ibft_header_rows[], ibft_control_rows[], ibft_common_rows[],
	ibft_initiator_rows[], ibft_nic_rows[], ibft_target_rows[];
