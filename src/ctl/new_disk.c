/* New DIMM images, BTTs and pools. */
#include "ctl/new.h"

#include "formats/btt/btt.h"
#include "formats/nvdimm/nvdimm.h"
#include "util/parse.h"

#include <inttypes.h>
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
	rc = output_open(&output, call->operands[1], option_of(call, "force"), size);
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

static void print_quoted(const char *text, bool double_commas)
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

static void print_qemu_arguments(const char *path, const struct nvdimm_plan *plan)
{
	uint64_t size = plan->capacity + plan->area_size;

	if (plan->area_size < QEMU_LABEL_AREA || plan->area_size % 4096) {
		fputs("fwfsctl: QEMU takes only a label area of 128K or more, in steps of 4K\n",
		      stderr);
		return;
	}
	printf("-machine nvdimm=on -m 1G,slots=%" PRIu64 ",maxmem=%" PRIu64
	       "G -object memory-backend-file,id=nvdimm%" PRIu64 ",share=on,mem-path=",
	       plan->qemu_slot + 1, size / FW_GIB + 2, plan->qemu_slot);
	print_quoted(path, true);
	printf(",size=%s -device nvdimm,memdev=nvdimm%" PRIu64 ",slot=%" PRIu64 ",label-size=%s\n",
	       FW_SIZE(size), plan->qemu_slot, plan->qemu_slot, FW_SIZE(plan->area_size));
}

/* The files of a set: the DIMMs, then the NFIT. */
struct files {
	size_t count;
	struct fw_buf paths[FW_MAX_DIMMS + 1];
	struct output outputs[FW_MAX_DIMMS + 1];
};

static int add_file(const struct call *call, struct files *files, const char *suffix, uint64_t size)
{
	struct fw_buf *path = &files->paths[files->count];

	fw_buf_printf(path, "%s%s", call->operands[1], suffix);
	return path->failed ? fw_no_memory()
			    : output_open(&files->outputs[files->count++], fw_buf_text(path),
					  option_of(call, "force"), size);
}

static int make_files(struct call *call, struct nvdimm_plan *plan, struct files *files)
{
	FW_AUTO_BUF(nfit);
	int rc = as_usage(nvdimm_plan_set(plan, &nfit));

	for (unsigned i = 0; !rc && i < plan->ways; i++) {
		char suffix[12] = "";

		if (plan->ways > 1)
			snprintf(suffix, sizeof(suffix), ".%u", i);
		rc = add_file(call, files, suffix, plan->capacity + plan->area_size);
		if (!rc)
			rc = nvdimm_create(files->outputs[i].store, plan, i);
	}
	if (!rc && nfit.len)
		rc = add_file(call, files, ".nfit", nfit.len);
	if (!rc && nfit.len)
		rc = fw_store_write(files->outputs[plan->ways].store, 0, nfit.data, nfit.len);
	return rc;
}

int new_nvdimm(struct call *call)
{
	struct nvdimm_plan plan = { .area_size = QEMU_LABEL_AREA, .ways = 1, .interleave = 4096 };
	struct files files = { 0 };
	int rc = as_usage(read_plan(call, &plan));

	if (!rc)
		rc = make_files(call, &plan, &files);
	for (size_t i = 0; !rc && i < files.count; i++)
		rc = output_publish(&files.outputs[i]);
	if (!rc && plan.ways == 1)
		print_qemu_arguments(call->operands[1], &plan);
	for (size_t i = 0; !rc && plan.ways > 1 && i < files.count; i++) {
		fputs(i ? " " : "-o nfit=", stdout);
		print_quoted(fw_buf_text(&files.paths[i ? i - 1 : plan.ways]), false);
		fputs(i == plan.ways ? "\n" : "", stdout);
	}
	for (size_t i = 0; i < files.count; i++) {
		output_close(&files.outputs[i]);
		fw_buf_free(&files.paths[i]);
	}
	return rc;
}
