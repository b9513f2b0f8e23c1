#pragma once

#include <signal.h>

/* What both programs do first. Fails only if descriptors 0 to 2 cannot be filled. */
int fw_process_start(void);
/*
 * Blocks the signals that ask a program to stop, and gives the mask to restore. A child that is
 * started meanwhile never gets them, whatever handlers it sets.
 */
sigset_t fw_block_stop_signals(void);
/* For a child: closes every descriptor from this one up. */
void fw_close_from(int first);
