/* Opening, creating and closing files. */
#pragma once

#include "fuse/daemon.h"

void do_open(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info);
void do_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
	       struct fuse_file_info *info);
void do_release(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info);

/* Answers the opens that no longer have to wait for another's O_TRUNC. */
void answer_opens(struct daemon *daemon);
/* On the timer. */
void opens_tick(struct daemon *daemon);
