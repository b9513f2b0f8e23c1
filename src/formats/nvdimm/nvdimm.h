/* NVDIMMs: label areas, and the namespaces that they describe. */
#pragma once

#include "formats/nvdimm/labels/qemu.h"
#include "image/structure.h"

extern const struct fw_format nvdimm_format;

/* The DIMM that owns a source, as QEMU would attach it. The slot is FW_UNSET if any would do. */
int nvdimm_for_qemu(const struct fw_source *source, struct qemu_dimm *out);
