#include "formats/tpm_log/describe.h"

#include "formats/uefi/uefi.h"
#include "util/text.h"
#include "util/x509.h"

#define VARIABLE_NAME_LENGTH FW_LE64(16)
#define VARIABLE_VALUE_LENGTH FW_LE64(24)
#define VARIABLE_NAME 32
#define PROGRAM_PATH_LENGTH FW_LE64(24)
#define PROGRAM_PATH 32
#define TAG_HEADER 8
#define DER_LONG_SEQUENCE 0x3082
/* Fewer characters than this at the start of binary data are chance. */
#define MIN_TEXT 4

const char *event_type_name(uint32_t type)
{
	static const char *const bios[] = {
		"EV_PREBOOT_CERT",
		"EV_POST_CODE",
		"EV_UNUSED",
		"EV_NO_ACTION",
		"EV_SEPARATOR",
		"EV_ACTION",
		"EV_EVENT_TAG",
		"EV_S_CRTM_CONTENTS",
		"EV_S_CRTM_VERSION",
		"EV_CPU_MICROCODE",
		"EV_PLATFORM_CONFIG_FLAGS",
		"EV_TABLE_OF_DEVICES",
		"EV_COMPACT_HASH",
		"EV_IPL",
		"EV_IPL_PARTITION_DATA",
		"EV_NONHOST_CODE",
		"EV_NONHOST_CONFIG",
		"EV_NONHOST_INFO",
		"EV_OMIT_BOOT_DEVICE_EVENTS",
	};
	static const char *const efi[] = {
		[0x01] = "EV_EFI_VARIABLE_DRIVER_CONFIG",
		[0x02] = "EV_EFI_VARIABLE_BOOT",
		[0x03] = "EV_EFI_BOOT_SERVICES_APPLICATION",
		[0x04] = "EV_EFI_BOOT_SERVICES_DRIVER",
		[0x05] = "EV_EFI_RUNTIME_SERVICES_DRIVER",
		[0x06] = "EV_EFI_GPT_EVENT",
		[0x07] = "EV_EFI_ACTION",
		[0x08] = "EV_EFI_PLATFORM_FIRMWARE_BLOB",
		[0x09] = "EV_EFI_HANDOFF_TABLES",
		[0x0a] = "EV_EFI_PLATFORM_FIRMWARE_BLOB2",
		[0x0b] = "EV_EFI_HANDOFF_TABLES2",
		[0x0c] = "EV_EFI_VARIABLE_BOOT2",
		[0x10] = "EV_EFI_HCRTM_EVENT",
		[0xe0] = "EV_EFI_VARIABLE_AUTHORITY",
	};
	uint32_t efi_type = type ^ 0x80000000;

	if (type < FW_COUNT(bios))
		return bios[type];
	return efi_type < FW_COUNT(efi) ? efi[efi_type] : NULL;
}

bool event_variable(const struct event *event, struct measured_variable *out)
{
	uint32_t type = event_type(event);
	uint64_t characters = fw_get(event->data, VARIABLE_NAME_LENGTH),
		 len = fw_get(event->data, VARIABLE_VALUE_LENGTH);

	if (type != EV_EFI_VARIABLE_DRIVER_CONFIG && type != EV_EFI_VARIABLE_BOOT &&
	    type != EV_EFI_VARIABLE_BOOT2 && type != EV_EFI_VARIABLE_AUTHORITY)
		return false;
	if (characters > event->data.len ||
	    !fw_fits(VARIABLE_NAME + 2 * characters, len, event->data.len))
		return false;
	out->guid = fw_slice(event->data, 0, GUID_SIZE);
	out->name = fw_slice(event->data, VARIABLE_NAME, 2 * characters);
	out->value = fw_slice(event->data, VARIABLE_NAME + 2 * characters, len);
	return true;
}

void add_measured_variable(const struct measured_variable *variable, struct fw_buf *out)
{
	fw_buf_add(out, variable->guid);
	fw_buf_add_le(out, 8, variable->name.len / 2);
	fw_buf_add_le(out, 8, variable->value.len);
	fw_buf_add(out, variable->name);
	fw_buf_add(out, variable->value);
}

struct fw_span authority_data(struct fw_span value)
{
	/* Older shims log their own certificate with no owner. */
	if (fw_be(value, 0, 2) == DER_LONG_SEQUENCE && fw_be(value, 2, 2) + 4 == value.len)
		return value;
	return fw_tail(value, GUID_SIZE);
}

bool is_program_event(const struct event *event)
{
	return event_type(event) >= EV_EFI_BOOT_SERVICES_APPLICATION &&
	       event_type(event) <= EV_EFI_RUNTIME_SERVICES_DRIVER;
}

static int add_subject(struct fw_span value, struct fw_buf *out)
{
	FW_AUTO_BUF(subject);
	int rc = fw_show_certificate(authority_data(value), FW_SUBJECT, &subject);

	if (subject.len)
		fw_buf_printf(out, ": %s", fw_buf_text(&subject));
	return rc == -ENOTSUP ? 0 : rc;
}

/* The data, without what the event's type puts before its text. */
static struct fw_span text_part(const struct event *event)
{
	switch (event_type(event)) {
	case EV_EVENT_TAG:
		return fw_tail(event->data, TAG_HEADER);
	case EV_EFI_PLATFORM_FIRMWARE_BLOB2:
	case EV_EFI_HANDOFF_TABLES2:
		return fw_slice(event->data, 1, fw_le(event->data, 0, 1));
	default:
		return event->data;
	}
}

/* The string that the bytes start with, in UTF-8 or UCS-2, if it is text. */
static void add_text(struct fw_span bytes, struct fw_buf *out)
{
	bool is_wide = fw_until_nul(bytes).len == 1;
	struct fw_span rest =
		fw_tail(bytes, is_wide ? fw_ucs2_length(bytes) : fw_until_nul(bytes).len);

	if (is_wide)
		fw_show_ucs2(bytes, out);
	else
		fw_buf_add(out, fw_until_nul(bytes));
	if (!fw_is_plain_text(fw_buf_span(out)) ||
	    (out->len < MIN_TEXT && !fw_is_zero(rest.data, rest.len)))
		fw_buf_truncate(out, 0);
	for (size_t i = 0; i < out->len; i++)
		out->data[i] = FW_MAX(out->data[i], ' ');
}

int describe_event(const struct event *event, struct fw_buf *out)
{
	FW_AUTO_BUF(text);
	struct measured_variable variable;
	int rc = 0;

	if (event_variable(event, &variable)) {
		fw_show_ucs2(variable.name, &text);
		if (event_type(event) == EV_EFI_VARIABLE_AUTHORITY)
			rc = add_subject(variable.value, &text);
	} else if (is_program_event(event)) {
		show_path(fw_slice(event->data, PROGRAM_PATH,
				   fw_get(event->data, PROGRAM_PATH_LENGTH)),
			  &text);
	} else {
		add_text(text_part(event), &text);
	}
	fw_buf_add_escaped(out, fw_trim(fw_buf_span(&text)));
	return rc < 0 ? rc : fw_buf_status(&text);
}
