/* Workarounds for particular tools. quirks.c gives the evidence for each. */
#pragma once

#include "fuse/handle.h"

/* Creating and looking up. */
bool quirk_is_vims_probe(const char *name, int flags);
/* Other names of scratch files, such as NAME.XXXXXX, may have been meant for a property. */
bool quirk_is_plainly_temporary(const char *name);
/* Returns 1 if a create with these arguments is for a scratch file, 0 if not, or a refusal. */
int quirk_is_scratch(struct fw_node *dir, const char *name, int flags, mode_t mode);
/* Brings a removed file back, if this create is the second half of replacing it. */
int quirk_restore_removed(struct daemon *daemon, const struct inode *dir, const char *name,
			  int flags, pid_t caller);
bool quirk_hides_new_field(const struct inode *dir, const struct fw_node *node, pid_t caller);

/* Attributes. */
bool quirk_ignores_chmod(const struct daemon *daemon, const struct inode *inode, pid_t caller);
void quirk_shrink_stdio_buffer(const struct fw_node *node, struct stat *status);
uint64_t quirk_blocks_of_disk(uint64_t used, uint64_t all);
void quirk_answer_chattr(fuse_req_t request, unsigned command, struct fw_span input,
			 size_t output_size);

/* Open files. */
bool quirk_may_be_piece(size_t written);
/* Whether the thread that closes this handle has only moved it to another descriptor. */
bool quirk_is_redirection(const struct handle *handle, pid_t thread);
void quirk_note_retyped_copy(struct handle *handle);
bool quirk_is_for_loop_device(pid_t opener);
/* The thread asks for a file's attributes, which may end a sparse copy. */
void quirk_note_position(struct daemon *daemon, struct inode *inode, pid_t thread);
/* The thread goes on with the file, so its fstat has not ended a copy. */
void quirk_forget_position(struct inode *inode, pid_t thread);
/* Where the sparse copy ends that the thread has made through the handle, which it closes; or 0. */
uint64_t quirk_end_of_copy(struct handle *handle, pid_t thread);
