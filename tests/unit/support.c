#include "unit.h"

#include "formats/btt/btt.h"
#include "formats/btt/pool_set.h"
#include "image/medium.h"
#include "image/probe.h"
#include "store/memory.h"

#include <stdio.h>
#include <stdlib.h>

static uint64_t state = 1;

void expect_refusal(int rc, int code, const char *words, int line)
{
	ck_assert_msg(rc == -code && strstr(fw_error(), words),
		      "line %d: wanted %d and '%s', got %d and '%s'", line, -code, words, rc,
		      fw_error());
}

uint64_t campaign(void)
{
	const char *number = getenv("FWFS_CAMPAIGN");

	return number ? strtoull(number, NULL, 10) : 0;
}

void seed_random(uint64_t seed)
{
	state = (seed + (campaign() << 20)) * UINT64_C(0x9e3779b97f4a7c15) | 1;
}

uint64_t random_below(uint64_t limit)
{
	state ^= state >> 12;
	state ^= state << 25;
	state ^= state >> 27;
	return (state * UINT64_C(0x2545f4914f6cdd1d) >> 8) % limit;
}

void random_bytes(uint8_t *to, size_t len)
{
	for (size_t at = 0; at < len; at += 7)
		fw_put_le(to + at, FW_MIN(len - at, 7), random_below(UINT64_MAX));
}

struct fw_store *blank_store(size_t size)
{
	struct fw_store *store = NULL;

	DO(fw_memory_new(fw_span(NULL, 0), &store));
	DO(fw_store_resize(store, size));
	return store;
}

const char *path_of(const char *format, ...)
{
	static char paths[8][256];
	static size_t turn;
	char *path = paths[turn++ % FW_COUNT(paths)];
	va_list args;

	va_start(args, format);
	vsnprintf(path, sizeof(paths[0]), format, args);
	va_end(args);
	return path;
}

int try_medium(struct fw_store *const *stores, size_t count, struct fw_journal *journal,
	       const struct fw_medium *medium, const char *options, struct fw_image **out)
{
	struct fw_options *parsed = malloc(sizeof(*parsed));

	if (parsed)
		fw_options_init(parsed, fw_formats);
	if (!parsed || fw_image_new(parsed, out) < 0) {
		free(parsed);
		return fw_no_memory();
	}

	int rc = fw_options_parse(parsed, options, NULL);

	(*out)->tree.allow_delete = parsed->allow_delete;
	for (size_t i = 0; !rc && i < count; i++) {
		struct fw_source *source;

		rc = fw_image_add(*out, "store", stores[i], &source);
		if (!rc && medium)
			fw_medium_copy(&source->medium, medium);
		if (!rc && !i && journal) {
			source->journal = journal;
			rc = fw_journal_recover(journal, &source->store);
		}
	}
	if (!rc)
		rc = fw_image_probe(*out);
	if (rc < 0)
		close_image(*out);
	return rc;
}

int try_stores(struct fw_store *const *stores, size_t count, struct fw_journal *journal,
	       const char *options, struct fw_image **out)
{
	return try_medium(stores, count, journal, NULL, options, out);
}

int join_stores(struct fw_store *const stores[2], struct fw_store **out)
{
	return fw_concat_new((struct fw_extent[]){ { stores[0], 0, stores[0]->size },
						   { stores[1], 0, stores[1]->size } },
			     2, out);
}

int try_joined(struct fw_store *const stores[2], const struct fw_format *joiner,
	       const char *options, struct fw_image **out)
{
	struct fw_medium medium = { FW_BY_FORMAT, joiner,
				    joiner == &pmemblk_format ? SET_SINGLE_HEADER : 0,
				    .part_count = 2, .parts = { stores[0], stores[1] } };
	struct fw_store *joined;
	int rc = join_stores(stores, &joined);

	if (rc < 0)
		return rc;
	rc = try_medium(&joined, 1, NULL, &medium, options, out);
	fw_store_unref(joined);
	return rc;
}

struct fw_image *open_stores(struct fw_store *const *stores, size_t count, const char *options)
{
	struct fw_image *image = NULL;

	DO(try_stores(stores, count, NULL, options, &image));
	return image;
}

void close_image(struct fw_image *image)
{
	struct fw_options *options = (struct fw_options *)image->options;

	fw_image_close(image);
	fw_options_free(options);
	free(options);
}

int write_at(struct fw_image *image, const char *path, struct fw_span value)
{
	struct fw_node *node;
	int rc = fw_tree_resolve(&image->tree, path, FW_MAY_BE_ABSENT, &node);

	return rc < 0 ? rc : fw_node_write(node, value);
}

int make_at(struct fw_image *image, const char *path, const char *name)
{
	struct fw_node *node;
	int rc = fw_tree_resolve(&image->tree, path, 0, &node);

	return rc < 0 ? rc : fw_node_mkdir(node, name);
}

int remove_at(struct fw_image *image, const char *path)
{
	struct fw_node *node;
	int rc = fw_tree_resolve(&image->tree, path, FW_NO_FOLLOW, &node);

	return rc < 0 ? rc : fw_node_remove(node);
}
