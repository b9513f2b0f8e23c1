/* The daemon's command line. */
#pragma once

#include "image/options.h"

#include <sys/types.h>

#define EXIT_USAGE 2

struct arguments {
	struct fw_options options;
	char **sources;
	size_t source_count;
	const char *mountpoint;
	bool foreground, remount;
	bool names_owner;
	uid_t uid;
	gid_t gid;
	struct fw_buf for_libfuse; /* options, each followed by a comma */
};

/* Exits after --help or --version. */
int parse_arguments(int argc, char **argv, struct arguments *arguments);
/* Appends an option and a comma, escaped so that libfuse does not split it. */
void add_for_libfuse(struct fw_buf *options, const char *option);
