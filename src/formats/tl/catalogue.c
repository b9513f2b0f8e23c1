#include "formats/tl/catalogue.h"

#include "formats/tl/state.h"

#include <stdlib.h>

static struct payload payload_for(const struct catalogue *catalogue, struct entry entry)
{
	struct payload payload = catalogue->blank;

	payload.entry = entry;
	payload.table.bytes = entry.data;
	return payload;
}

static int by_tag(const void *a, const void *b)
{
	int order = FW_ORDER(((const struct payload *)a)->entry.tag,
			     ((const struct payload *)b)->entry.tag);

	return order ? order
		     : FW_ORDER(((const struct payload *)a)->number,
				((const struct payload *)b)->number);
}

struct catalogue *catalogue_new(struct fw_node *dir, const struct payload *blank)
{
	size_t count = tl_count(dir->bytes);
	struct catalogue *catalogue =
		fw_node_alloc(dir, sizeof(*catalogue) + count * sizeof(struct payload));
	struct payload **in_order = fw_node_alloc(dir, (count + 1) * sizeof(struct payload *));

	if (!catalogue || !in_order)
		return NULL;

	struct payload *payloads = catalogue->by_tag;

	catalogue->blank = *blank;
	catalogue->in_order = in_order;
	for (struct entry entry = { 0 }; tl_next(dir->bytes, &entry) > 0; catalogue->count++) {
		payloads[catalogue->count] = payload_for(catalogue, entry);
		payloads[catalogue->count].number = catalogue->count;
	}
	qsort(payloads, count, sizeof(*payloads), by_tag);
	for (size_t i = 0; i < count; i++) {
		struct payload *it = &payloads[i];

		if (i && it->entry.tag == it[-1].entry.tag) {
			it->earlier = it[-1].earlier + 1;
			it->suffix = it[-1].suffix + 1;
		}
		it->suffix = tl_skip_retired(it->tl, it->entry.tag, it->suffix);
		in_order[it->number] = it;
	}
	return catalogue;
}

static int by_name(const void *left, const void *right)
{
	const struct payload *a = left, *b = right;

	return a->entry.tag != b->entry.tag ? FW_ORDER(a->entry.tag, b->entry.tag)
					    : FW_ORDER(a->suffix, b->suffix);
}

static struct payload *look_up(const struct catalogue *catalogue, uint32_t tag, size_t suffix)
{
	struct payload wanted = { .entry.tag = tag, .suffix = suffix };

	return bsearch(&wanted, catalogue->by_tag, catalogue->count, sizeof(wanted), by_name);
}

int catalogue_find(struct fw_node *dir, const struct catalogue *catalogue, const char *name,
		   struct payload **out)
{
	const struct tl *tl = catalogue->blank.tl;
	size_t wanted, next = 0, earlier = 0;
	uint32_t tag;
	int rc = parse_tag_name(name, &tag, &wanted);

	if (rc < 0)
		return rc;
	if (tag == TAG_VOID)
		return fw_fail(ENOENT, "voids come and go by themselves, as other entries do");
	*out = look_up(catalogue, tag, wanted);
	if (*out)
		return 0;
	for (; next < wanted && (look_up(catalogue, tag, next) || tl_is_retired(tl, tag, next));
	     next++)
		earlier += !tl_is_retired(tl, tag, next);
	if (next != wanted)
		return fw_fail(ENOENT, "there is no %.64s; the next of that tag would be %s", name,
			       tag_name(tag, next).text);
	*out = fw_node_alloc(dir, sizeof(**out));
	if (!*out)
		return fw_no_memory();
	**out = payload_for(catalogue, (struct entry){ tag, .data = fw_span(NULL, 0) });
	(*out)->earlier = earlier;
	(*out)->suffix = wanted;
	return 0;
}
