#include "formats/fit/flaws.h"

#include "image/payload.h"
#include "util/text.h"

#include <libfdt.h>

#define MAX_LIST (64 * FW_KIB)
#define MAX_REFERENCES 65536 /* that are looked up */

static bool has_unit_address(const void *fdt)
{
	for (int node = 0; node >= 0; node = fdt_next_node(fdt, node, NULL))
		if (strchr(fdt_get_name(fdt, node, NULL), '@'))
			return true;
	return false;
}

static bool is_plain_tree(const struct fit *fit, const struct fit_image *image)
{
	struct fw_span type = fw_until_nul(fit_property(fit, image->node, "type"));
	struct fw_span compression = fw_until_nul(fit_property(fit, image->node, "compression"));

	return fw_equal(type, fw_span_of("flat_dt")) &&
	       (!compression.len || fw_equal(compression, fw_span_of("none"))) &&
	       !fit_next_subnode(fit, image->node, "cipher", &(int){ -1 });
}

/* As in libfdt, a name may leave out the unit address. */
static bool has_image(const struct fit *fit, struct fw_span name)
{
	for_each_image(it, fit)
		if (!strncmp(it->name, (const char *)name.data, name.len) &&
		    (!it->name[name.len] || it->name[name.len] == '@'))
			return true;
	return false;
}

static void list_dangling_names(const struct fit *fit, struct fw_buf *out)
{
	static const char *const roles[] = { "kernel", "fdt", "ramdisk", "loadables", "firmware" };
	int all = fit_configurations(fit), budget = MAX_REFERENCES;

	for (int node = -1; fit_next_subnode(fit, all, "", &node);) {
		for (size_t i = 0; i < FW_COUNT(roles); i++) {
			struct fw_span rest = fit_property(fit, node, roles[i]), name;

			for (; rest.len && out->len < MAX_LIST && budget-- > 0;
			     rest = fw_tail(rest, name.len + 1)) {
				name = fw_until_nul(rest);
				if (name.len && !has_image(fit, name))
					fw_buf_printf(out,
						      "a configuration's %s names '%.*s', which is "
						      "no image%c",
						      roles[i], FW_QUOTE(name), 0);
			}
		}
	}
}

/* A FIT with neither a kernel nor a script is for U-Boot's first stage, which asks for less. */
static bool is_for_full_u_boot(const struct fit *fit)
{
	for_each_image(it, fit)
		if (!fdt_stringlist_search(fit->tree.data, it->node, "type", "kernel") ||
		    !fdt_stringlist_search(fit->tree.data, it->node, "type", "kernel_noload") ||
		    !fdt_stringlist_search(fit->tree.data, it->node, "type", "script"))
			return true;
	return false;
}

int fit_list_flaws(const struct fit *fit, struct fw_buf *out)
{
	if (!fdt_getprop(fit->tree.data, 0, "description", NULL))
		fw_buf_printf(out, "the root has no description%c", 0);
	if (!fdt_getprop(fit->tree.data, 0, "timestamp", NULL) && is_for_full_u_boot(fit))
		fw_buf_printf(out, "the root has no timestamp%c", 0);
	if (has_unit_address(fit->tree.data))
		fw_buf_printf(out, "a node has an @ in its name%c", 0);
	for_each_image(it, fit) {
		if (!it->size)
			fw_buf_printf(out, "the image %.64s is empty%c", it->name, 0);
		else if (it->data.len == it->size && is_plain_tree(fit, it) &&
			 !fw_starts_as_tree(it->data))
			fw_buf_printf(out,
				      "the image %.64s is an uncompressed flat_dt, but holds no "
				      "device tree%c",
				      it->name, 0);
	}
	if (!fit->has_too_many)
		list_dangling_names(fit, out);
	return fw_buf_status(out);
}

int fit_refuse_new_flaws(const struct fit *old, const struct fit *new)
{
	FW_AUTO_BUF(before);
	FW_AUTO_BUF(after);
	int rc = fit_list_flaws(old, &before);

	if (!rc)
		rc = fit_list_flaws(new, &after);
	for (size_t at = 0, len; !rc && at < after.len; at += len) {
		const char *flaw = fw_buf_text(&after) + at;

		len = strlen(flaw) + 1;
		if (!memmem(fw_buf_text(&before), before.len, flaw, len))
			rc = fw_fail(EINVAL, "U-Boot may not boot a FIT in which %s", flaw);
	}
	return rc;
}
