/* What lies around a structure, and could be broken by an edit of it. */
#pragma once

#include "image/source.h"

/*
 * Makes read-only what lies in a file system, or in a structure that -o type= or at= hides.
 * `whole` is the same sources, searched without those options.
 */
int fw_mind_surroundings(struct fw_image *image, const struct fw_image *whole);
/* After an edit: tells the user, once, if bytes of no known format lie close by. */
void fw_note_surroundings(struct fw_structure *structure);
/* Keeps raw flash read-only while formats probe it, since a BTT recovers as it is opened. */
void fw_guard_flash(struct fw_image *image, bool is_guarded);
