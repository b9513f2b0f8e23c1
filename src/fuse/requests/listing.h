/* Open directories. A listing is made whole at its start, so edits cannot shift it. */
#pragma once

#include "fuse/daemon.h"

void close_listing(struct daemon *daemon, struct listing *listing);
void do_opendir(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info);
void do_readdir(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
		struct fuse_file_info *info);
void do_readdirplus(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
		    struct fuse_file_info *info);
void do_releasedir(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info);
