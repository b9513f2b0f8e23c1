/* Requests on open files, passed on to their handle_ops. */
#pragma once

#include "fuse/daemon.h"

void do_read(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
	     struct fuse_file_info *info);
void do_write(fuse_req_t request, fuse_ino_t number, const char *data, size_t size, off_t offset,
	      struct fuse_file_info *info);
void do_flush(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info);
void do_fsync(fuse_req_t request, fuse_ino_t number, int data_only, struct fuse_file_info *info);
void do_fallocate(fuse_req_t request, fuse_ino_t number, int mode, off_t offset, off_t len,
		  struct fuse_file_info *info);
void do_lseek(fuse_req_t request, fuse_ino_t number, off_t offset, int whence,
	      struct fuse_file_info *info);
