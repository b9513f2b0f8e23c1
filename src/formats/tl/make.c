/* `fwfsctl new tl` */
#include "formats/tl/make.h"

#include "formats/tl/list.h"
#include "formats/tl/rebuild.h"

static int make_list(struct fw_making *making)
{
	FW_AUTO_BUF(list);
	const struct fw_settings *settings = &making->settings;
	uint64_t size = fw_setting_or(settings, "size", 4096);
	int rc = tl_new(size, (unsigned)fw_setting_or(settings, "version", 2),
			(enum checksum_kind)fw_setting_or(settings, "checksum", CHECKSUM_SUM),
			(unsigned)FW_MAX(fw_setting_or(settings, "align", 3), 3), &list);

	if (!rc)
		fw_buf_grow(&list, size - list.len);
	return fw_make_source_of(making, &list, rc);
}

static const struct fw_parameter parameters[] = {
	{ "size", "BYTES", "the list's total size; 4K by default", FW_MAX_TABLE },
	{ "version", "1|2", "the version; 2 by default", UINT8_MAX },
	{ "checksum", "sum|xor|none", "the kind of checksum; sum by default",
	  .words = tl_checksum_words },
	{ "align", "EXPONENT", "align entries to this power of 2; 3 by default", TL_MAX_ALIGNMENT },
	{ 0 },
};

const struct fw_maker tl_makers[] = {
	{ "tl", parameters, make_list, start_list, fill_list },
	{ 0 },
};
