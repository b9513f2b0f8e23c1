/* A certificate's list of components. */
#pragma once

#include "formats/drive/drive.h"

enum status {
	STATUS_ADDED,
	STATUS_MODIFIED,
	STATUS_REMOVED,
	STATUS_NONE
};

struct listed {
	struct component component;
	bool is_drive; /* it is of the registry that drives are */
	enum status status;
};

struct component_list {
	struct listed *of;
	size_t count;
};

/* Reads the contents of a PlatformConfiguration. Free the result even if it fails. */
int read_components(struct fw_span body, unsigned version, struct component_list *out);
void component_list_free(struct component_list *entries);
