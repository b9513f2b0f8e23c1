#include "formats/formats.h"

#include "formats/acpi/acpi.h"
#include "formats/btt/btt.h"
#include "formats/certificate/certificate.h"
#include "formats/drive/drive.h"
#include "formats/environment/environment.h"
#include "formats/fdt/fdt.h"
#include "formats/fip/fip.h"
#include "formats/fit/fit.h"
#include "formats/hob_list/hob_list.h"
#include "formats/ibft/ibft.h"
#include "formats/nbft/nbft.h"
#include "formats/nvdimm/nvdimm.h"
#include "formats/partitions/partitions.h"
#include "formats/tl/tl.h"
#include "formats/tpm_log/tpm_log.h"
#include "formats/uefi/uefi.h"
#include "formats/uimage/uimage.h"

/* A format that holds others comes before them, and one without a signature comes last. */
/* clang-format off */
const struct fw_format *const fw_formats[] = {
	&partitions_format,
	&pmemblk_format,
	&nvdimm_format,
	&uimage_format,
	&fip_format,
	&tl_format,
	&fit_format,
	&acpi_format,
	&uefi_format,
	&uboot_uefi_format,
	&ibft_format,
	&nbft_format,
	&tpm_log_format,
	&hob_list_format,
	&hob_block_format,
	&uboot_env_format,
	&grub_env_format,
	&fdt_format,
	&certificate_format,
	&drive_format,
	NULL,
};
/* clang-format on */
