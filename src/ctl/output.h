/* A new file, which appears whole or not at all. The call's --force lets it replace one. */
#pragma once

#include "ctl/ctl.h"

struct output {
	const struct call *call;
	const char *path;
	bool force;
	struct fw_buf temporary;
	struct fw_store *store;
	struct fw_store *replaced; /* holds the lock of the file that is in the way */
};

/* Makes a sparse file of this size under a temporary name. */
int output_open(struct output *output, const struct call *call, const char *path, uint64_t size);
/* Flushes it and gives it its name. */
int output_publish(struct output *output);
/* Removes it, unless it was published. */
void output_close(struct output *output);
/* Publishes it unless `rc` is an error, which is passed on, and closes it. */
int output_finish(struct output *output, int rc);
/* All of that, for a file of these bytes. */
int output_write(const struct call *call, const char *path, struct fw_span bytes);
/* Makes new files no more open than this one, whose secrets they may get. */
void output_inherit_privacy(const char *path);
