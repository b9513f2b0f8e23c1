/*
 * sed, rsync and editors write a temporary file and rename it into place. Such
 * a scratch file is only in memory. Its bytes are its inode's pending bytes.
 */
#pragma once

#include "fuse/daemon.h"

struct scratch {
	struct scratch *next;
	struct inode *inode;
	struct inode *dir; /* NULL once it is unlinked */
	char *name;
	struct fw_buf path; /* for the log */
	mode_t mode, withheld;
	bool is_synced;
};

int scratch_new(struct daemon *daemon, struct inode *dir, const char *name, mode_t mode,
		struct scratch **out);
/* With a name of NULL, finds any in the directory. */
struct scratch *scratch_find(const struct daemon *daemon, const struct inode *dir,
			     const char *name);
void scratch_unlink(struct daemon *daemon, struct scratch *scratch);
void scratch_free(struct daemon *daemon, struct scratch *scratch);
/* Stores those that are left over as properties where that may be meant, and drops the rest. */
void scratches_free(struct daemon *daemon);
