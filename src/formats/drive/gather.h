/* Reading saved pages: a file, or a directory that is one drive. */
#pragma once

#include "formats/drive/pages.h"

#define MAX_PAGE_FILE (256 * FW_KIB)

/* As pages_from_file(), with what the file's name tells. */
int pages_from_named(const char *name, struct fw_span contents, struct pages *out);
/* Adds a line to `notes` for each file that may be a page, and is passed over. */
int pages_from_directory(const char *path, struct pages *out, struct fw_buf *notes);
