/* What Linux would refuse or drop, and what would break a boot. */
#pragma once

#include "image/codec.h"

int ibft_check(const struct fw_instance *instance, const char *place, struct fw_check *check);
bool ibft_holds_secrets(struct fw_span bytes);
