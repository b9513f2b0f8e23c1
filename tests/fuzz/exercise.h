/* What the targets do with an image: read it whole, edit it at random, and open it again. */
#pragma once

#include "store/store.h"

/* The end of the input, read backwards, makes the choices. */
void choose_from(struct fw_span input);
size_t choose(size_t count);

/* Whether it opens without damage that only a backup would mend. */
bool visit(struct fw_store *store, const char *settings, bool with_edits);
/* Visits with edits, and drops the store. Aborts if a sound one must stay so, and does not. */
void try_store(struct fw_store *store, const char *settings, bool must_stay_sound);
