#include "formats/fit/fit.h"

#include "formats/fit/edit.h"
#include "formats/fit/flaws.h"
#include "formats/fit/hashes.h"
#include "formats/fit/tree.h"
#include "image/payload.h"
#include "image/table.h"
#include "util/text.h"

#include <libfdt.h>
#include <stdio.h>

#define MAX_NAMES (64 * FW_KIB)
/* Images can share their bytes, so a check hashes at most this many times the FIT. */
#define MAX_PASSES 4

/* Returns 1 unless the names of its properties show that the tree is no FIT. */
static int may_have_data(struct fw_source *source, uint64_t offset, const void *header)
{
	FW_AUTO_BUF(names);

	if (fdt_size_dt_strings(header) > MAX_NAMES)
		return 1;

	int rc = fw_store_append_to(source->store, offset + fdt_off_dt_strings(header),
				    fdt_size_dt_strings(header), &names);

	return rc < 0 ? rc : memmem(fw_buf_text(&names), names.len, "data", strlen("data")) != NULL;
}

/* Returns 1 with the tree, if it is sound and may be a FIT. */
static int read_tree(struct fw_source *source, uint64_t offset, uint64_t room, struct fw_buf *tree)
{
	int rc = fw_store_append_to(source->store, offset, FW_MIN(room, FDT_V17_SIZE), tree);

	if (rc < 0 || tree->len < FDT_V17_SIZE || fdt_check_header(tree->data))
		return rc;

	uint64_t size = fdt_totalsize(tree->data);

	if (size > room || size < tree->len ||
	    source->image->table_bytes + source->rejected_bytes + size > FW_MAX_ALL_TABLES)
		return 0;
	rc = may_have_data(source, offset, tree->data);
	if (rc <= 0 || (rc = fw_store_append_to(source->store, offset + tree->len, size - tree->len,
						tree)) < 0)
		return rc;
	rc = fw_validate(fw_format_named(source->image, "fdt"), fw_buf_span(tree));
	return rc == -ENOMEM ? rc : !rc;
}

/* mkimage pads the last payload as it aligns the others, with zeros. */
static int read_payloads(struct fw_source *source, uint64_t offset, uint64_t room,
			 const struct fit *fit, struct fw_buf *bytes)
{
	uint64_t end = FW_MIN(fit->end, room), alignment = 64 * FW_KIB;

	for_each_image(it, fit)
		if (it->kind != EMBEDDED)
			alignment = FW_MIN(alignment,
					   fw_common_alignment(&(struct fw_slot){ it->offset }, 1));

	int rc = fw_store_append_to(source->store, offset + bytes->len,
				    FW_MIN(fw_round_up(end, alignment), room) - bytes->len, bytes);

	while (!rc && !fw_is_zero(bytes->data + end, bytes->len - end)) {
		alignment /= 2;
		fw_buf_truncate(bytes, FW_MIN(fw_round_up(end, alignment), bytes->len));
	}
	return rc;
}

static int try_fit(struct fw_source *source, uint64_t offset, bool expected)
{
	FW_AUTO_BUF(bytes);
	AUTO_FIT(fit);
	struct fw_stored_table *table;
	uint64_t room = fw_unclaimed_end(source, offset) - offset;
	int rc = read_tree(source, offset, room, &bytes);

	if (rc > 0)
		rc = fit_read(fw_buf_span(&bytes), &fit);
	if (rc < 0 || !fit.count) {
		source->rejected_bytes += bytes.len;
		return rc;
	}

	uint64_t size = FW_MIN(fit.end, room);
	bool is_too_large = source->image->table_bytes + size + 64 * FW_KIB > FW_MAX_ALL_TABLES;

	if (fit.has_external && !is_too_large)
		rc = read_payloads(source, offset, room, &fit, &bytes);
	if (!rc)
		rc = fw_table_already_read(source, &fit_format, sizeof(*table), offset, &bytes,
					   &table);
	if (rc < 0)
		return rc;
	table->base.size = FW_MAX(table->base.size, size);
	if (table->base.size > table->stored.len)
		table->base.frozen = "it passes the limit of 256M bytes for all tables";
	else
		fw_table_may_spread(table);
	return 0;
}

static const struct fw_magic magics[] = {
	{ FW_MAGIC("\xd0\x0d\xfe\xed"), try_fit, FDT_TAGSIZE, .is_on_cards = true },
	{ 0 },
};

/* `budget` is how many bytes may still be hashed, or NULL if none need be. */
static int check_image(const struct fit *fit, const struct fit_image *image, uint64_t size,
		       uint64_t *budget, const char *place, struct fw_check *findings)
{
	const char *why = fit_why_frozen(fit, image);
	int rc = 0;

	if (why)
		fw_problem(findings, place, FW_WARNING, "it is read-only, because %s", why);
	if (image->overlaps)
		fw_problem(findings, place, fw_restore, "its payload overlaps %s", image->overlaps);
	if (!fw_fits(image->offset, image->size, size)) {
		fw_problem(findings, place, fw_restore,
			   "its payload is cut short: it has %zu bytes of %ju", image->data.len,
			   (uintmax_t)image->size);
	} else if (image->data.len < image->size) {
		fw_problem(findings, place, FW_WARNING,
			   "it is not shown, because the FIT passes the limit of %s bytes",
			   FW_SIZE(FW_MAX_ALL_TABLES));
	} else if (budget && image->size > *budget) {
		fw_problem(findings, place, FW_WARNING,
			   "its hashes were not checked, because so many images share their bytes");
	} else if (budget) {
		*budget -= image->size;
		rc = fit_verify_hashes(fit, image);
	}
	if (rc == -EUCLEAN)
		fw_problem(findings, place, fw_restore, "%s, so U-Boot refuses it", fw_error());
	return rc == -EUCLEAN ? 0 : rc;
}

static int check(const struct fw_instance *instance, const char *place, struct fw_check *findings)
{
	AUTO_FIT(fit);
	FW_AUTO_BUF(flaws);
	uint64_t budget = MAX_PASSES * (uint64_t)instance->table.bytes.len;
	uint64_t size = FW_MAX(instance->table.bytes.len, instance->structure->size);
	/* No edit makes a hash wrong, so hashes that were right once need no second look. */
	bool *is_verified = &((struct fw_stored_table *)instance->structure)->is_verified;
	bool hashes = findings->deep || (!findings->is_glance && !*is_verified);
	size_t said = findings->lines.len;
	int rc = fit_read(instance->table.bytes, &fit);

	if (rc < 0)
		return rc;
	fw_looked_at(findings, place, "the places and hashes of its %zu images; no signature",
		     fit.count);
	if (fit.has_too_many)
		fw_problem(findings, place, FW_WARNING,
			   "images past the limit of %d are not shown, and it is read-only",
			   FW_MAX_FIT_IMAGES);
	if (!fit_default_exists(&fit))
		fw_problem(findings, place, FW_WARNING, "its default names no configuration");
	for_each_image(image, &fit) {
		char own_place[512];

		snprintf(own_place, sizeof(own_place), "%s/images/%s", place,
			 fit_directory_name(image->name));
		rc = rc < 0 ? rc
			    : check_image(&fit, image, size, hashes ? &budget : NULL, own_place,
					  findings);
	}
	*is_verified |= hashes && !rc && findings->lines.len == said;
	if (!rc)
		rc = fit_list_flaws(&fit, &flaws);
	for (size_t at = 0; !rc && at < flaws.len; at += strlen(fw_buf_text(&flaws) + at) + 1)
		fw_problem(findings, place, FW_WARNING, "U-Boot may not boot it, because %s",
			   fw_buf_text(&flaws) + at);
	return rc;
}

static int map_fit(const struct fw_instance *instance, const char *title, struct fw_map *map)
{
	AUTO_FIT(fit);
	int rc = fit_read(instance->table.bytes, &fit);

	if (rc < 0)
		return rc;
	if (fit.has_external)
		fw_map_add(map, 0, fit.tree.len, "the tree");
	for_each_image(image, &fit)
		fw_map_add(map, image->offset, image->size, "%s", image->name);
	return fw_map_bar(map, FW_MAX(fit.bytes.len, fit.end),
			  fit.has_external ? "padding" : "the tree", "%s", title);
}

static int identify(struct fw_span bytes)
{
	FW_AUTO_BUF(aligned);
	AUTO_FIT(fit);

	fw_buf_add(&aligned, bytes);
	/* libfdt 1.6.1 can crash on older versions. */
	if (aligned.len >= FDT_V17_SIZE && fdt_version(aligned.data) >= 16 &&
	    !fdt_check_full(aligned.data, aligned.len) && !fit_read(fw_buf_span(&aligned), &fit) &&
	    fit.count)
		return 0;
	return fw_fail(EINVAL, "it is no FIT");
}

static const struct fw_codec codec = { &fit_row, .identify = identify, .check = check,
				       .map = map_fit };

const struct fw_format fit_format = {
	.name = "fit",
	.description = "a FIT",
	.alias = "itb",
	.seals_contents = true,
	.is_searched = true,
	.codec = &codec,
	.magics = magics,
};
