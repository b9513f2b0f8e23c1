/* The virtual disk in a container, through a qemu-nbd that is started and ended for it. */
#pragma once

#include "source/container/header.h"

struct fw_container_request {
	enum fw_container container;
	const char *path; /* if its backing files may be followed; otherwise NULL */
	bool is_shared;	  /* so QEMU's locks are not to be heeded */
};

/* The file is open and locked. The disk is frozen if the file is, and for the same reason. */
int fw_container_open(struct fw_store *file, const struct fw_container_request *request,
		      struct fw_store **out);
