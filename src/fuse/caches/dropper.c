#include "fuse/caches/dropper.h"
#include "fuse/log.h"
#include "util/process.h"

#include <linux/fuse.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

/* The kernel gives requests only to a reader with room for the longest write. */
#define REQUEST_PAGES 258
/* So many drops fit a pipe of the usual size. */
#define MAX_WAITING 2048

/* The daemon and the child each hold one end of two pipes. */
struct dropper {
	struct fuse_session *session;
	int queue;    /* of struct drop */
	int progress; /* a byte for each that is done */
	pid_t child;  /* 0 if there is none */
	struct daemon *daemon;
	struct fw_buf waiting; /* of struct drop, to give to the next child if this one dies */
	uint64_t added, done;
	bool is_untried; /* the child replaces another, and has done nothing yet */
};

static void *drop_all(void *argument)
{
	const struct dropper *dropper = argument;
	struct drop drop;

	while (read(dropper->queue, &drop, sizeof(drop)) == sizeof(drop)) {
		/* It fails only for an inode that the kernel has forgotten, with its pages. */
		fuse_lowlevel_notify_inval_inode(dropper->session, drop.inode, (off_t)drop.offset,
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
	fw_close_from(last + 1);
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

static bool start_child(struct dropper *dropper)
{
	int queue[2] = { -1, -1 }, progress[2] = { -1, -1 };
	pid_t child = pipe2(queue, O_CLOEXEC) || pipe2(progress, O_CLOEXEC) ||
				      fcntl(queue[1], F_SETFL, O_NONBLOCK) ||
				      fcntl(progress[0], F_SETFL, O_NONBLOCK)
			      ? -1
			      : fork();

	if (!child)
		run_child(&(struct dropper){ dropper->session, queue[0], progress[1] });
	close(queue[0]);
	close(progress[1]);
	if (child < 0) {
		close(queue[1]);
		close(progress[0]);
		return false;
	}
	dropper->queue = queue[1];
	dropper->progress = progress[0];
	dropper->child = child;
	return true;
}

static void stop_child(struct dropper *dropper)
{
	if (!dropper->child)
		return;
	close(dropper->queue);
	waitpid(dropper->child, NULL, 0);
	close(dropper->progress);
	dropper->child = 0;
}

static void mark_done(struct dropper *dropper, uint64_t count)
{
	struct fw_buf *waiting = &dropper->waiting;
	size_t len = (size_t)count * sizeof(struct drop);

	memmove(waiting->data, waiting->data + len, waiting->len - len);
	fw_buf_truncate(waiting, waiting->len - len);
	dropper->done += count;
	dropper->is_untried = false;
}

static void note_failure(struct daemon *daemon)
{
	fw_set_error("page-dropper could not drop a block file's cached pages, so all its users "
		     "must close it and open it again");
	note_loss(daemon);
}

static void replace_child(struct dropper *dropper)
{
	const struct fw_buf *waiting = &dropper->waiting;

	stop_child(dropper);
	if (!dropper->is_untried && start_child(dropper)) {
		if (write(dropper->queue, waiting->data, waiting->len) == (ssize_t)waiting->len) {
			dropper->is_untried = true;
			fw_set_error("page-dropper has died, and was started again");
			log_error();
			return;
		}
		/* A child in the middle of a drop needs our replies, so it is not waited for. */
		close(dropper->queue);
		close(dropper->progress);
		dropper->child = 0;
	}
	mark_done(dropper, dropper->added - dropper->done);
	note_failure(dropper->daemon);
}

static bool enqueue(struct dropper *dropper, const struct drop *drop)
{
	struct fw_buf *waiting = &dropper->waiting;
	size_t len = waiting->len;

	if (len / sizeof(*drop) == MAX_WAITING || (!dropper->child && !start_child(dropper)))
		return false;
	fw_buf_add(waiting, fw_span(drop, sizeof(*drop)));
	if (waiting->failed)
		return false;
	/* If the child has died, dropper_done() finds that out. */
	if (write(dropper->queue, drop, sizeof(*drop)) == sizeof(*drop) || errno == EPIPE)
		return true;
	fw_buf_truncate(waiting, len);
	return false;
}

uint64_t dropper_add(struct daemon *daemon, struct drop drop)
{
	if (daemon->dropper)
		dropper_done(daemon->dropper);
	else if ((daemon->dropper = malloc(sizeof(*daemon->dropper))))
		*daemon->dropper = (struct dropper){ daemon->session, .daemon = daemon };
	if (daemon->dropper && enqueue(daemon->dropper, &drop))
		return ++daemon->dropper->added;
	note_failure(daemon);
	return 0;
}

size_t dropper_waiting(struct dropper *dropper, const struct drop **out)
{
	dropper_done(dropper);
	*out = (const struct drop *)dropper->waiting.data;
	return dropper->waiting.len / sizeof(**out);
}

uint64_t dropper_added(const struct dropper *dropper)
{
	return dropper->added;
}

uint64_t dropper_done(struct dropper *dropper)
{
	char bytes[MAX_WAITING];
	ssize_t more =
		dropper->done < dropper->added ? read(dropper->progress, bytes, sizeof(bytes)) : -1;

	if (more > 0)
		mark_done(dropper, (uint64_t)more);
	else if (!more)
		replace_child(dropper);
	return dropper->done;
}

int dropper_descriptor(const struct dropper *dropper)
{
	return dropper->progress;
}

void dropper_free(struct dropper *dropper)
{
	stop_child(dropper);
	fw_buf_free(&dropper->waiting);
	free(dropper);
}
