#include "ctl/ctl.h"

#include "ctl/output.h"
#include "formats/tl/tl.h"
#include "image/probe.h"
#include "image/recognise.h"
#include "store/file.h"

#include <inttypes.h>
#include <stdio.h>

struct move {
	const char *target;
	uint64_t at, address, size; /* of the region */
	uint64_t shift;
	struct fw_buf list;
};

static int copy_list(struct call *call, struct move *move)
{
	call->options.type = &tl_format;

	int rc = open_sources(call, 1, false);

	if (rc < 0)
		return rc;

	struct fw_structure *list = call->image->top.structures;

	if (!list || call->image->structure_count > 1)
		return fw_fail(
			EINVAL,
			"%s holds several lists, or partitions; pick a list with -o at=OFFSET",
			call->operands[0]);
	rc = tl_relocate(list, move->address, move->size, &move->shift, &move->list);
	/* The target may be the same file. */
	close_sources(call);
	return rc;
}

static uint64_t total_of(const struct move *move)
{
	return tl_total(fw_buf_span(&move->list));
}

static int write_new_file(const struct call *call, const struct move *move)
{
	struct output output;
	int rc = output_open_image(&output, call, move->target, move->shift + total_of(move));

	if (!rc)
		rc = fw_store_write(output_contents(&output), move->shift, move->list.data,
				    move->list.len);
	rc = output_finish(&output, rc);
	if (!rc && output.warning && !call->is_dry_run)
		fprintf(stderr, "fwfsctl: %s: %s\n", move->target, output.warning);
	return rc;
}

/* Zeros may be part of a disk, or the free space of another list. */
static int check_unowned(const struct fw_source *target, uint64_t offset, uint64_t size)
{
	int rc = fw_image_probe(target->image);

	if (rc < 0)
		return rc == -EMEDIUMTYPE ? 0 : rc;
	for (const struct fw_source *source = target; source; source = source->next) {
		fw_for_each_structure(it, source->root) {
			uint64_t start = source->start + it->offset,
				 end = source->owner ? source->start + source->store->size
						     : start + it->size;

			if (it->source == source && start < offset + size && offset < end)
				return fw_fail(EEXIST,
					       "the region belongs to %s; --force overwrites it",
					       it->path);
		}
	}
	return 0;
}

static int check_free(const struct fw_source *target, uint64_t offset, uint64_t size)
{
	int blank = fw_store_is_blank(target->store, offset, size);

	if (!blank)
		return fw_fail(EEXIST, "the region is not blank; --force overwrites it");
	return blank < 0 ? blank : check_unowned(target, offset, size);
}

static int write_region(const struct move *move, struct fw_source *target, bool force)
{
	FW_AUTO_BUF(before);
	struct fw_store *store = target->store;
	uint64_t offset = move->at + move->shift;

	if (fw_store_frozen(store))
		return fw_fail(EROFS, "read-only: %s", fw_store_frozen(store));
	if (!fw_fits(offset, total_of(move), store->size))
		return fw_fail(ENOSPC,
			       "the region passes its end, at %#" PRIx64 "; give a smaller --size",
			       store->size);

	int rc = force ? 0 : check_free(target, offset, total_of(move));

	if (!rc)
		rc = fw_store_append_to(store, offset, move->list.len, &before);
	return rc < 0 ? rc
		      : fw_journal_commit(target->journal, store,
					  &(struct fw_update){ offset, fw_buf_span(&before),
							       fw_buf_span(&move->list),
							       store->size });
}

static int write_into_file(struct call *call, const struct move *move, bool force)
{
	struct fw_source *target;
	int rc = fw_image_new(&call->options, &call->image);

	if (!rc)
		rc = fw_image_add_path(call->image, move->target, &target);
	if (!rc)
		rc = fw_doubt_archive(target);
	call->options.scan = true;
	return fw_blame(rc < 0 ? rc : write_region(move, target, force), move->target);
}

static int run_relocate(struct call *call)
{
	struct move move = { call->operands[1], .size = FW_UNSET };

	bool force = option_of(call, "force");
	const struct fw_options given = call->options;
	int rc = number_option(call, "at", INT64_MAX, &move.at);

	move.address = move.at;
	if (!rc)
		rc = number_option(call, "address", UINT64_MAX, &move.address);
	if (!rc && option_of(call, "address"))
		rc = fw_blame(tl_check_address(move.address), "--address");
	if (!rc)
		rc = number_option(call, "size", UINT32_MAX, &move.size);
	if (!rc)
		rc = copy_list(call, &move);
	fw_options_free(&call->options);
	fw_options_init(&call->options, given.formats);
	/* Only these options carry over: the others say where the list is in the source. */
	call->options.read_only = given.read_only;
	call->options.snapshot = given.snapshot;
	call->options.trial = given.trial;
	call->options.force = given.force;
	call->options.is_raw = given.is_raw;
	call->options.follows_backing = given.follows_backing;
	output_inherit_privacy(call->operands[0]);
	if (!rc)
		rc = option_of(call, "at") ? write_into_file(call, &move, force)
					   : write_new_file(call, &move);
	if (!rc && !call->is_dry_run)
		printf("offset=0x%" PRIx64 "\naddress=0x%" PRIx64 "\ntotal_size=%" PRIu64 "\n",
		       move.at + move.shift, move.address + move.shift, total_of(&move));
	fw_buf_free(&move.list);
	return rc;
}

const struct command relocate_command = {
	"relocate",
	"SOURCE TARGET",
	"Copy a transfer list to another region, keeping its alignment",
	2,
	2,
	run_relocate,
	.options = { { "at", 0, "OFFSET",
		       "where the region is in TARGET; without it, TARGET is made" },
		     { "address", 0, "ADDRESS",
		       "where the region is in memory; OFFSET by default" },
		     { "size", 0, "BYTES", "the region's size; total_size is kept by default" },
		     { "force", 'f', NULL, "overwrite TARGET, or a region that is not blank" } },
};
