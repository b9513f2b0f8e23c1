#include "image/structure.h"

/* Whether a belongs after b: by source, then by offset. */
static bool follows(const struct fw_structure *a, const struct fw_structure *b)
{
	if (a->source == b->source)
		return a->offset > b->offset && !b->source->finds_late;
	for (const struct fw_source *source = b->source; source; source = source->next)
		if (source == a->source)
			return true;
	return false;
}

struct fw_structure *fw_holder_at(const struct fw_source *source, uint64_t offset)
{
	fw_for_each_structure(it, source->root)
		if (it->source == source && it->format->is_searched &&
		    offset - it->offset < it->size)
			return it;
	return NULL;
}

int fw_found(struct fw_source *source, const struct fw_format *format,
	     struct fw_structure *structure, uint64_t offset)
{
	struct fw_structure **place = &source->root->structures;

	*structure = (struct fw_structure){ .format = format,
					    .source = source,
					    .offset = offset,
					    .number = ++source->image->structure_count };
	structure->holder = fw_holder_at(source, offset);
	if (structure->holder)
		structure->frozen = "it lies inside a payload of another structure; replace that "
				    "payload's data instead";
	while (*place && !follows(*place, structure))
		place = &(*place)->next;
	structure->next = *place;
	*place = structure;
	if (structure->number > FW_MAX_STRUCTURES)
		return fw_fail(
			E2BIG,
			"it holds more than the limit of %d structures; pick one with -o at=OFFSET",
			FW_MAX_STRUCTURES);
	return 0;
}

unsigned fw_count_before(const struct fw_structure *structure, const struct fw_format *format)
{
	unsigned count = 0;

	for (const struct fw_structure *it = structure->source->root->structures; it != structure;
	     it = it->next)
		if (!it->part_of)
			count += it->format->links && it->format != format
					 ? it->format->links(it, format)
					 : !strcmp(it->format->name, format->name);
	return count;
}
