/* What is wrong with a list, and mending its checksum. */
#pragma once

#include "image/codec.h"

int tl_check(const struct fw_instance *instance, const char *place, struct fw_check *findings);
int tl_repair(struct fw_instance *instance);
