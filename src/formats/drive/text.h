/* Pages as hdparm, smartctl and sg3_utils print them, among titles, prompts and comments. */
#pragma once

#include "formats/drive/pages.h"

/* What a dump in the form of xxd or od fails with if it holds no page. It may hold a table. */
#define FOREIGN_DUMP EBADMSG
/* Takes bytes as they are, or as the usual tools print them. */
int pages_from_file(struct fw_span contents, struct pages *out);
