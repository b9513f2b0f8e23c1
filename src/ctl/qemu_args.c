#include "ctl/ctl.h"
#include "ctl/qemu.h"
#include "formats/ibft/ibft.h"
#include "util/text.h"

#include <inttypes.h>
#include <stdio.h>

void print_quoted(const char *text, bool double_commas)
{
	bool is_plain = !text[strspn(
		text, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_./+,-")];

	fputs(is_plain ? "" : "'", stdout);
	for (; *text; text++)
		if (*text == '\'' || (*text == ',' && double_commas))
			fputs(*text == ',' ? ",," : "'\\''", stdout);
		else
			putchar(*text);
	fputs(is_plain ? "" : "'", stdout);
}

int check_qemu_takes(const struct nvdimm_plan *plan)
{
	if (plan->area_size && (plan->area_size < QEMU_LABEL_AREA || plan->area_size % 4096))
		return fw_fail(EINVAL,
			       "QEMU takes only a label area of 128K or more, in steps of 4K");
	return 0;
}

static void print_dimm(const struct qemu_dimm *dimm)
{
	const struct nvdimm_plan *plan = &dimm->plan;

	printf(" -object memory-backend-file,id=nvdimm%" PRIu64 ",share=on,mem-path=",
	       plan->qemu_slot);
	print_quoted(dimm->path, true);
	printf(",size=%s -device nvdimm,memdev=nvdimm%" PRIu64 ",slot=%" PRIu64,
	       FW_SIZE(plan->capacity + plan->area_size), plan->qemu_slot, plan->qemu_slot);
	if (plan->area_size)
		printf(",label-size=%s", FW_SIZE(plan->area_size));
}

void print_qemu_dimms(const struct qemu_dimm *dimms, size_t count)
{
	uint64_t slots = 0, gibibytes = 1;

	for (size_t i = 0; i < count; i++) {
		slots = FW_MAX(slots, dimms[i].plan.qemu_slot + 1);
		gibibytes += (dimms[i].plan.capacity + dimms[i].plan.area_size) / FW_GIB + 1;
	}
	printf("-machine nvdimm=on -m 1G,slots=%" PRIu64 ",maxmem=%" PRIu64 "G", slots, gibibytes);
	for (size_t i = 0; i < count; i++)
		print_dimm(&dimms[i]);
}

static const struct qemu_dimm *in_slot(const struct qemu_dimm *dimms, size_t count, uint64_t slot)
{
	for (size_t i = 0; i < count; i++)
		if (dimms[i].plan.qemu_slot == slot)
			return &dimms[i];
	return NULL;
}

static int add_dimm(const struct fw_source *source, struct qemu_dimm *dimms, size_t *count)
{
	struct qemu_dimm dimm = { source->name };
	int rc = nvdimm_plan_for_qemu(source, &dimm.plan);

	if (!rc)
		rc = check_qemu_takes(&dimm.plan);
	if (rc < 0)
		return rc;

	const struct qemu_dimm *rival = in_slot(dimms, *count, dimm.plan.qemu_slot);

	if (rival && dimm.plan.qemu_slot != FW_UNSET)
		return fw_fail(EINVAL,
			       "its labels are for slot %" PRIu64
			       ", as those of %s are; move one with 'fwfsctl set IMAGE "
			       "nvdimm/dimm0/qemu_slot=N'",
			       dimm.plan.qemu_slot, rival->path);
	dimms[(*count)++] = dimm;
	return 0;
}

/* -acpitable takes a file that holds one table and nothing else. */
static bool is_bare_ibft(const struct fw_source *source)
{
	fw_for_each_structure(structure, source->root)
		if (structure->source == source && structure->format == &ibft_format &&
		    !structure->offset && structure->size == source->store->size)
			return true;
	return false;
}

static int add_source(const struct fw_source *source, struct qemu_dimm *dimms, size_t *count)
{
	bool is_whole = !source->is_special && !source->is_partitioned && !fw_source_start(source);

	if (is_whole && source->owner && source->owner->format == &nvdimm_format)
		return add_dimm(source, dimms, count);
	if (is_whole && is_bare_ibft(source))
		return strchr(source->name, ':')
			       ? fw_fail(EINVAL, "QEMU cuts a table's path at a colon; rename it")
			       : 0;
	return fw_fail(EINVAL, "QEMU can attach only a file that is one DIMM or one iBFT; for a "
			       "table among other bytes, copy its raw to a file");
}

static int run_qemu_args(struct call *call)
{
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
		if (dimms[i].plan.qemu_slot == FW_UNSET)
			dimms[i].plan.qemu_slot = slot;
	}
	if (count)
		print_qemu_dimms(dimms, count);
	for (const struct fw_source *source = call->image->sources; source; source = source->next) {
		if (!is_bare_ibft(source))
			continue;
		printf("%s-acpitable file=", count++ ? " " : "");
		print_quoted(source->name, true);
	}
	putchar('\n');
	return 0;
}

const struct command qemu_args_command = {
	"qemu-args", "SOURCE...", "Print the QEMU arguments that attach these DIMMs and iBFTs", 1,
	.run = run_qemu_args
};
