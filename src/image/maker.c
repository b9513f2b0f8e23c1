#include "image/maker.h"

#include "util/text.h"

#define PAGE 4096

int fw_make_source(struct fw_making *making, const char *suffix, uint64_t size,
		   struct fw_store **out)
{
	struct fw_source *source;
	int rc = making->add_file(making, suffix, size, out);

	return rc < 0 || !making->image
		       ? rc
		       : fw_image_add(making->image, making->options.type->name, *out, &source);
}

int fw_make_source_of(struct fw_making *making, const struct fw_buf *bytes, int rc)
{
	struct fw_store *store;

	if (!rc)
		rc = bytes->failed ? fw_no_memory()
				   : fw_make_source(making, "", bytes->len, &store);
	return rc < 0 ? rc
		      : fw_blame(fw_store_write(store, 0, bytes->data, bytes->len), making->path);
}

int fw_making_size(const struct fw_making *making, uint64_t *size)
{
	*size = fw_setting_or(&making->settings, "size", FW_UNSET);
	if (*size == FW_UNSET)
		return fw_fail(EINVAL, "give a size, as in --size 1G");
	if (!*size || *size % PAGE)
		return fw_fail(EINVAL, "--size must be a multiple of 4K, such as %s",
			       FW_SIZE(fw_round_up(FW_MAX(*size, 1), PAGE)));
	return 0;
}
