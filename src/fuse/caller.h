/* What FUSE does not say of a request's thread, and /proc does. Without /proc, little is known. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct file_id {
	dev_t device;
	uint64_t inode;
};

pid_t process_of(pid_t thread);
/* Threads of another PID namespace have the id 0, and are not known to be the same. */
bool is_same_process(pid_t thread, pid_t other);
/* Only ever a hint for speed: no byte may depend on a name. */
bool is_program(pid_t thread, const char *name);
/* Whether the thread, which looks this name up, is in an open with O_EXCL. */
bool is_creating_exclusively(pid_t thread, const char *name);
/* How many pieces the thread's write has; 1 if that is unknown. */
unsigned long pieces_of_write(pid_t thread);

/* This sends no request to a FUSE daemon, so it works on our own files. */
bool identify_file(const char *path, struct file_id *out);
bool has_descriptor(pid_t thread, int fd, struct file_id file);
/* False if that is unknown. */
bool has_any_descriptor(pid_t thread, struct file_id file);
/* 1 if the thread is in an fstat of a descriptor that writes the file, 0 if not, -1 if unknown. */
int find_fstat(pid_t thread, struct file_id file, int *fd, uint64_t *position);
