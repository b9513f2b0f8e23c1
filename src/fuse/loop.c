#include "fuse/loop.h"
#include "fuse/files/blocks.h"
#include "fuse/log.h"
#include "fuse/requests/gather.h"
#include "fuse/requests/open.h"

#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>

/* Going to sleep and being woken costs more than a small request does. */
#define SPIN_US INT64_C(50)

static volatile sig_atomic_t stop_signals;

static void count_signal(int number)
{
	stop_signals++;
}

/* Without SA_RESTART, so that a signal ends the wait for a request. */
int catch_signals(void)
{
	static const int numbers[] = { SIGHUP, SIGINT, SIGTERM };
	struct sigaction action = { .sa_handler = count_signal }, old;

	sigfillset(&action.sa_mask);
	for (size_t i = 0; i < FW_COUNT(numbers); i++)
		if (sigaction(numbers[i], NULL, &old) ||
		    (old.sa_handler != SIG_IGN && sigaction(numbers[i], &action, NULL)))
			return -1;
	return signal(SIGPIPE, SIG_IGN) == SIG_ERR ? -1 : 0;
}

/*
 * Returns 1 if it is time to stop. Open block files delay that, because a file system on a loop
 * device has data that we have not seen yet.
 */
static int check_signals(struct daemon *daemon)
{
	unsigned users = 0;

	if (!stop_signals)
		return 0;
	for_each_handle(handle, daemon)
		users += handle->store != NULL;
	if (!users)
		return 1;
	if (stop_signals > 1)
		return fw_fail(EBUSY,
			       "stopped with %u block file(s) still open; what their users had not "
			       "written is lost",
			       users);
	if (!daemon->is_stopping) {
		fw_set_error("waiting until %u open block file(s) are closed; a second signal "
			     "stops at once",
			     users);
		log_error();
		daemon->is_stopping = true;
		blocks_commit(daemon);
	}
	return 0;
}

static bool has_several_cpus(void)
{
	cpu_set_t cpus;

	return !sched_getaffinity(0, sizeof(cpus), &cpus) && CPU_COUNT(&cpus) > 1;
}

/* False if the timer is due first. */
static bool await_request(const struct daemon *daemon, struct fuse_session *session,
			  int64_t spin_until)
{
	struct pollfd device = { fuse_session_fd(session), POLLIN, 0 };

	if (daemon->tick_due && daemon->tick_due <= fw_monotonic_us())
		return false;
	for (; fw_monotonic_us() < spin_until; sched_yield())
		if (poll(&device, 1, 0) > 0)
			return true;

	int64_t left = daemon->tick_due - fw_monotonic_us();

	return !daemon->tick_due || (left > 0 && poll(&device, 1, (int)(left / 1000)) > 0);
}

int serve(struct daemon *daemon, struct fuse_session *session)
{
	struct fuse_buf request = { 0 };
	bool may_spin = has_several_cpus(), is_busy = false;
	int rc = 0;

	daemon->session = session;
	while (!rc && !fuse_session_exited(session) && !(rc = check_signals(daemon))) {
		int64_t idle_since = fw_monotonic_us();

		answer_opens(daemon);
		if (!await_request(daemon, session, is_busy ? idle_since + SPIN_US : 0)) {
			daemon->tick_due = 0;
			blocks_commit(daemon);
			gather_tick(daemon);
			opens_tick(daemon);
			continue;
		}
		/* A signal during the spin would not interrupt the read. */
		if ((rc = check_signals(daemon)))
			break;

		int size = fuse_session_receive_buf(session, &request);

		/* Spin only for a caller that has just come back at once. */
		is_busy = may_spin && fw_monotonic_us() - idle_since < 2 * SPIN_US;
		if (size > 0)
			fuse_session_process_buf(session, &request);
		else if (size == -ECONNABORTED) /* The unmount came in the middle of the read. */
			fuse_session_exit(session);
		else if (size < 0 && size != -EINTR)
			rc = fw_fail(-size, "cannot read from /dev/fuse: %s", strerror(-size));
	}
	free(request.mem);
	return FW_MIN(rc, 0);
}
