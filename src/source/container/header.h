/*
 * What a container's header asks for. A guest can write one into its own disk, so it is read here
 * before any program of QEMU's sees it.
 */
#pragma once

#include "store/store.h"

/* In the order of fw_container_names, which are QEMU's. */
enum fw_container {
	FW_QCOW2,
	FW_VHDX,
	FW_VDI,
	FW_VMDK,
	FW_VPC
};

extern const char *const fw_container_names[];

struct fw_container_header {
	bool has_backing_file;
	const char *frozen; /* why QEMU cannot write it, or NULL */
};

/* Refuses one that would make QEMU open another file whatever it is told. */
int fw_container_read_header(struct fw_store *file, enum fw_container container,
			     struct fw_container_header *out);
