#include "fuse/dropper.h"

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct drop {
	fuse_ino_t number;
	uint64_t offset, len;
};

struct dropper {
	/* The thread reads only these, which never change. */
	struct fuse_session *session;
	int queue[2], progress;

	pthread_t thread;
	uint64_t added, done;
};

static void *run(void *argument)
{
	const struct dropper *dropper = argument;
	struct drop drop;

	while (read(dropper->queue[0], &drop, sizeof(drop)) == sizeof(drop)) {
		/* It fails only for an inode that the kernel has forgotten, with its pages. */
		fuse_lowlevel_notify_inval_inode(dropper->session, drop.number, (off_t)drop.offset,
						 (off_t)drop.len);
		eventfd_write(dropper->progress, 1);
	}
	return NULL;
}

/* Signals are for the thread that serves. */
static int start_thread(struct dropper *dropper)
{
	sigset_t all, before;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	errno = pthread_create(&dropper->thread, NULL, run, dropper);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return errno;
}

static struct dropper *dropper_new(struct fuse_session *session)
{
	struct dropper *dropper = malloc(sizeof(*dropper));

	if (!dropper)
		return NULL;
	*dropper = (struct dropper){ session, { -1, -1 }, eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK) };
	if (dropper->progress >= 0 && !pipe2(dropper->queue, O_CLOEXEC) &&
	    !fcntl(dropper->queue[1], F_SETFL, O_NONBLOCK) && !start_thread(dropper))
		return dropper;
	for (int i = 0; i < 3; i++) {
		int fd = i < 2 ? dropper->queue[i] : dropper->progress;

		if (fd >= 0)
			close(fd);
	}
	free(dropper);
	return NULL;
}

uint64_t dropper_add(struct daemon *daemon, const struct inode *inode, uint64_t offset,
		     uint64_t len)
{
	struct drop drop = { (uintptr_t)inode, offset, len };

	if (!daemon->dropper)
		daemon->dropper = dropper_new(daemon->session);
	if (!daemon->dropper ||
	    write(daemon->dropper->queue[1], &drop, sizeof(drop)) != sizeof(drop))
		return 0;
	return ++daemon->dropper->added;
}

uint64_t dropper_added(const struct dropper *dropper)
{
	return dropper->added;
}

uint64_t dropper_done(struct dropper *dropper)
{
	eventfd_t more;

	if (dropper->done < dropper->added && !eventfd_read(dropper->progress, &more))
		dropper->done += more;
	return dropper->done;
}

int dropper_descriptor(const struct dropper *dropper)
{
	return dropper->progress;
}

void dropper_free(struct dropper *dropper)
{
	close(dropper->queue[1]);
	pthread_join(dropper->thread, NULL);
	close(dropper->queue[0]);
	close(dropper->progress);
	free(dropper);
}
