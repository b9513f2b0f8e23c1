/* Where journals live: beside an image file, or in the state directory. */
#pragma once

#include "store/journal.h"

/* Beside an image file; in the state directory for a device, or failing that. */
int fw_journal_for(const char *path, uint64_t size, struct fw_journal **out);
/* As for a device, with the name in place of its number. */
int fw_journal_for_remote(const char *name, uint64_t size, struct fw_journal **out);
