/* What fiptool calls the payloads of a FIP. */
#pragma once

#include "util/bytes.h"

#define FIP_UUID_SIZE 16

struct fip_name {
	char text[40];
};

/* The name of fiptool's option, or else the UUID as text. */
struct fip_name fip_name_of(const uint8_t uuid[FIP_UUID_SIZE]);
