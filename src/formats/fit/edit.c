#include "formats/fit/edit.h"

#include "formats/fit/flaws.h"
#include "formats/fit/hashes.h"
#include "image/payload.h"
#include "image/table.h"

#include <libfdt.h>
#include <stdlib.h>

#define HEADROOM 256 /* for a property's tag, name and padding */
/* Some boot loaders hand a tree to Linux where it lies. */
#define KEPT_ALIGNMENT 8

bool fit_tree_is_fixed(const struct fw_instance *instance, const struct fit *fit)
{
	return instance->is_fixed || fit->has_external;
}

const char *fit_why_frozen(const struct fit *fit, const struct fit_image *image)
{
	return image->is_shared ? "another image has the same bytes" : fit_why_opaque(fit, image);
}

static int refuse_growth(const struct fit *old, uint64_t size)
{
	return fw_fail(
		ENOSPC,
		"%ju bytes are missing: %s, so its tree cannot grow past its totalsize of %zu",
		(uintmax_t)(size - old->tree.len),
		old->has_external ? "the FIT's payloads follow the tree"
				  : "the FIT is not alone in a file",
		old->tree.len);
}

static int check_replaceable(const struct fit *old, const struct fit_image *image)
{
	const char *why = fit_why_frozen(old, image);
	int rc = why ? fw_fail(EUCLEAN, "%s", why) : fit_verify_hashes(old, image);

	return rc == -EUCLEAN
		       ? fw_fail(EROFS, "the image %s is read-only: %s", image->name, fw_error())
		       : rc;
}

/* A hash that was edited by itself must be right, since mending it would undo that edit. */
static int check_edited_hashes(const struct fit *old, const struct fit *new, size_t index)
{
	FW_AUTO_BUF(before);
	FW_AUTO_BUF(after);
	const struct fit_image *image = &new->images[index];

	fit_list_hashes(old, &old->images[index], &before);
	fit_list_hashes(new, image, &after);
	if (before.failed || after.failed)
		return fw_no_memory();
	if (fw_equal(fw_buf_span(&before), fw_buf_span(&after)))
		return 0;

	const char *why = fit_why_opaque(new, image);
	int rc = why ? fw_fail(EUCLEAN, "%s", why) : fit_verify_hashes(new, image);

	return rc == -EUCLEAN ? fw_fail(EINVAL, "that would break the image %s: %s", image->name,
					fw_error())
			      : rc;
}

static int commit(struct fw_instance *instance, const struct fit *old, struct fw_buf *edited)
{
	AUTO_FIT(new);
	int rc = edited->failed ? fw_no_memory() : fit_read(fw_buf_span(edited), &new);

	if (!rc && (new.is_damaged || new.count != old->count))
		rc = fw_fail(EINVAL, "that would leave the FIT's payloads in disorder");
	if (!rc && fit_default_exists(old) && !fit_default_exists(&new))
		rc = fw_fail(EINVAL, "default must name a node of /configurations");
	for (size_t i = 0; !rc && i < new.count; i++) {
		if (fw_equal(old->images[i].data, new.images[i].data))
			rc = check_edited_hashes(old, &new, i);
		else if (!(rc = check_replaceable(old, &old->images[i])))
			rc = fit_mend_hashes(&new, &new.images[i], edited->data);
	}
	if (!rc)
		rc = fit_refuse_new_flaws(old, &new);
	return rc < 0 ? rc : instance->table.replace(&instance->table, fw_buf_span(edited));
}

static int begin(struct fw_instance *instance, struct fit *old)
{
	int rc = fit_read(instance->table.bytes, old);

	return rc < 0 || !old->is_signed ? rc : fw_check_signature(instance->structure);
}

static size_t used_size(const void *fdt)
{
	return (size_t)fdt_off_dt_strings(fdt) + fdt_size_dt_strings(fdt);
}

uint64_t fit_room_for(const struct fw_instance *instance, const struct fit *fit,
		      const struct fit_image *image)
{
	uint64_t end = instance->table.limit, later = 0;

	/* The no-ops that keep alignments may go. */
	if (image->kind == EMBEDDED)
		return (fit_tree_is_fixed(instance, fit) ? fit->tree.len : end) -
		       used_size(fit->tree.data) + fw_round_up(image->size, FDT_TAGSIZE) +
		       fit->count * FDT_TAGSIZE;
	for_each_image(it, fit)
		if (it->kind == AT_POSITION && it->offset > image->offset)
			end = FW_MIN(end, it->offset);
	for_each_image(it, fit)
		if (it->offset > image->offset && it->offset < end && !it->is_shared)
			later += it->size;
	return end - FW_MIN(end, image->offset + later);
}

/* Moves the property at `at`, and all after it, by one tag. A no-op before it goes, or one comes.
 */
static int shift_by_a_tag(struct fw_buf *tree, int node, size_t at)
{
	size_t start = fdt_off_dt_struct(tree->data), used = used_size(tree->data);
	int next = node, tag = 0;

	while (next >= 0 && start + (size_t)next < at)
		tag = (int)fdt_next_tag(tree->data, next, &next);

	int step = tag == FDT_NOP ? -(int)FDT_TAGSIZE : (int)FDT_TAGSIZE;

	if (step > 0 &&
	    !fw_buf_grow(tree, used + FDT_TAGSIZE - FW_MIN(used + FDT_TAGSIZE, tree->len)))
		return fw_no_memory();
	memmove(tree->data + at + step, tree->data + at, used - at);
	fw_put(tree->data, FW_BE32(step > 0 ? at : used - FDT_TAGSIZE), step > 0 ? FDT_NOP : 0);
	fdt_set_size_dt_struct(tree->data, fdt_size_dt_struct(tree->data) + step);
	fdt_set_off_dt_strings(tree->data, fdt_off_dt_strings(tree->data) + step);
	fdt_set_totalsize(tree->data, (uint32_t)tree->len);
	return step;
}

/* `new` was read from `tree`, and is outdated afterwards. */
static int keep_alignments(const struct fit *old, const struct fit *new, struct fw_buf *tree)
{
	int moved = 0;

	for (size_t i = 0; i < new->count; i++) {
		uint64_t offset = new->images[i].offset + moved;

		if (old->images[i].kind != EMBEDDED || old->images[i].offset % KEPT_ALIGNMENT ||
		    offset % KEPT_ALIGNMENT == 0)
			continue;
		moved += shift_by_a_tag(tree, new->images[i].node + moved,
					offset - sizeof(struct fdt_property));
		if (tree->failed)
			return fw_no_memory();
	}
	return 0;
}

static bool has_same_places(const struct fit *old, const struct fit *new)
{
	for (size_t i = 0; old->count == new->count &&i < new->count; i++) {
		const struct fit_image *was = &old->images[i], *is = &new->images[i];

		if (was->kind != is->kind ||
		    (is->kind != EMBEDDED && (was->offset != is->offset || was->size != is->size)))
			return false;
	}
	return old->count == new->count;
}

static int commit_tree(struct fw_instance *instance, const struct fit *old, struct fw_buf *tree)
{
	AUTO_FIT(new);
	bool is_fixed = fit_tree_is_fixed(instance, old);

	if (is_fixed && tree->len != old->tree.len)
		return refuse_growth(old, tree->len);

	int rc = tree->failed ? fw_no_memory() : fit_read(fw_buf_span(tree), &new);

	if (!rc && !has_same_places(old, &new))
		rc = fw_fail(EPERM, "a FIT's payloads cannot be added, removed or placed by hand; "
				    "write one's data in fit/images, or use mkimage");
	if (!rc)
		rc = keep_alignments(old, &new, tree);
	if (!rc && is_fixed && tree->len != old->tree.len)
		rc = refuse_growth(old, tree->len);
	if (rc < 0)
		return rc;
	fw_buf_add(tree, fw_tail(old->bytes, old->tree.len));
	return commit(instance, old, tree);
}

int fit_replace_tree(struct fw_instance *instance, struct fw_span tree)
{
	AUTO_FIT(old);
	FW_AUTO_BUF(edited);
	int rc = begin(instance, &old);

	fw_buf_add(&edited, tree);
	return rc < 0 ? rc : commit_tree(instance, &old, &edited);
}

/* A tree with spare room keeps it, and a tight one stays tight. */
static int set_property(struct fw_instance *instance, const struct fit *old, int node,
			const char *name, struct fw_span value)
{
	FW_AUTO_BUF(tree);
	void *to;

	if (!fw_buf_grow(&tree, old->tree.len + value.len + HEADROOM))
		return fw_no_memory();

	int result = fdt_open_into(old->tree.data, tree.data, (int)tree.len);

	if (result < 0 ||
	    (result = fdt_setprop_placeholder(tree.data, node, name, (int)value.len, &to)) < 0)
		return fw_fail(EINVAL, "libfdt says %s", fdt_strerror(result));
	memset(to, 0, fw_round_up(value.len, FDT_TAGSIZE));
	memcpy(to, value.data, value.len);

	size_t used = used_size(tree.data);
	bool keeps_room =
		fit_tree_is_fixed(instance, old) || used_size(old->tree.data) < old->tree.len;

	memset(tree.data + used, 0, tree.len - used);
	fw_buf_truncate(&tree, keeps_room ? FW_MAX(used, old->tree.len) : used);
	fdt_set_totalsize(tree.data, (uint32_t)tree.len);
	return commit_tree(instance, old, &tree);
}

int fit_set_default(struct fw_instance *instance, struct fw_span name)
{
	AUTO_FIT(old);
	FW_AUTO_BUF(value);
	int rc = begin(instance, &old), all = rc < 0 ? rc : fit_configurations(&old);

	fw_buf_add(&value, name);
	fw_buf_grow(&value, 1);
	if (rc < 0 || value.failed)
		return rc < 0 ? rc : fw_no_memory();
	if (all < 0 || fw_until_nul(name).len != name.len ||
	    fdt_subnode_offset(old.tree.data, all, fw_buf_text(&value)) < 0)
		return fw_fail(EINVAL, "it must name a node of /configurations");
	return set_property(instance, &old, all, "default", fw_buf_span(&value));
}

static void put_cell(const struct fit *old, const struct fit_image *image, const char *name,
		     uint64_t value, struct fw_buf *edited)
{
	struct fw_span cell = fit_property(old, image->node, name);

	if (cell.len >= sizeof(uint32_t))
		fw_put(edited->data, FW_BE32((size_t)(cell.data - old->bytes.data)), value);
}

static int replace_external(struct fw_instance *instance, const struct fit *old,
			    const struct fit_image *target, struct fw_span data)
{
	FW_AUTO_BUF(edited);
	FW_AUTO_FREE struct fw_slot *slots = calloc(old->count, sizeof(*slots));
	size_t count = 0, index = 0;

	if (!slots)
		return fw_no_memory();
	if (target->offset < old->tree.len)
		return fw_fail(ENOSPC, "the empty payload has its place within the tree");
	for_each_image(it, old) {
		index = it == target ? count : index;
		if (it->kind != EMBEDDED)
			slots[count++] = (struct fw_slot){ it->offset, it->size };
	}

	int rc = fw_repack(old->bytes, slots, count, index, data, &edited);
	const struct fw_slot *slot = slots;

	for_each_image(it, old) {
		if (rc < 0 || it->kind == EMBEDDED)
			continue;
		if (it->kind == AT_POSITION && slot->offset != it->offset)
			rc = fw_fail(ENOSPC,
				     "it does not fit before %s, which has a data-position and "
				     "cannot move",
				     it->name);
		if (it->kind == AT_OFFSET)
			put_cell(old, it, "data-offset", slot->offset - fit_external_base(old),
				 &edited);
		put_cell(old, it, "data-size", slot++->size, &edited);
	}
	return rc < 0 ? rc : commit(instance, old, &edited);
}

int fit_replace_payload(struct fw_instance *instance, size_t index, struct fw_span data)
{
	AUTO_FIT(old);
	int rc = begin(instance, &old);

	if (rc < 0)
		return rc;
	return old.images[index].kind == EMBEDDED
		       ? set_property(instance, &old, old.images[index].node, "data", data)
		       : replace_external(instance, &old, &old.images[index], data);
}
