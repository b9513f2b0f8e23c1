/* Sizes, modes, owners and times. */
#pragma once

#include "fuse/daemon.h"

/* Gives the kernel a reference to the node's inode. */
int make_entry(struct daemon *daemon, struct inode *dir, struct fw_node *node,
	       struct fuse_entry_param *entry);
void make_scratch_entry(struct daemon *daemon, struct inode *inode, struct fuse_entry_param *entry);
void do_getattr(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info);
void do_setattr(fuse_req_t request, fuse_ino_t number, struct stat *wanted, int fields,
		struct fuse_file_info *info);
void do_statfs(fuse_req_t request, fuse_ino_t number);
