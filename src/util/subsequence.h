/* The longest common subsequence of two sequences, as diff(1) finds for lines. */
#pragma once

#include "util/bytes.h"

#define FW_NO_PARTNER SIZE_MAX

/*
 * Sets partners[i] to the index in b that a[i] is matched with, or FW_NO_PARTNER. The memory is
 * linear, and the time is at most about a_count * b_count / 32 steps.
 */
int fw_match_subsequence(const struct fw_span *a, size_t a_count, const struct fw_span *b,
			 size_t b_count, size_t *partners);
