/* The requests that the kernel sends, by the file that answers them. */
#pragma once

#include "fuse/daemon.h"

extern const struct fuse_lowlevel_ops operations;

/* attributes.c */
/* Gives the kernel a reference to the node's inode. */
int make_entry(struct daemon *daemon, struct inode *dir, struct fw_node *node,
	       struct fuse_entry_param *entry);
void make_scratch_entry(struct daemon *daemon, struct inode *inode, struct fuse_entry_param *entry);
void do_getattr(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info);
void do_setattr(fuse_req_t request, fuse_ino_t number, struct stat *wanted, int fields,
		struct fuse_file_info *info);
void do_statfs(fuse_req_t request, fuse_ino_t number);

/* No file has flags, so `chattr -i`, which scripts for efivarfs run first, succeeds. */
void answer_chattr(fuse_req_t request, unsigned command, struct fw_span input, size_t output_size);

/* names.c */
void do_lookup(fuse_req_t request, fuse_ino_t parent, const char *name);
void do_readlink(fuse_req_t request, fuse_ino_t number);
void do_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode);
void do_symlink(fuse_req_t request, const char *target, fuse_ino_t parent, const char *name);
void do_remove(fuse_req_t request, fuse_ino_t parent, const char *name);
void do_rename(fuse_req_t request, fuse_ino_t parent, const char *name, fuse_ino_t new_parent,
	       const char *new_name, unsigned flags);
void refuse_special(fuse_req_t request);

/* listing.c */
void close_listing(struct daemon *daemon, struct listing *listing);
void do_opendir(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info);
void do_readdir(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
		struct fuse_file_info *info);
void do_readdirplus(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
		    struct fuse_file_info *info);
void do_releasedir(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info);

/* open.c */
void do_open(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info);
void do_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
	       struct fuse_file_info *info);
void do_release(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info);

/* files.c */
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

/* remount.c */
void do_ioctl(fuse_req_t request, fuse_ino_t number, unsigned command, void *argument,
	      struct fuse_file_info *info, unsigned flags, const void *input, size_t input_size,
	      size_t output_size);
