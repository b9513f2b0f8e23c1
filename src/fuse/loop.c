/* The request loop, and the timer that commits writes which nobody syncs. */
#include "fuse/daemon.h"

#include <poll.h>
#include <stdlib.h>
#include <time.h>

#define COMMIT_DELAY_MS 100

static int64_t now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

void schedule_commit(struct daemon *daemon)
{
	if (!daemon->commit_due)
		daemon->commit_due = now_ms() + COMMIT_DELAY_MS;
}

static bool request_comes_first(const struct daemon *daemon, struct fuse_session *session)
{
	struct pollfd device = { fuse_session_fd(session), POLLIN, 0 };
	int64_t wait = daemon->commit_due - now_ms();

	return wait > 0 && poll(&device, 1, (int)wait) > 0;
}

int serve(struct daemon *daemon, struct fuse_session *session)
{
	struct fuse_buf request = { 0 };
	int rc = 0;

	while (!rc && !fuse_session_exited(session)) {
		if (daemon->commit_due && !request_comes_first(daemon, session)) {
			daemon->commit_due = 0;
			blocks_commit(daemon);
			continue;
		}

		int size = fuse_session_receive_buf(session, &request);

		if (size > 0)
			fuse_session_process_buf(session, &request);
		else if (size < 0 && size != -EINTR)
			rc = fw_fail(-size, "cannot read from /dev/fuse: %s", strerror(-size));
	}
	free(request.mem);
	return rc;
}
