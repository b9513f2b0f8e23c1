#pragma once

#include "store/store.h"

/*
 * libblkid reads only through a descriptor, which a virtual disk lacks. This makes a file of the
 * disk's size with just the places where a partition table lies. *out is NULL if it can have none.
 */
int fw_copy_partition_table(struct fw_store *disk, struct fw_store **out);
/* The same, with the places where a file system has its superblock. */
int fw_copy_superblocks(struct fw_store *volume, struct fw_store **out);
