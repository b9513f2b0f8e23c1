/* What would make libnvme refuse a table, drop a part of it silently, or crash. */
#pragma once

#include "image/check.h"

int nbft_check(struct fw_span table, const char *place, struct fw_check *check);
