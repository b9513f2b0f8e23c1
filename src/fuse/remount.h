/* `mount -o remount`: the kernel changes its own flags, and the daemon's options stay. */
#pragma once

#include "fuse/arguments.h"
#include "fuse/daemon.h"

/* Asks the running daemon for its settings, and then the kernel for the change. */
int remount(const struct arguments *arguments);
/* The daemon's side of that question. */
void do_ioctl(fuse_req_t request, fuse_ino_t number, unsigned command, void *argument,
	      struct fuse_file_info *info, unsigned flags, const void *input, size_t input_size,
	      size_t output_size);
