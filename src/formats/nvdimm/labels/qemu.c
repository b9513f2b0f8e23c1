#include "formats/nvdimm/labels/qemu.h"

#include "formats/nvdimm/labels/label.h"
#include "util/text.h"

#include <inttypes.h>

int check_qemu_takes(const struct qemu_dimm *dimm)
{
	if (dimm->area_size && (dimm->area_size < QEMU_LABEL_AREA || dimm->area_size % 4096))
		return fw_fail(EINVAL,
			       "QEMU takes only a label area of 128K or more, in steps of 4K");
	return 0;
}

static void add_dimm(struct fw_buf *out, const struct qemu_dimm *dimm)
{
	fw_buf_printf(out, " -object memory-backend-file,id=nvdimm%" PRIu64 ",share=on,mem-path=",
		      dimm->slot);
	fw_add_shell_word(out, dimm->path, true);
	fw_buf_printf(out, ",size=%s -device nvdimm,memdev=nvdimm%" PRIu64 ",slot=%" PRIu64,
		      FW_SIZE(dimm->capacity + dimm->area_size), dimm->slot, dimm->slot);
	if (dimm->area_size)
		fw_buf_printf(out, ",label-size=%s", FW_SIZE(dimm->area_size));
}

void add_qemu_dimms(struct fw_buf *out, const struct qemu_dimm *dimms, size_t count)
{
	uint64_t slots = 0, gibibytes = 1;

	for (size_t i = 0; i < count; i++) {
		slots = FW_MAX(slots, dimms[i].slot + 1);
		gibibytes += (dimms[i].capacity + dimms[i].area_size) / FW_GIB + 1;
	}
	fw_buf_printf(out, "-machine nvdimm=on -m 1G,slots=%" PRIu64 ",maxmem=%" PRIu64 "G", slots,
		      gibibytes);
	for (size_t i = 0; i < count; i++)
		add_dimm(out, &dimms[i]);
}
