/* A new file, which appears whole or not at all. The call's --force lets it replace one. */
#pragma once

#include "ctl/call.h"

struct output {
	const struct call *call;
	const char *path;
	bool force;
	struct fw_buf temporary;
	struct fw_store *store;
	struct fw_store *replaced; /* holds the lock of the file that is in the way */
	struct fw_store *raw;	   /* what the container will hold, if the file is to be one */
	int container;		   /* an enum fw_container, if `raw` is set */
	const char *warning;	   /* for the caller to print, once the file is published */
};

/* Makes a sparse file of this size under a temporary name. */
int output_open(struct output *output, const struct call *call, const char *path, uint64_t size);
/* The same for an image, in the container that -o names or that the replaced file has. */
int output_open_image(struct output *output, const struct call *call, const char *path,
		      uint64_t size);
/* Where the caller writes. */
struct fw_store *output_contents(const struct output *output);
/* Puts the contents into their container, if they have one. It comes before publishing. */
int output_complete(struct output *output);
/* Flushes it and gives it its name. */
int output_publish(struct output *output);
/* Removes it, unless it was published. */
void output_close(struct output *output);
/* Completes and publishes it unless `rc` is an error, which is passed on, and closes it. */
int output_finish(struct output *output, int rc);
/* Makes new files no more open than this one, whose secrets they may get. */
void output_inherit_privacy(const char *path);
