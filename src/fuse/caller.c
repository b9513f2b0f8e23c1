#include "fuse/caller.h"

#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define MAX_TRIES 1000

struct system_call {
	long number;
	unsigned long arguments[3];
};

static bool read_proc(pid_t thread, const char *name, char *text, size_t room)
{
	char path[48];

	snprintf(path, sizeof(path), "/proc/%ld/%s", (long)thread, name);

	int fd = open(path, O_RDONLY | O_CLOEXEC);
	ssize_t len = fd < 0 ? -1 : read(fd, text, room - 1);

	if (fd >= 0)
		close(fd);
	text[len < 0 ? 0 : len] = '\0';
	return len > 0;
}

pid_t process_of(pid_t thread)
{
	static const char label[] = "\nTgid:";
	char text[256];
	const char *line =
		read_proc(thread, "status", text, sizeof(text)) ? strstr(text, label) : NULL;

	return line ? (pid_t)strtol(line + strlen(label), NULL, 10) : thread;
}

bool is_same_process(pid_t thread, pid_t other)
{
	return thread && other && (thread == other || process_of(thread) == process_of(other));
}

bool is_program(pid_t thread, const char *name)
{
	char text[32];

	if (!read_proc(thread, "comm", text, sizeof(text)))
		return false;
	text[strcspn(text, "\n")] = '\0';
	return !strcmp(text, name);
}

/* It takes the right to trace the thread, which has to have gone to sleep. */
static bool read_system_call(pid_t thread, struct system_call *call)
{
	char text[256], *rest;

	for (int tries = 0; tries < MAX_TRIES && read_proc(thread, "syscall", text, sizeof(text));
	     tries++) {
		call->number = strtol(text, &rest, 10);
		if (rest != text) {
			for (int i = 0; i < 3; i++)
				call->arguments[i] = strtoul(rest, &rest, 16);
			return true;
		}
		sched_yield();
	}
	return false;
}

bool is_creating_exclusively(pid_t thread)
{
	struct system_call call;

	if (read_system_call(thread, &call))
		return call.number == SYS_openat && call.arguments[2] & O_EXCL;
	/* cp does nothing else in a directory that it has made. */
	return is_program(thread, "cp");
}

unsigned long pieces_of_write(pid_t thread)
{
	struct system_call call;

	if (read_system_call(thread, &call) &&
	    (call.number == SYS_writev || call.number == SYS_pwritev ||
	     call.number == SYS_pwritev2))
		return call.arguments[2];
	return 1;
}
