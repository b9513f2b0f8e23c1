/* A PMDK pool set: the parts that a set file lists, joined into one medium. */
#pragma once

#include "image/medium.h"

/* In a medium's format_flags: only the first part has a header. */
#define SET_SINGLE_HEADER 1u

extern const struct fw_opener pool_set_opener;

/* Refuses text that was meant as a set file, and that PMDK would not take either. */
int pool_set_explain(struct fw_source *source);
