#include "fuse/log.h"

#include "image/examine.h"

#include <stdio.h>
#include <syslog.h>

static bool has_stderr = true;

void log_to_syslog(void)
{
	openlog("fwfs", LOG_PID, LOG_DAEMON);
	has_stderr = false;
}

void log_error(void)
{
	if (has_stderr)
		fprintf(stderr, "fwfs: %s\n", fw_error());
	else
		syslog(LOG_WARNING, "%s", fw_error());
}

void note_refusal(struct daemon *daemon)
{
	char *last = daemon->image->last_error;

	/* A loop device retries a bad sector many times. */
	if (strcmp(last, fw_error()) != 0)
		log_error();
	snprintf(last, sizeof(daemon->image->last_error), "%s", fw_error());
}

void note_loss(struct daemon *daemon)
{
	note_refusal(daemon);
	fw_image_note_loss(daemon->image);
}

void reply_status(fuse_req_t request, int rc)
{
	if (rc < 0)
		note_refusal(daemon_of(request));
	fuse_reply_err(request, -rc);
}
