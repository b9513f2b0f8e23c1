/* -o env_config: the places of U-Boot's environment, from a fw_env.config. */
#pragma once

#include "image/source.h"

/* Adds the copies that the text places in this source, outside its parts. */
int env_place_copies(struct fw_source *source, const struct fw_format *format, const char *text);
