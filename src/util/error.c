#include "util/error.h"

#include "util/utf8.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static _Thread_local char sentence[FW_ERROR_MAX];

void fw_set_error(const char *format, ...)
{
	char raw[FW_ERROR_MAX];
	va_list args;

	va_start(args, format);
	vsnprintf(raw, sizeof(raw), format, args);
	va_end(args);
	fw_escape(sentence, sizeof(sentence), fw_span_of(raw));
}

int fw_set_system_error(const char *format, ...)
{
	int code = errno;
	char raw[FW_ERROR_MAX];
	va_list args;

	va_start(args, format);
	vsnprintf(raw, sizeof(raw), format, args);
	va_end(args);
	return fw_fail(code, "%s: %s", raw, strerror(code));
}

const char *fw_error(void)
{
	return sentence;
}
