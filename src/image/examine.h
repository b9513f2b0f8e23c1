/* Checking, repairing and mapping a whole image. */
#pragma once

#include "image/model.h"

int fw_image_check(struct fw_image *image, struct fw_check *check);
int fw_image_repair(struct fw_image *image);
int fw_image_map(struct fw_image *image, struct fw_map *map);
/* Keeps the latest error as a problem: a write is not stored, and its writer may not know. */
void fw_image_note_loss(struct fw_image *image);
