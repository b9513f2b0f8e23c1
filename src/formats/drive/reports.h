/* What nvme, smartctl and hdparm print for people, made into the page that it was decoded from. */
#pragma once

#include "formats/drive/pages.h"

/* A report that lacks part of the identity fails with this, and names a command that saves it all.
 */
#define INCOMPLETE_REPORT ENOMSG

/* Returns 1 if the text is a report. */
int pages_from_report(struct fw_span text, struct pages *out);
