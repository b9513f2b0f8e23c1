#include "fuse/requests/splice.h"

#include <unistd.h>

#define SHORTEST (128 * FW_KIB)
#define MAX_PIECES 8

void splice_open(struct daemon *daemon)
{
	daemon->can_splice = !pipe2(daemon->pipe, O_CLOEXEC | O_NONBLOCK);
	if (daemon->can_splice && fcntl(daemon->pipe[0], F_SETPIPE_SZ, (int)(2 * MAX_READ)) < 0)
		splice_close(daemon);
}

void splice_close(struct daemon *daemon)
{
	if (daemon->can_splice) {
		close(daemon->pipe[0]);
		close(daemon->pipe[1]);
	}
	daemon->can_splice = false;
}

static void drain(struct daemon *daemon)
{
	while (read(daemon->pipe[0], daemon->transfer, MAX_TRANSFER) > 0)
		continue;
}

bool splice_reply(fuse_req_t request, struct fw_store *store, uint64_t offset, size_t len)
{
	struct daemon *daemon = daemon_of(request);
	struct fw_file_range pieces[MAX_PIECES];
	struct fuse_bufvec reply = FUSE_BUFVEC_INIT(len);
	size_t count = 0;

	if (!daemon->can_splice || len < SHORTEST || len > MAX_READ)
		return false;
	for (uint64_t done = 0; done < len; done += pieces[count++].len)
		if (count == MAX_PIECES ||
		    !fw_store_find_in_file(store, offset + done, len - done, &pieces[count]))
			return false;
	for (size_t i = 0; i < count; i++) {
		loff_t from = (loff_t)pieces[i].offset;

		if (splice(pieces[i].fd, &from, daemon->pipe[1], NULL, pieces[i].len, 0) !=
		    (ssize_t)pieces[i].len) {
			drain(daemon);
			return false;
		}
	}
	reply.buf[0].flags = FUSE_BUF_IS_FD | FUSE_BUF_FD_RETRY;
	reply.buf[0].fd = daemon->pipe[0];
	fuse_reply_data(request, &reply, 0);
	/* Whatever became of the reply, the next must not start with this one's bytes. */
	drain(daemon);
	return true;
}
