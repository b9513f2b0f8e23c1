/* A drive, and its directory. */
#pragma once

#include "formats/drive/identity.h"
#include "formats/drive/live.h"
#include "formats/drive/matching.h"
#include "image/structure.h"

struct drive {
	struct fw_structure base;
	struct pages pages;
	struct identity identity;
	struct shortfall shortfall;
	bool takes_more; /* it is made of single files, and the next may belong to it */
	const char *inquiry_file;
	struct name_stem stem;
	struct fw_buf notes; /* a line for each thing that the identity lacks */
};

void drive_attach(struct fw_structure *structure, struct fw_node *root, const char *name);
