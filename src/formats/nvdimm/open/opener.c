#include "formats/nvdimm/open/opener.h"

#include "formats/nvdimm/open/live_dimm.h"
#include "store/view.h"
#include "util/sysfs.h"
#include "util/text.h"

/* Returns 1 for a DIMM of this machine, and 0 for what the core opens. */
static int open_device(const char *name, const struct fw_options *options,
		       const struct stat *status, struct fw_store **out)
{
	if (is_live_dimm(status)) {
		int rc = live_dimm_open(name, fw_open_flags(options), out);

		return rc < 0 ? rc : 1;
	}
	if (S_ISCHR(status->st_mode) && !strcmp(fw_device_link(status, "subsystem").text, "dax"))
		return fw_fail(ENOTSUP, "it is a DAX device, which can only be mapped; copy it to "
					"a file with daxio");
	return 0;
}

static int add_label_file(const char *path, const struct fw_options *options,
			  struct fw_medium *medium)
{
	struct fw_options plain = *options;
	struct fw_medium labels;
	struct fw_store *area = NULL;

	plain.container = -1;
	fw_medium_init(&labels, path);

	int rc = open_device(path, &plain, &labels.status, &area);

	if (!rc)
		rc = fw_medium_open_common(path, &plain, &labels, &area);
	fw_medium_free(&labels);
	if (rc < 0) {
		fw_store_unref(area);
		return fw_blame(rc, path);
	}
	fw_medium_add_part(medium, area, &labels.status, labels.is_shared);
	if (area->size < FW_KIB || area->size > FW_MAX_LABEL_AREA)
		return fw_fail(EINVAL, "%s has %ju bytes, and a label area has from 1K to %s", path,
			       (uintmax_t)area->size, FW_SIZE(FW_MAX_LABEL_AREA));
	return 0;
}

static int open_dimm(const char *name, const struct fw_options *options, struct fw_medium *medium,
		     struct fw_store **out)
{
	const char *labels = fw_setting_text(&options->settings, "labels");
	int rc = open_device(name, options, &medium->status, out);

	if (!rc && labels)
		rc = fw_medium_open_common(name, options, medium, out);
	if (rc < 0 || !labels)
		return rc;
	if (rc > 0 || medium->format || medium->fault)
		return fw_fail(EINVAL,
			       "-o labels= needs a source that is a DIMM's data, and can be read");

	/* The data comes first, and so is flushed before the labels that describe it. */
	struct fw_store **parts = medium->parts;

	fw_medium_add_part(medium, *out, &medium->status, false);
	*out = NULL;
	rc = add_label_file(labels, options, medium);
	if (!rc)
		rc = fw_concat_new((struct fw_extent[]){ { parts[0], 0, parts[0]->size },
							 { parts[1], 0, parts[1]->size } },
				   2, out);
	return rc < 0 ? rc : 1;
}

const struct fw_opener nvdimm_opener = { .open = open_dimm };

uint64_t opened_label_size(const struct fw_source *source)
{
	return (source->medium.part_count ? source->medium.parts[1] : source->store)->size;
}

bool is_forced_raw(const struct fw_source *source)
{
	const struct stat *status = &source->medium.status;

	return source->medium.kind == FW_PLAIN && S_ISBLK(status->st_mode) &&
	       !strcmp(fw_device_attribute(status, "device/force_raw").text, "1");
}
