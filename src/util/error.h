/*
 * An error is a negative errno and a sentence. The code that finds the fault
 * writes the sentence; the outermost layer shows it, once.
 */
#pragma once

#include <errno.h>

#define FW_PRINTF(format_at, first_at) __attribute__((format(printf, format_at, first_at)))
#define FW_ERROR_MAX 640

/* Records the sentence and yields -code. The arguments may include fw_error(). */
#define fw_fail(code, ...) (fw_set_error(__VA_ARGS__), -(code))
/* The same for a failed system call: appends strerror(errno). */
#define fw_fail_errno(...) fw_negative(fw_set_system_error(__VA_ARGS__))
#define fw_no_memory() fw_fail(ENOMEM, "out of memory")

void fw_set_error(const char *format, ...) FW_PRINTF(1, 2);
int fw_set_system_error(const char *format, ...) FW_PRINTF(1, 2);

/* This thread's latest sentence: one line, safe to print on a terminal. */
const char *fw_error(void);

/* Puts "place: " before the sentence if rc is an error, and returns rc. */
static inline int fw_blame(int rc, const char *place)
{
	if (rc < 0)
		fw_set_error("%s: %s", place, fw_error());
	return rc;
}

static inline int fw_negative(int code)
{
	return code < 0 ? code : -EIO;
}
