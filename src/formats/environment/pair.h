/* Redundant copies of U-Boot's environment: which two are a pair, which is live, and updates. */
#pragma once

#include "formats/environment/copy.h"
#include "formats/environment/vars.h"

/* Makes a redundant copy's twin a part of it. Sets `doubt` if it is not sure which one is live. */
int env_pair_up(struct env_copy *env, const struct env_dialect *dialect);
/* Why the environment, or its other copy, cannot be written; NULL if it can. */
const char *env_frozen(const struct env_copy *env);
