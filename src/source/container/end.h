/* QEMU reads what lies past the end of a container's file as zeros, so a cut copy would pass. */
#pragma once

#include "store/store.h"

/* Each fails if the container's tables place data past its end. `start` holds its header. */
int fw_vmdk_check_end(struct fw_store *file, struct fw_span start);
int fw_vdi_check_end(struct fw_store *file, struct fw_span start);
/* This one returns 1 if it is whole, but places a table or a cluster where none can start. */
int fw_qcow2_check_end(struct fw_store *file, struct fw_span start);
