/* The bytes of a flattened device tree. */
#pragma once

#include "util/buf.h"

/* A field of libfdt's struct fdt_header, from bytes of any alignment. */
#define DT_HEADER(data, field) fw_be(data, offsetof(struct fdt_header, field), 4)

bool dt_has_magic(struct fw_span data);
/* The tree that these bytes start with; empty if they end before it does. */
struct fw_span dt_extent(struct fw_span data);
/* The same, but all of them if totalsize is wrong, which then says nothing of the end. */
struct fw_span dt_damaged_extent(struct fw_span data);
int dt_validate(struct fw_span data);
/* Appends an empty tree. */
int dt_blank(struct fw_buf *out);

/* For a tree that is aligned as libfdt wants it. */
int dt_check_structure(const void *fdt, size_t len);
/* Turns libfdt's error into ours. */
int dt_fail(int code);
