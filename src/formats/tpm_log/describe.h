/* What an event's data means. */
#pragma once

#include "formats/tpm_log/eventlog.h"

/* The data of an event about a UEFI variable. */
struct measured_variable {
	struct fw_span guid;
	struct fw_span name; /* UCS-2, without a NUL */
	struct fw_span value;
};

/* False if the event is of another type, or malformed. */
bool event_variable(const struct event *event, struct measured_variable *out);
void add_measured_variable(const struct measured_variable *variable, struct fw_buf *out);
/* The certificate or hash in an authority's value, without its owner. */
struct fw_span authority_data(struct fw_span value);
bool is_program_event(const struct event *event);

/* NULL if it is not known. */
const char *event_type_name(uint32_t type);
/* Appends one printable line without its end, or nothing. */
int describe_event(const struct event *event, struct fw_buf *out);
