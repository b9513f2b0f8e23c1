/* GRUB's environment block. */
#pragma once

#include "image/format.h"

extern const struct fw_format grub_env_format;
