/* What FUSE does not say of a request's thread, and /proc does. Without /proc, little is known. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

pid_t process_of(pid_t thread);
/* Threads of another PID namespace have the id 0, and are not known to be the same. */
bool is_same_process(pid_t thread, pid_t other);
bool is_program(pid_t thread, const char *name);
/* Whether the thread is in an open with O_EXCL. */
bool is_creating_exclusively(pid_t thread);
/* How many pieces the thread's write has; 1 if that is unknown. */
unsigned long pieces_of_write(pid_t thread);
