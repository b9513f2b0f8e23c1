/* What PCR 7 will hold if a logged boot is repeated with other Secure Boot variables. */
#pragma once

#include "util/buf.h"

struct variables;

/*
 * Appends a line pcrs/BANK/7=HEX for each bank to `values`, and a line for each assumption to
 * `assumptions`. Fails, with the reason, where the value cannot be known.
 */
int predict_pcr7(struct fw_span log, const struct variables *store, bool is_enabled,
		 struct fw_buf *values, struct fw_buf *assumptions);
