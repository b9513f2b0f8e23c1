/* Which events of two logs stand for the same step of a boot. */
#pragma once

#include "formats/tpm_log/eventlog.h"

/* For each event of `old`, sets the number of its partner in `new`, or FW_NO_PARTNER. */
int pair_events(const struct event_log *old, const struct event_log *new, size_t *partners);
