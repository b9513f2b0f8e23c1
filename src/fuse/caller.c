#include "fuse/caller.h"

#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define MAX_TRIES 1000
#define MAX_PATH 64
/* PIDFD_THREAD, from Linux 6.9 on. */
#define ANY_THREAD O_EXCL

struct system_call {
	long number;
	unsigned long arguments[3];
};

static bool read_text(const char *path, char *text, size_t room)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	ssize_t len = fd < 0 ? -1 : read(fd, text, room - 1);

	if (fd >= 0)
		close(fd);
	text[len < 0 ? 0 : len] = '\0';
	return len > 0;
}

/* The number after a label, which includes the newline before it; or -1. */
static long long number_after(const char *text, const char *label, int base)
{
	const char *line = strstr(text, label);

	return line ? strtoll(line + strlen(label), NULL, base) : -1;
}

/* After `unshare --pid`, /proc still has the ids of the namespace outside. */
static bool is_proc_ours(void)
{
	char text[16] = "";

	return readlink("/proc/self", text, sizeof(text) - 1) > 0 &&
	       strtol(text, NULL, 10) == getpid();
}

/* 0 if /proc does not show the thread. */
static pid_t id_in_proc(pid_t thread)
{
	char path[MAX_PATH], text[256];

	if (!thread || is_proc_ours())
		return thread;

	long fd = syscall(SYS_pidfd_open, thread, 0);

	if (fd < 0 && (fd = syscall(SYS_pidfd_open, thread, ANY_THREAD)) < 0)
		return 0;
	snprintf(path, sizeof(path), "/proc/self/fdinfo/%ld", fd);
	read_text(path, text, sizeof(text));
	close((int)fd);

	long long id = number_after(text, "\nPid:", 10);

	return id > 0 ? (pid_t)id : 0;
}

static bool read_proc(pid_t thread, const char *name, char *text, size_t room)
{
	char path[MAX_PATH];

	snprintf(path, sizeof(path), "/proc/%ld/%s", (long)id_in_proc(thread), name);
	return read_text(path, text, room);
}

pid_t process_of(pid_t thread)
{
	char text[256];
	long long process = is_proc_ours() && read_proc(thread, "status", text, sizeof(text))
				    ? number_after(text, "\nTgid:", 10)
				    : -1;

	return process > 0 ? (pid_t)process : thread;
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

/* Reading a thread's system call takes the right to trace it, and works once it sleeps. */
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

/* Listing descriptors takes no right to trace. */
static DIR *open_descriptors(pid_t thread)
{
	char path[MAX_PATH];

	snprintf(path, sizeof(path), "/proc/%ld/fd", (long)id_in_proc(thread));
	return opendir(path);
}

static bool has_open_file_named(pid_t thread, const char *name)
{
	DIR *descriptors = open_descriptors(thread);
	bool is_found = false;

	if (!descriptors)
		return false;
	for (const struct dirent *entry; !is_found && (entry = readdir(descriptors));) {
		char path[PATH_MAX] = "";

		is_found =
			readlinkat(dirfd(descriptors), entry->d_name, path, sizeof(path) - 1) > 0 &&
			path[0] == '/' && !strcmp(strrchr(path, '/') + 1, name);
	}
	closedir(descriptors);
	return is_found;
}

bool is_creating_exclusively(pid_t thread, const char *name)
{
	struct system_call call;

	if (read_system_call(thread, &call))
		return call.number == SYS_openat && call.arguments[2] & O_EXCL;
	/* Whoever copies a file opens the original first. */
	return has_open_file_named(thread, name);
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

bool identify_file(const char *path, struct file_id *out)
{
	struct statx status;

	if (statx(AT_FDCWD, path, AT_STATX_DONT_SYNC, STATX_INO, &status))
		return false;
	*out = (struct file_id){ makedev(status.stx_dev_major, status.stx_dev_minor),
				 status.stx_ino };
	return true;
}

bool has_descriptor(pid_t thread, int fd, struct file_id file)
{
	char path[MAX_PATH];
	struct file_id found;

	snprintf(path, sizeof(path), "/proc/%ld/fd/%d", (long)id_in_proc(thread), fd);
	return identify_file(path, &found) && found.device == file.device &&
	       found.inode == file.inode;
}

/* False unless the descriptor writes the file. */
static bool read_position(pid_t thread, int fd, struct file_id file, uint64_t *position)
{
	char name[24], text[256];

	snprintf(name, sizeof(name), "fdinfo/%d", fd);
	if (!has_descriptor(thread, fd, file) || !read_proc(thread, name, text, sizeof(text)) ||
	    (number_after(text, "\nflags:", 8) & O_ACCMODE) == O_RDONLY)
		return false;
	*position = (uint64_t)number_after(text, "pos:", 10);
	return true;
}

bool has_any_descriptor(pid_t thread, struct file_id file)
{
	DIR *descriptors = open_descriptors(thread);
	bool is_found = false;

	if (!descriptors)
		return false;
	for (const struct dirent *entry; !is_found && (entry = readdir(descriptors));)
		is_found = entry->d_name[0] != '.' &&
			   has_descriptor(thread, (int)strtol(entry->d_name, NULL, 10), file);
	closedir(descriptors);
	return is_found;
}

/* Where the call cannot be seen, any descriptor will do if all that have moved agree. */
static int find_only_position(pid_t thread, struct file_id file, int *fd, uint64_t *position)
{
	DIR *descriptors = open_descriptors(thread);
	int found = 0;

	if (!descriptors)
		return -1;
	for (const struct dirent *entry; found >= 0 && (entry = readdir(descriptors));) {
		int number = (int)strtol(entry->d_name, NULL, 10);
		uint64_t at;

		if (entry->d_name[0] == '.' || !read_position(thread, number, file, &at) || !at)
			continue;
		if (!found) {
			*fd = number;
			*position = at;
		}
		found = at == *position ? 1 : -1;
	}
	closedir(descriptors);
	return found;
}

int find_fstat(pid_t thread, struct file_id file, int *fd, uint64_t *position)
{
	struct system_call call;

	if (!read_system_call(thread, &call))
		return find_only_position(thread, file, fd, position);
	/* fstat, fstatat and statx all take the descriptor first. */
	*fd = (int)call.arguments[0];
	return call.arguments[0] <= INT_MAX && read_position(thread, *fd, file, position);
}
