/* New DIMM images, BTTs and pools. */
#include "ctl/new.h"

#include "ctl/qemu.h"
#include "formats/btt/btt.h"
#include "formats/nvdimm/nvdimm.h"
#include "util/parse.h"

#include <stdio.h>
#include <stdlib.h>

static int size_option(const struct call *call, uint64_t *size)
{
	if (!option_of(call, "size"))
		return fw_fail(EINVAL, "give a size, as in --size 1G");

	int rc = number_option(call, "size", MAX_DPA, size);

	if (!rc && (!*size || *size % 4096))
		return fw_fail(EINVAL, "--size must be a multiple of 4K, such as %s",
			       FW_SIZE(fw_round_up(FW_MAX(*size, 1), 4096)));
	return rc;
}

static int format_btt(struct call *call, struct fw_store *store, uint32_t sector_size)
{
	struct btt_plan plan = { BTT_LINUX, BTT_INFO_SIZE, 1, 1, sector_size };
	const char *parent = option_of(call, "parent-uuid");
	int rc = parent ? fw_blame(fw_parse_uuid(fw_span_of(parent), plan.parent_uuid),
				   "--parent-uuid")
			: 0;

	if (!btt_linux_supports(sector_size))
		return fw_fail(WRONG_USAGE, "the sector size must be " BTT_LINUX_SECTOR_SIZES);
	return rc < 0 ? as_usage(rc) : btt_format(store, &plan);
}

static int format_pool(struct call *call, struct fw_store *store, uint32_t sector_size)
{
	return pmemblk_create(store, sector_size);
}

static int new_translated(struct call *call,
			  int (*format)(struct call *call, struct fw_store *store,
					uint32_t sector_size))
{
	struct output output;
	uint64_t size, sector_size = 4096;
	int rc = size_option(call, &size);

	if (!rc)
		rc = number_option(call, "sector-size", FW_MAX_SECTOR, &sector_size);
	if (rc < 0)
		return as_usage(rc);
	rc = output_open(&output, call, call->operands[1], size);
	if (!rc && (rc = format(call, output.store, (uint32_t)sector_size)) == -EINVAL)
		rc = as_usage(rc);
	return output_finish(&output, rc);
}

int new_btt(struct call *call)
{
	return new_translated(call, format_btt);
}

int new_pmemblk(struct call *call)
{
	return new_translated(call, format_pool);
}

static int read_plan(const struct call *call, struct nvdimm_plan *plan)
{
	const char *word = option_of(call, "label-version");
	int version = word ? fw_blame(fw_parse_choice(fw_span_of(word), label_versions),
				      "--label-version")
			   : 1;
	int rc = version < 0 ? version : size_option(call, &plan->capacity);

	plan->label_size = version > 0 ? LABEL_V12_SIZE : LABEL_V11_SIZE;
	if (!rc)
		rc = number_option(call, "label-size", FW_MAX_LABEL_AREA, &plan->area_size);
	if (!rc)
		rc = number_option(call, "qemu-slot", QEMU_SLOTS - 1, &plan->qemu_slot);
	if (!rc)
		rc = number_option(call, "ways", FW_MAX_DIMMS, &plan->ways);
	if (!rc)
		rc = number_option(call, "interleave", FW_GIB, &plan->interleave);
	if (!rc && option_of(call, plan->ways == 1 ? "interleave" : "qemu-slot"))
		rc = fw_fail(EINVAL,
			     "--interleave is for a set, and --qemu-slot for a single DIMM");
	return rc;
}

static void print_qemu_arguments(const char *path, const struct nvdimm_plan *plan)
{
	if (check_qemu_takes(plan) < 0) {
		fprintf(stderr, "fwfsctl: %s\n", fw_error());
		return;
	}
	print_qemu_dimms(&(struct qemu_dimm){ path, *plan }, 1);
	putchar('\n');
}

static int make_files(struct nvdimm_plan *plan, struct files *files)
{
	FW_AUTO_BUF(nfit);
	int rc = as_usage(nvdimm_plan_set(plan, &nfit));

	for (unsigned i = 0; !rc && i < plan->ways; i++) {
		char suffix[12] = "";

		if (plan->ways > 1)
			snprintf(suffix, sizeof(suffix), ".%u", i);
		rc = add_file(files, suffix, plan->capacity + plan->area_size);
		if (!rc)
			rc = nvdimm_create(files->outputs[i].store, plan, i);
	}
	if (!rc && nfit.len)
		rc = add_file(files, ".nfit", nfit.len);
	if (!rc && nfit.len)
		rc = fw_store_write(files->outputs[plan->ways].store, 0, nfit.data, nfit.len);
	return rc;
}

int new_nvdimm(struct call *call)
{
	struct nvdimm_plan plan = { .area_size = QEMU_LABEL_AREA,
				    .ways = 1,
				    .interleave = NVDIMM_USUAL_STRIPE };
	struct files files = { .call = call };
	int rc = as_usage(read_plan(call, &plan));

	rc = finish_files(&files, rc < 0 ? rc : make_files(&plan, &files));
	if (!rc && plan.ways == 1 && !call->is_dry_run)
		print_qemu_arguments(call->operands[1], &plan);
	return rc;
}
