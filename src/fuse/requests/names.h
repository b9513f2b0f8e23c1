/* Finding, making, removing and renaming names. */
#pragma once

#include "fuse/daemon.h"

void do_lookup(fuse_req_t request, fuse_ino_t parent, const char *name);
void do_readlink(fuse_req_t request, fuse_ino_t number);
void do_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode);
void do_symlink(fuse_req_t request, const char *target, fuse_ino_t parent, const char *name);
void do_remove(fuse_req_t request, fuse_ino_t parent, const char *name);
void do_rename(fuse_req_t request, fuse_ino_t parent, const char *name, fuse_ino_t new_parent,
	       const char *new_name, unsigned flags);
void refuse_special(fuse_req_t request);
