/* One or two lines of DEVICE OFFSET SIZE [SECTOR-SIZE [SECTORS]]. DEVICE is never opened. */
#include "formats/environment/config.h"

#include "formats/environment/copy.h"
#include "formats/environment/storage.h"
#include "util/text.h"

#include <stdlib.h>

#define MIN_SIZE 8

enum column {
	OFFSET,
	SIZE,
	SECTOR_SIZE,
	SECTORS,
	COLUMNS
};

struct config {
	unsigned count;
	struct place {
		struct fw_span device;
		long long numbers[COLUMNS];
		struct fw_source *disk;
		uint64_t offset, size;
	} places[2];
};

/* As fw_printenv has it: the offset is as in C, and the rest is hex even without 0x. */
static int parse_number(struct fw_span word, enum column column, long long *out)
{
	char text[32], *end = text;

	errno = 0;
	if (fw_copy_text(word, text, sizeof(text)))
		*out = strtoll(text, &end, column == OFFSET ? 0 : 16);
	if (end == text || *end || errno || (column != OFFSET && *out < 0))
		return fw_fail(EINVAL, "'%.*s' is no number like 0x4000", FW_QUOTE(word));
	return 0;
}

static int parse_line(struct fw_span line, struct config *config)
{
	struct fw_span device, word;
	enum column column = OFFSET;
	int rc = 0;

	if (!fw_next_word(&line, &device) || fw_starts_with(device, "#"))
		return 0;
	if (device.data[device.len - 1] == ':' || fw_is_word(device, "---"))
		return fw_fail(EINVAL,
			       "this is libubootenv's YAML; give lines of DEVICE OFFSET SIZE");
	if (config->count == FW_COUNT(config->places))
		return fw_fail(EINVAL, "an environment has at most two copies");

	struct place *place = &config->places[config->count++];

	place->device = device;
	for (; !rc && column < COLUMNS && fw_next_word(&line, &word) && !fw_starts_with(word, "#");
	     column++)
		rc = parse_number(word, column, &place->numbers[column]);
	return !rc && column <= SIZE ? fw_fail(EINVAL, "it needs DEVICE OFFSET SIZE") : rc;
}

static int parse_config(struct fw_span text, struct config *config)
{
	struct fw_span line;

	for (unsigned number = 1; fw_next_line(&text, &line); number++)
		if (parse_line(line, config) < 0)
			return fw_fail(EINVAL, "line %u: %s", number, fw_error());
	return config->count ? 0 : fw_fail(EINVAL, "it has no line of DEVICE OFFSET SIZE");
}

/* One DEVICE is the source. Two are the two sources, in order. */
static int match_disks(struct fw_image *image, struct config *config)
{
	struct place *first = &config->places[0], *second = &config->places[1];
	unsigned devices = config->count == 2 && !fw_equal(first->device, second->device) ? 2 : 1;
	unsigned disks = 0;

	for (struct fw_source *it = image->sources; it; it = it->next) {
		if (it->parent)
			continue;
		if (!disks++)
			first->disk = it;
		second->disk = it;
	}
	if (disks == devices)
		return 0;
	return fw_fail(EINVAL, "it names %s, so give %s",
		       devices == 1 ? "one device" : "two devices",
		       devices == 1 ? "one source" : "two sources, in that order");
}

static int locate(struct place *place)
{
	long long offset = place->numbers[OFFSET];
	uint64_t end = place->disk->store->size;

	place->offset = offset < 0 ? end + (uint64_t)offset : (uint64_t)offset;
	place->size = (uint64_t)place->numbers[SIZE];
	if (place->size < MIN_SIZE)
		return fw_fail(EINVAL, "a size of %#jx holds no environment",
			       (uintmax_t)place->size);
	if (!fw_fits(place->offset, place->size, end))
		return fw_fail(EINVAL, "%#jx bytes at %lld do not lie within the %ju bytes of %s",
			       (uintmax_t)place->size, offset, (uintmax_t)end, place->disk->name);
	return 0;
}

static int read_config(struct fw_image *image, const char *text, struct config *config)
{
	int rc = parse_config(fw_span_of(text), config);

	if (!rc)
		rc = match_disks(image, config);
	for (unsigned i = 0; !rc && i < config->count; i++)
		rc = locate(&config->places[i]);
	if (!rc && config->count == 2 && config->places[0].size != config->places[1].size)
		return fw_fail(EINVAL, "the two copies must have one size");
	return rc;
}

/* How far bad blocks may push a copy's end from its offset: to the end of its SECTORS. */
static uint64_t reach_of(const struct place *place, uint64_t room)
{
	const struct fw_flash *flash = fw_flash_of(place->disk);

	if (!flash)
		return place->size;

	uint64_t sector = place->numbers[SECTOR_SIZE] ? (uint64_t)place->numbers[SECTOR_SIZE]
						      : flash->erase_size;
	uint64_t range = FW_MIN((uint64_t)place->numbers[SECTORS], room / sector + 1) * sector;

	range -= FW_MIN(range, place->offset % sector);
	return FW_MIN(FW_MAX(range, place->size), room);
}

static int place_copy(struct fw_source *source, const struct fw_format *format,
		      const struct config *config, unsigned index)
{
	const struct place *place = &config->places[index];
	uint64_t offset = place->offset - source->start;
	struct env_copy *copy;

	if (place->disk != (source->parent ? source->parent : source) ||
	    offset >= source->store->size)
		return 0;
	for (const struct fw_source *part = source; part; part = part->next)
		if (part->within == source && place->offset - part->start < part->store->size)
			return 0;
	if (fw_next_unclaimed(source, offset) != offset ||
	    place->size > fw_unclaimed_end(source, offset) - offset)
		return fw_fail(EINVAL,
			       "the copy at %#jx overlaps the other one, or a partition's edge",
			       (uintmax_t)place->offset);

	uint64_t end = offset + reach_of(place, fw_unclaimed_end(source, offset) - offset);
	uint64_t good = offset;
	int rc = env_skip_bad_blocks(source, &good, end);

	if (!rc)
		rc = env_copy_found(source, format, end - good < place->size ? offset : good,
				    place->size, end, config->count == 2, &copy);
	if (!rc)
		copy->line = index + 1;
	return rc;
}

int env_place_copies(struct fw_source *source, const struct fw_format *format, const char *text)
{
	struct config config = { 0 };
	const struct place *places = config.places;
	int rc = read_config(source->image, text, &config);

	if (!rc)
		rc = place_copy(source, format, &config, 0);
	/* A few boards give one place for both copies. */
	if (!rc && config.count == 2 &&
	    (places[0].disk != places[1].disk || places[0].offset != places[1].offset))
		rc = place_copy(source, format, &config, 1);
	return fw_blame(rc, "env_config");
}
