#include "formats/fit/images.h"

#include "util/limits.h"

#include <libfdt.h>
#include <stdlib.h>

#define CELL FW_BE32(0)

struct fw_span fit_property(const struct fit *fit, int node, const char *name)
{
	int len;
	const void *value = node < 0 ? NULL : fdt_getprop(fit->tree.data, node, name, &len);

	return fw_span(value, value ? (size_t)len : 0);
}

uint64_t fit_external_base(const struct fit *fit)
{
	return fw_round_up(fit->tree.len, FDT_TAGSIZE);
}

bool fit_next_subnode(const struct fit *fit, int node, const char *prefix, int *child)
{
	const void *fdt = fit->tree.data;

	do
		*child = node < 0     ? node
			 : *child < 0 ? fdt_first_subnode(fdt, node)
				      : fdt_next_subnode(fdt, *child);
	while (*child >= 0 && !fw_starts_with(fw_span_of(fdt_get_name(fdt, *child, NULL)), prefix));
	return *child >= 0;
}

int fit_configurations(const struct fit *fit)
{
	return fdt_subnode_offset(fit->tree.data, 0, "configurations");
}

bool fit_default_exists(const struct fit *fit)
{
	int all = fit_configurations(fit);
	struct fw_span name = fit_property(fit, all, "default");

	return !name.len || fdt_subnode_offset_namelen(fit->tree.data, all, (const char *)name.data,
						       (int)fw_until_nul(name).len) >= 0;
}

/* mkimage without a key leaves a signature that has no value. */
static bool has_signed_subnode(const struct fit *fit, int parent)
{
	for (int node = -1; fit_next_subnode(fit, parent, "", &node);)
		for (int it = -1; fit_next_subnode(fit, node, "signature", &it);)
			if (fit_property(fit, it, "value").len)
				return true;
	return false;
}

/* In the order in which U-Boot asks. False if the node has no data. */
static bool locate(const struct fit *fit, struct fit_image *image)
{
	struct fw_span position = fit_property(fit, image->node, "data-position");
	struct fw_span offset = fit_property(fit, image->node, "data-offset");
	struct fw_span size = fit_property(fit, image->node, "data-size");
	int len;

	if (position.len || offset.len) {
		image->kind = position.len ? AT_POSITION : AT_OFFSET;
		image->offset = position.len ? fw_get(position, CELL)
					     : fit_external_base(fit) + fw_get(offset, CELL);
		image->size = fw_get(size, CELL);
		return size.len;
	}

	const uint8_t *data = fdt_getprop(fit->tree.data, image->node, "data", &len);

	image->offset = data ? (uint64_t)(data - fit->tree.data) : 0;
	image->size = data ? (uint64_t)len : 0;
	return data;
}

static void find_overlaps(struct fit *fit, struct fit_image *image)
{
	if (image->kind != EMBEDDED && image->size && image->offset < fit->tree.len)
		image->overlaps = "the tree";
	for (struct fit_image *other = fit->images; other < image; other++) {
		if (other->offset >= image->offset + image->size ||
		    image->offset >= other->offset + other->size)
			continue;
		if (other->offset == image->offset && other->size == image->size)
			other->is_shared = image->is_shared = true;
		else
			image->overlaps = other->name;
	}
}

static void add_image(struct fit *fit, struct fit_image *image)
{
	struct fw_span rest = fw_tail(fit->bytes, FW_MIN(image->offset, fit->bytes.len));

	image->data = fw_slice(rest, 0, FW_MIN(image->size, rest.len));
	find_overlaps(fit, image);
	fit->has_external |= image->kind != EMBEDDED;
	fit->is_damaged |= image->overlaps || !fw_fits(image->offset, image->size, fit->bytes.len);
	fit->end = FW_MAX(fit->end, image->offset + image->size);
}

int fit_read(struct fw_span bytes, struct fit *fit)
{
	FW_AUTO_BUF(images);
	int parent = fdt_subnode_offset(bytes.data, 0, "images");

	*fit = (struct fit){ bytes, fw_slice(bytes, 0, fdt_totalsize(bytes.data)),
			     .end = fdt_totalsize(bytes.data) };
	for (int node = -1; !fit->has_too_many && fit_next_subnode(fit, parent, "", &node);) {
		struct fit_image image = { fdt_get_name(bytes.data, node, NULL), node };

		if (!locate(fit, &image))
			continue;
		if (images.len < FW_MAX_FIT_IMAGES * sizeof(image))
			fw_buf_add(&images, fw_span(&image, sizeof(image)));
		else
			fit->has_too_many = fit->is_damaged = true;
	}
	if (images.failed)
		return fw_no_memory();
	fit->images = (struct fit_image *)(void *)images.data;
	fit->count = images.len / sizeof(*fit->images);
	images = (struct fw_buf){ 0 };
	for (size_t i = 0; i < fit->count; i++)
		add_image(fit, &fit->images[i]);
	fit->is_signed =
		has_signed_subnode(fit, parent) || has_signed_subnode(fit, fit_configurations(fit));
	return 0;
}

void fit_free(struct fit *fit)
{
	free(fit->images);
}
