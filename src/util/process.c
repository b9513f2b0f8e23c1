#include "util/process.h"

#include "util/error.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

int fw_process_start(void)
{
	/* Or a source could get one of these numbers, and messages be written into it. */
	for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		if (fcntl(fd, F_GETFD) < 0 && open("/", O_PATH) != fd)
			return fw_fail_errno("cannot fill the closed descriptor %d", fd);
	/* A file size limit must be an error like any other. */
	signal(SIGXFSZ, SIG_IGN);
	return 0;
}

sigset_t fw_block_stop_signals(void)
{
	sigset_t stops, old;

	sigemptyset(&stops);
	sigaddset(&stops, SIGHUP);
	sigaddset(&stops, SIGINT);
	sigaddset(&stops, SIGTERM);
	sigprocmask(SIG_BLOCK, &stops, &old);
	return old;
}

void fw_close_from(int first)
{
#ifdef SYS_close_range
	if (!syscall(SYS_close_range, first, ~0u, 0))
		return;
#endif
	for (long limit = sysconf(_SC_OPEN_MAX); first < limit; first++)
		close(first);
}
