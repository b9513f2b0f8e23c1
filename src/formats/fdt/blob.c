#include "formats/fdt/blob.h"

#include "util/limits.h"
#include "util/text.h"

#include <libfdt.h>

int dt_fail(int code)
{
	return fw_fail(code == -FDT_ERR_EXISTS ? EEXIST : EINVAL, "libfdt says %s",
		       fdt_strerror(code));
}

bool dt_has_magic(struct fw_span data)
{
	return fw_be(data, 0, 4) == FDT_MAGIC;
}

struct fw_span dt_extent(struct fw_span data)
{
	return fw_slice(data, 0, fw_be(data, 4, 4));
}

struct fw_span dt_damaged_extent(struct fw_span data)
{
	return dt_extent(data).len > DT_HEADER(data, off_dt_struct) ? dt_extent(data) : data;
}

int dt_check_structure(const void *fdt, size_t len)
{
	int rc = fdt_check_full(fdt, len), depth = 0;

	if (rc < 0)
		return fw_fail(EINVAL, "the device tree is damaged: libfdt says %s",
			       fdt_strerror(rc));
	for (int node = 0; node >= 0 && depth >= 0; node = fdt_next_node(fdt, node, &depth))
		if (depth > FW_MAX_DEPTH)
			return fw_fail(E2BIG, "the device tree passes the limit of %d levels",
				       FW_MAX_DEPTH);
	return 0;
}

int dt_validate(struct fw_span data)
{
	FW_AUTO_BUF(copy);

	if (!dt_has_magic(data))
		return fw_fail(EINVAL,
			       "that is no device tree: it does not start with 0xd00dfeed%s",
			       fw_is_text(data) ? "; compile source text with dtc" : "");
	if (dt_extent(data).len < FDT_V17_SIZE)
		return fw_fail(EINVAL, "the device tree is truncated: it has %zu bytes of %ju",
			       data.len, (uintmax_t)fw_be(data, 4, 4));
	fw_buf_add(&copy, dt_extent(data));
	if (copy.failed)
		return fw_no_memory();
	/* libfdt 1.6.1 can crash on the versions that name nodes by their path. */
	if (fdt_version(copy.data) < 16)
		return fw_fail(EINVAL, "the device tree's version is %u, older than 16",
			       fdt_version(copy.data));
	return dt_check_structure(copy.data, copy.len);
}

int dt_blank(struct fw_buf *out)
{
	uint64_t fdt[16] = { 0 };
	int rc = fdt_create_empty_tree(fdt, sizeof(fdt));

	if (rc < 0 || (rc = fdt_pack(fdt)) < 0)
		return dt_fail(rc);
	fw_buf_add(out, fw_span(fdt, fdt_totalsize(fdt)));
	return fw_buf_status(out);
}
