#include "formats/formats.h"

#include "formats/btt/btt.h"
#include "formats/drive/drive.h"
#include "formats/ibft/ibft.h"
#include "formats/nvdimm/nvdimm.h"
#include "formats/tl/tl.h"

/* A format that holds others comes before them, and one without a signature comes last. */
const struct fw_format *const fw_formats[] = {
	&pmemblk_format, &nvdimm_format, &tl_format, &ibft_format, &drive_format, NULL,
};
