/* --each: one command on many files, one after the other. */
#pragma once

#include "ctl/call.h"

/*
 * Has `run` do the call on each of its sources alone, and labels what that prints. Returns the
 * highest exit status.
 */
int run_on_each(const struct call *call, int (*run)(struct call *call));
