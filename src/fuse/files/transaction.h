/*
 * What open fields and blobs share. Pending bytes commit at the close of a
 * process that wrote them. A refusal undoes what the same open has committed.
 */
#pragma once

#include "fuse/handle.h"

/* As in sysfs, a read from the start gets a fresh value, and later ones its rest. */
int read_snapshot(struct handle *handle, uint64_t offset, struct fw_span *data);
/* Whether a handle could still commit to the file. */
bool is_being_written(const struct daemon *daemon, const struct inode *inode);

/* Repeats the error of an earlier write that was refused, if there was one. */
int check_not_failed(const struct handle *handle);
void clear_failure(struct handle *handle);
/* Notes that the writer has changed the pending bytes, so that its close commits them. */
int add_writer(struct handle *handle, struct writer writer);
/* Drops the pending bytes, undoes earlier commits, and fails later writes. Returns rc. */
int abort_transaction(struct handle *handle, int rc);
/* Fails all later writes to a file that has been removed or replaced. */
void fail_writers(struct daemon *daemon, struct inode *inode);
int commit_pending(struct handle *handle);
int transaction_flush(struct handle *handle, struct writer closer);
int transaction_sync(struct handle *handle);
void transaction_release(struct handle *handle);
