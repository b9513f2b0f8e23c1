/* The registry of tags, and how each payload is shown. */
#pragma once

#include "tree/access.h"

struct tag {
	uint32_t number;
	const char *name;

	/* The rest are optional. The entry's directory has the payload as its bytes and table. */
	const struct fw_row *rows;
	int (*fill)(struct fw_node *entry);
	/* Appends what mkdir starts an entry with. Without it, the rows' fields are zeros. */
	int (*blank)(struct fw_buf *out);

	const char *holds; /* the name of the payload's format */
	unsigned prefix;   /* the bytes before that, which `rows` describe */
	enum {
		ALWAYS,
		USUALLY,   /* the tag has had other uses, so only the signature tells */
		SOMETIMES, /* the same, and a new entry is empty */
	} how_often;
};

/* Never NULL; a tag outside the registry has no name. */
const struct tag *tag_of(uint32_t number);
/* NAME, or NAME.N for a later one of the tag. */
struct tag_name {
	char text[48];
};
struct tag_name tag_name(uint32_t number, size_t earlier);
/* NNN-NAME */
struct tag_name entry_name(size_t place, uint32_t number);
int parse_tag_name(const char *name, uint32_t *number, size_t *earlier);
