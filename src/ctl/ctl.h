/* fwfsctl: the tree without a mount. Each command is one file and one row in main.c. */
#pragma once

#include "ctl/call.h"

extern const struct command ls_command, get_command, set_command, mkdir_command, rm_command,
	dump_command, new_command, check_command, relocate_command, manifest_command,
	verify_command, diff_command, map_command, qemu_args_command, predict_command;
