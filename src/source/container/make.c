#include "source/container/make.h"

#include "store/file.h"
#include "util/text.h"

#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

/* The files may have no names, so they are its standard input and output. It prints nothing there.
 */
static int spawn_converter(int raw, enum fw_container container, int to, int errors, pid_t *pid)
{
	/* Otherwise a VHD grows to a whole cylinder, and a DIMM's labels are no longer at its end.
	 */
	const char *size_option = container == FW_VPC ? "-oforce_size=on" : "--";
	/* clang-format off */
	const char *words[] = { "qemu-img", "convert", "-q", "-f", "raw",
				"-O", fw_container_names[container], size_option,
			 "/proc/self/fd/0", "/proc/self/fd/1", NULL };
	/* clang-format on */
	posix_spawn_file_actions_t actions;

	if (posix_spawn_file_actions_init(&actions))
		return fw_no_memory();

	int code = posix_spawn_file_actions_adddup2(&actions, raw, STDIN_FILENO) ||
				   posix_spawn_file_actions_adddup2(&actions, to, STDOUT_FILENO) ||
				   posix_spawn_file_actions_adddup2(&actions, errors, STDERR_FILENO)
			   ? ENOMEM
			   : posix_spawnp(pid, words[0], &actions, NULL, (char **)words, environ);

	posix_spawn_file_actions_destroy(&actions);
	return code ? fw_fail(ENOPKG,
			      "qemu-img, which makes a %s container, cannot be run (%s); install "
			      "the "
			      "package qemu-utils (qemu-img on Fedora), or give -o container=raw",
			      fw_container_names[container], strerror(code))
		    : 0;
}

static int await_converter(pid_t pid, int errors)
{
	char text[4096] = "";
	int status;

	while (waitpid(pid, &status, 0) < 0)
		if (errno != EINTR)
			return fw_fail_errno("cannot wait for qemu-img");
	if (!status)
		return 0;
	if (pread(errors, text, sizeof(text) - 1, 0) <= 0)
		return fw_fail(EIO, "qemu-img ended before it had made the container");

	/* The cause comes last, after any complaint about cleaning up. */
	struct fw_span rest = fw_trim(fw_span_of(text)), last = rest;

	for (struct fw_span line; fw_next_line(&rest, &line);)
		last = line;
	return fw_fail(EIO, "cannot make the container: %.*s", (int)last.len,
		       (const char *)last.data);
}

int fw_container_make(struct fw_store *raw, enum fw_container container, struct fw_store *to)
{
	int errors = memfd_create("qemu-img", MFD_CLOEXEC);
	pid_t pid = 0;

	if (errors < 0)
		return fw_fail_errno("cannot start qemu-img");

	int rc = spawn_converter(fw_file_descriptor(raw), container, fw_file_descriptor(to), errors,
				 &pid);

	if (!rc)
		rc = await_converter(pid, errors);
	close(errors);
	to->dirty = true;
	return rc;
}
