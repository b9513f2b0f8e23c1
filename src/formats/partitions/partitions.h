/* GPT and MBR partitions. Each becomes a source, with a root of its own. */
#pragma once

#include "image/source.h"

/* Adds a source for each partition, if this one is a partitioned disk. */
int fw_probe_partitions(struct fw_source *source);
