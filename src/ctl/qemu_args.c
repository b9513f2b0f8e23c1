#include "ctl/ctl.h"
#include "formats/ibft/ibft.h"
#include "formats/nbft/nbft.h"
#include "formats/nvdimm/nvdimm.h"
#include "util/text.h"

#include <inttypes.h>
#include <stdio.h>

static const struct qemu_dimm *in_slot(const struct qemu_dimm *dimms, size_t count, uint64_t slot)
{
	for (size_t i = 0; i < count; i++)
		if (dimms[i].slot == slot)
			return &dimms[i];
	return NULL;
}

static int add_dimm(const struct fw_source *source, struct qemu_dimm *dimms, size_t *count)
{
	struct qemu_dimm dimm;
	int rc = nvdimm_for_qemu(source, &dimm);

	if (rc < 0)
		return rc;

	const struct qemu_dimm *rival = in_slot(dimms, *count, dimm.slot);

	if (rival && dimm.slot != FW_UNSET)
		return fw_fail(EINVAL,
			       "its labels are for slot %" PRIu64
			       ", as those of %s are; move one with 'fwfsctl set IMAGE "
			       "nvdimm/dimm0/qemu_slot=N'",
			       dimm.slot, rival->path);
	dimms[(*count)++] = dimm;
	return 0;
}

/* -acpitable takes a file that holds one table and nothing else. */
static bool is_bare_table(const struct fw_source *source)
{
	fw_for_each_structure(structure, source->root)
		if (structure->source == source &&
		    (structure->format == &ibft_format || structure->format == &nbft_format) &&
		    !structure->offset && structure->size == source->store->size)
			return true;
	return false;
}

static int add_source(const struct fw_source *source, struct qemu_dimm *dimms, size_t *count)
{
	bool is_whole = source->medium.kind == FW_PLAIN && !source->is_partitioned &&
			!fw_source_start(source);

	if (is_whole && source->owner && source->owner->format == &nvdimm_format)
		return add_dimm(source, dimms, count);
	if (is_whole && is_bare_table(source))
		return strchr(source->name, ':')
			       ? fw_fail(EINVAL, "QEMU cuts a table's path at a colon; rename it")
			       : 0;
	return fw_fail(EINVAL,
		       "QEMU can attach only a raw file that is one DIMM, iBFT or NBFT; convert or "
		       "expand it, or for a table among other bytes, copy its raw to a file");
}

static int run_qemu_args(struct call *call)
{
	FW_AUTO_BUF(line);
	struct qemu_dimm dimms[FW_MAX_DIMMS];
	size_t count = 0;
	int rc = open_sources(call, call->count, false);

	if (rc < 0)
		return rc;
	for (const struct fw_source *source = call->image->sources; source; source = source->next)
		if (!source->parent && (rc = add_source(source, dimms, &count)) < 0)
			return fw_blame(rc, source->name);
	/* A DIMM without labels fits any slot. */
	for (size_t i = 0, slot = 0; i < count; i++) {
		while (in_slot(dimms, count, slot))
			slot++;
		if (dimms[i].slot == FW_UNSET)
			dimms[i].slot = slot;
	}
	if (count)
		add_qemu_dimms(&line, dimms, count);
	for (const struct fw_source *source = call->image->sources; source; source = source->next) {
		if (!is_bare_table(source))
			continue;
		fw_buf_printf(&line, "%s-acpitable file=", line.len ? " " : "");
		fw_add_shell_word(&line, source->name, true);
	}
	if (!line.failed)
		puts(fw_buf_text(&line));
	return fw_buf_status(&line);
}

const struct command qemu_args_command = {
	"qemu-args", "SOURCE...",
	"Print the QEMU arguments that attach these DIMMs and boot tables", 1, .run = run_qemu_args
};
