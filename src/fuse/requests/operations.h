/* The table of requests that libfuse calls. */
#pragma once

#include "fuse/daemon.h"

extern const struct fuse_lowlevel_ops operations;
