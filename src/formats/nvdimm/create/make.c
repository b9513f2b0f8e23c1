/* `fwfsctl new nvdimm` */
#include "formats/nvdimm/create/make.h"

#include "formats/nvdimm/create/new.h"
#include "formats/nvdimm/create/rebuild.h"
#include "formats/nvdimm/labels/qemu.h"

static int read_plan(const struct fw_making *making, struct nvdimm_plan *plan)
{
	const struct fw_settings *settings = &making->settings;

	*plan = (struct nvdimm_plan){
		.area_size = fw_setting_or(settings, "label-size", QEMU_LABEL_AREA),
		.qemu_slot = fw_setting_or(settings, "qemu-slot", 0),
		.ways = fw_setting_or(settings, "ways", 1),
		.interleave = fw_setting_or(settings, "interleave", NVDIMM_USUAL_STRIPE),
		.label_size = fw_setting_or(settings, "label-version", 1) ? LABEL_V12_SIZE
									  : LABEL_V11_SIZE,
	};

	int rc = fw_making_size(making, &plan->capacity);

	if (!rc && fw_setting_text(settings, plan->ways == 1 ? "interleave" : "qemu-slot"))
		return fw_fail(EINVAL,
			       "--interleave is for a set, and --qemu-slot for a single DIMM");
	return rc;
}

static int make_dimms(struct fw_making *making)
{
	FW_AUTO_BUF(nfit);
	struct nvdimm_plan plan;
	int rc = read_plan(making, &plan);

	if (!rc)
		rc = nvdimm_plan_set(&plan, &nfit);
	if (!rc)
		rc = nvdimm_make_files(making, &plan, NULL, fw_buf_span(&nfit));
	if (rc < 0 || plan.ways > 1)
		return rc;

	struct qemu_dimm dimm = { making->path, plan.capacity, plan.area_size, plan.qemu_slot };

	if (check_qemu_takes(&dimm) < 0)
		fw_buf_puts(&making->warning, fw_error());
	else
		add_qemu_dimms(&making->advice, &dimm, 1);
	return 0;
}

static const struct fw_parameter parameters[] = {
	{ "size", "BYTES", "a DIMM's capacity", FW_MAX_NEW_DISK },
	{ "label-version", "1.1|1.2", "1.2 by default", .words = label_versions },
	{ "label-size", "BYTES", "the size of the label area; 128K by default", FW_MAX_LABEL_AREA },
	{ "qemu-slot", "N", "the QEMU slot that it is for; 0 by default", QEMU_SLOTS - 1 },
	{ "ways", "N", "make a set: FILE.0, FILE.1, ... and FILE.nfit", FW_MAX_DIMMS },
	{ "interleave", "BYTES", "the stripe of a set; 4K by default", FW_GIB,
	  .goes_with_json = true },
	{ 0 },
};

const struct fw_maker nvdimm_makers[] = {
	{ "nvdimm", parameters, make_dimms, start_dimm, fill_dimm },
	{ 0 },
};
