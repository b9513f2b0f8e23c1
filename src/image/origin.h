/* What a structure takes from its sources beside their bytes. NULL stands for all of them. */
#pragma once

#include "image/model.h"

mode_t fw_image_withheld(const struct fw_image *image, const struct fw_structure *structure);
struct timespec fw_image_mtime(const struct fw_image *image, const struct fw_structure *structure);
struct fw_space fw_image_space(const struct fw_image *image);
