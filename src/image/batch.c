#include "image/batch.h"

#include "image/image.h"
#include "image/probe.h"

int fw_batch(struct fw_image *image, fw_edits *edits, void *context)
{
	image->batching = true;

	int rc = edits(image, context);

	return rc < 0 ? rc : fw_image_sync(image);
}

int fw_rehearse(const struct fw_image *image, fw_edits *edits, void *context)
{
	struct fw_image *twin = NULL;
	int rc = fw_image_twin(image, FW_ON_TRIAL, &twin);

	if (!rc)
		rc = fw_batch(twin, edits, context);
	fw_image_close(twin);
	return rc;
}
