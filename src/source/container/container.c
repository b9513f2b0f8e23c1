#include "source/container/container.h"

#include "source/nbd.h"
#include "store/file.h"
#include "store/locks.h"
#include "util/process.h"
#include "util/text.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#define NOT_INSTALLED                                                                              \
	"qemu-nbd, which opens it, cannot be run; install the package qemu-utils (qemu-img on "    \
	"Fedora)"

/* The child's descriptors. */
enum {
	CHILD_ERRORS = STDERR_FILENO,
	CHILD_LISTENER, /* where socket activation expects it */
	CHILD_IMAGE,	/* it shares our flock, which so lasts until the child has gone */
	CHILD_ALIVE,	/* a pipe: after the daemon forks, the child is not ours to wait for */
	CHILD_COUNT
};

struct child {
	struct fw_nbd_server server;
	pid_t pid;
	int alive;
};

static void close_if_open(int fd)
{
	if (fd >= 0)
		close(fd);
}

/* qemu-nbd ends by itself when its only client has gone. */
static void end_child(struct fw_nbd_server *server)
{
	struct child *child = (struct child *)server;
	char byte;

	while (child->pid > 0 && read(child->alive, &byte, 1) < 0 && errno == EINTR)
		continue;
	if (child->pid > 0)
		waitpid(child->pid, NULL, 0);
	close_if_open(child->alive);
	fw_store_unref(server->file);
	free(child);
}

/* Once the directory has gone, nobody else can connect. */
static int connect_in(const char *parent, int listener, int client)
{
	struct sockaddr_un address = { AF_UNIX };
	char *path = address.sun_path;
	size_t len = (size_t)snprintf(path, sizeof(address.sun_path), "%s/fwfs-XXXXXX", parent);

	errno = ENAMETOOLONG;
	if (len + sizeof("/s") > sizeof(address.sun_path) || !mkdtemp(path))
		return fw_fail_errno("cannot make a directory for qemu-nbd's socket in %s", parent);
	memcpy(path + len, "/s", sizeof("/s"));

	const struct sockaddr *name = (const struct sockaddr *)&address;
	int rc = bind(listener, name, sizeof(address)) || listen(listener, 1) ||
				 connect(client, name, sizeof(address))
			 ? fw_fail_errno("cannot connect to qemu-nbd")
			 : 0;

	unlink(path);
	path[len] = '\0';
	rmdir(path);
	return rc;
}

static int make_sockets(int *listener, int *client)
{
	const char *parents[] = { getenv("TMPDIR"), getenv("XDG_RUNTIME_DIR"), "/dev/shm", "/tmp" };
	int rc = -ENOENT;

	*listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	*client = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (*listener < 0 || *client < 0)
		return fw_fail_errno("cannot make a socket for qemu-nbd");
	for (size_t i = 0; rc < 0 && i < FW_COUNT(parents); i++)
		if (parents[i] && parents[i][0] == '/')
			rc = connect_in(parents[i], *listener, *client);
	return rc;
}

static void add_json_string(struct fw_buf *out, const char *text)
{
	fw_buf_puts(out, "\"");
	for (; *text; text++)
		fw_buf_printf(out, (uint8_t)*text < ' ' || strchr("\"\\", *text) ? "\\u%04x" : "%c",
			      *text);
	fw_buf_puts(out, "\"");
}

/* QEMU is always told the format. The names of backing files are relative to the real path. */
static int describe_image(struct fw_store *file, const struct fw_container_request *request,
			  bool follows, struct fw_buf *out)
{
	FW_AUTO_FREE char *real = follows ? realpath(request->path, NULL) : NULL;
	struct stat status;

	if ((follows && !real) || fstat(fw_file_descriptor(file), &status))
		return fw_fail_errno("cannot find its path");
	fw_buf_printf(out, "json:{\"driver\":\"%s\",", fw_container_names[request->container]);
	/* With lazy refcounts, a flush would leave a file that needs repair. */
	if (request->container == FW_QCOW2)
		fw_buf_puts(out, "\"lazy-refcounts\":false,");
	fw_buf_printf(out, "%s\"file\":{\"driver\":\"%s\",%s\"filename\":",
		      follows ? "" : "\"backing\":null,",
		      S_ISBLK(status.st_mode) ? "host_device" : "file",
		      request->is_shared ? "\"locking\":\"off\"," : "");
	if (follows)
		add_json_string(out, real);
	else
		fw_buf_printf(out, "\"/proc/self/fd/%d\"", CHILD_IMAGE);
	fw_buf_puts(out, "}}");
	return fw_buf_status(out);
}

/* In a session of its own, no key of the terminal stops or ends it. */
static _Noreturn void become_server(int fds[CHILD_COUNT], const char *image, bool is_read_only)
{
	const char *mode = is_read_only ? "--read-only" : "--discard=unmap";
	char pid[24];

	fds[STDIN_FILENO] = fds[STDOUT_FILENO] = open("/dev/null", O_RDWR | O_CLOEXEC);
	for (int i = 0; i < CHILD_COUNT; i++)
		fds[i] = fcntl(fds[i], F_DUPFD_CLOEXEC, CHILD_COUNT);
	for (int i = 0; i < CHILD_COUNT; i++)
		if (dup2(fds[i], i) < 0)
			_exit(EXIT_FAILURE);
	fw_close_from(CHILD_COUNT);
	snprintf(pid, sizeof(pid), "%ld", (long)getpid());
	if (setsid() >= 0 && !chdir("/") && !setenv("LISTEN_FDS", "1", 1) &&
	    !setenv("LISTEN_PID", pid, 1))
		execlp("qemu-nbd", "qemu-nbd", mode, image, NULL);
	dprintf(CHILD_ERRORS, NOT_INSTALLED);
	_exit(EXIT_FAILURE);
}

/* libnbd can only say that the connection was reset. */
static int explain(int errors, int rc)
{
	char text[FW_ERROR_MAX] = "";

	if (pread(errors, text, sizeof(text) - 1, 0) <= 0)
		return rc;
	if (!strcmp(text, NOT_INSTALLED))
		return fw_fail(ENOPKG, NOT_INSTALLED);
	if (strstr(text, "Failed to get") && strstr(text, "lock"))
		return fw_fail(EBUSY, "it or a backing file is in use: QEMU or one of its tools "
				      "has locked it; stop that first");

	const char *cause = strstr(text, "}}': ");

	cause = cause ? cause + strlen("}}': ") : text;

	size_t len = strcspn(cause, "\n");

	return fw_fail(EUCLEAN, "qemu-nbd says: %.*s", (int)(len - (len && cause[len - 1] == '.')),
		       cause);
}

static int start_child(struct child *child, const char *image, bool is_read_only,
		       struct fw_store **out)
{
	int alive[2] = { -1, -1 }, client = -1;
	int fds[CHILD_COUNT] = { [CHILD_ERRORS] = memfd_create("qemu-nbd", MFD_CLOEXEC),
				 [CHILD_IMAGE] = fw_file_descriptor(child->server.file) };
	int rc = make_sockets(&fds[CHILD_LISTENER], &client);

	if (!rc && (fds[CHILD_ERRORS] < 0 || pipe2(alive, O_CLOEXEC) || (child->pid = fork()) < 0))
		rc = fw_fail_errno("cannot start qemu-nbd");
	fds[CHILD_ALIVE] = alive[1];
	if (!rc && !child->pid)
		become_server(fds, image, is_read_only);
	child->alive = alive[0];
	close_if_open(alive[1]);
	close_if_open(fds[CHILD_LISTENER]);
	if (rc < 0) {
		close_if_open(client);
	} else if ((rc = fw_nbd_adopt(client, &child->server, out)) < 0) {
		kill(child->pid, SIGKILL);
		rc = explain(fds[CHILD_ERRORS], rc);
	}
	close_if_open(fds[CHILD_ERRORS]);
	return rc;
}

int fw_container_open(struct fw_store *file, const struct fw_container_request *request,
		      struct fw_store **out)
{
	FW_AUTO_BUF(image);
	struct fw_container_header header;
	int rc = fw_container_read_header(file, request->container, &header);

	if (!rc && header.has_backing_file && !request->path)
		rc = fw_fail(EPERM, "it names a backing file, which is followed only with -o "
				    "backing, and never from a pipe or a compressed file");
	if (!rc)
		rc = describe_image(file, request, header.has_backing_file, &image);
	if (rc < 0 || (rc = fw_load_libnbd()) < 0)
		return rc;

	struct child *child = malloc(sizeof(*child));
	const char *frozen = header.frozen ? header.frozen : file->frozen;

	if (!child)
		return fw_no_memory();
	*child = (struct child){ { fw_store_ref(file), request->container != FW_QCOW2, end_child },
				 .alive = -1 };
	/* Our QEMU locks would shut qemu-nbd out. It takes its own. */
	fw_drop_qemu_locks(fw_file_descriptor(file));

	/*
	 * systemd signals all of a service at once, and the child must serve our last flush. We too
	 * must last until the greeting: only then does the child end with its connection.
	 */
	sigset_t mask = fw_block_stop_signals();

	rc = start_child(child, fw_buf_text(&image), frozen, out);
	sigprocmask(SIG_SETMASK, &mask, NULL);
	if (rc < 0)
		end_child(&child->server);
	else if (frozen)
		(*out)->frozen = frozen;
	return rc;
}
