#include "fuse/dropper.h"

#include <linux/fuse.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

/* The kernel gives requests only to a reader with room for the longest write. */
#define REQUEST_PAGES 258

struct drop {
	fuse_ino_t number;
	uint64_t offset, len;
};

/* The daemon and the child each hold one end of two pipes. */
struct dropper {
	struct fuse_session *session;
	int queue;    /* of struct drop */
	int progress; /* a byte for each that is done */
	pid_t child;
	uint64_t added, done;
};

static void *drop_all(void *argument)
{
	const struct dropper *dropper = argument;
	struct drop drop;

	while (read(dropper->queue, &drop, sizeof(drop)) == sizeof(drop)) {
		/* It fails only for an inode that the kernel has forgotten, with its pages. */
		fuse_lowlevel_notify_inval_inode(dropper->session, drop.number, (off_t)drop.offset,
						 (off_t)drop.len);
		if (write(dropper->progress, "", 1) < 0)
			break;
	}
	_exit(EXIT_SUCCESS);
}

/* Once the daemon has gone, nobody else would answer the requests that a drop waits for. */
static void refuse_requests(int device)
{
	size_t size = REQUEST_PAGES * (size_t)getpagesize();
	FW_AUTO_FREE struct fuse_in_header *request = malloc(size);

	while (request && read(device, request, size) > 0) {
		struct fuse_out_header reply = { sizeof(reply), -ENOTCONN, request->unique };

		if (write(device, &reply, sizeof(reply)) < 0 && errno == ENODEV)
			break;
	}
}

/* The kernel ends the requests that the daemon has taken only when its own descriptor is closed. */
static void replace_by_clone(int device)
{
	uint32_t original = (uint32_t)device;
	int clone = open("/dev/fuse", O_RDWR | O_CLOEXEC);

	if (clone >= 0 && !ioctl(clone, FUSE_DEV_IOC_CLONE, &original))
		dup2(clone, device);
}

/* The sources and their locks must go with the daemon. */
static void close_all_but(int a, int b, int c)
{
	int last = FW_MAX(a, FW_MAX(b, c));

	for (int fd = 0; fd < last; fd++)
		if (fd != a && fd != b && fd != c)
			close(fd);
#ifdef SYS_close_range
	if (!syscall(SYS_close_range, last + 1, ~0u, 0))
		return;
#endif
	for (long limit = sysconf(_SC_OPEN_MAX); ++last < limit;)
		close(last);
}

/* In a session and under a name of its own, it outlasts whatever kills the daemon. */
static _Noreturn void run_child(struct dropper *dropper)
{
	int device = fuse_session_fd(dropper->session);
	struct pollfd hangup = { dropper->queue };
	pthread_t thread;
	sigset_t all;

	sigfillset(&all);
	sigprocmask(SIG_SETMASK, &all, NULL);
	setsid();
	prctl(PR_SET_NAME, "page-dropper");
	replace_by_clone(device);
	close_all_but(device, dropper->queue, dropper->progress);
	if (pthread_create(&thread, NULL, drop_all, dropper))
		drop_all(dropper);
	while (poll(&hangup, 1, -1) <= 0)
		continue;
	refuse_requests(device);
	_exit(EXIT_SUCCESS);
}

static struct dropper *dropper_new(struct fuse_session *session)
{
	struct dropper *dropper = malloc(sizeof(*dropper));
	int queue[2] = { -1, -1 }, progress[2] = { -1, -1 };
	pid_t child = !dropper || pipe2(queue, O_CLOEXEC) || pipe2(progress, O_CLOEXEC) ||
				      fcntl(queue[1], F_SETFL, O_NONBLOCK) ||
				      fcntl(progress[0], F_SETFL, O_NONBLOCK)
			      ? -1
			      : fork();

	if (!child)
		run_child(&(struct dropper){ session, queue[0], progress[1] });
	close(queue[0]);
	close(progress[1]);
	if (child > 0) {
		*dropper = (struct dropper){ session, queue[1], progress[0], child };
		return dropper;
	}
	close(queue[1]);
	close(progress[0]);
	free(dropper);
	return NULL;
}

uint64_t dropper_add(struct daemon *daemon, const struct inode *inode, uint64_t offset,
		     uint64_t len)
{
	struct drop drop = { (uintptr_t)inode, offset, len };

	if (!daemon->dropper)
		daemon->dropper = dropper_new(daemon->session);
	else
		dropper_done(daemon->dropper);
	if (!daemon->dropper || write(daemon->dropper->queue, &drop, sizeof(drop)) != sizeof(drop))
		return 0;
	return ++daemon->dropper->added;
}

uint64_t dropper_added(const struct dropper *dropper)
{
	return dropper->added;
}

uint64_t dropper_done(struct dropper *dropper)
{
	char bytes[4096];
	ssize_t more =
		dropper->done < dropper->added ? read(dropper->progress, bytes, sizeof(bytes)) : -1;

	/* If somebody has killed the child, there is nothing to wait for, and later drops fail. */
	if (more >= 0)
		dropper->done = more ? dropper->done + (uint64_t)more : dropper->added;
	return dropper->done;
}

int dropper_descriptor(const struct dropper *dropper)
{
	return dropper->progress;
}

void dropper_free(struct dropper *dropper)
{
	close(dropper->queue);
	waitpid(dropper->child, NULL, 0);
	close(dropper->progress);
	free(dropper);
}
