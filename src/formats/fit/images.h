/* Where the payloads of a FIT lie. */
#pragma once

#include "util/buf.h"

struct fit_image {
	const char *name;
	int node; /* libfdt's offset */
	enum {
		EMBEDDED,
		AT_OFFSET,   /* after the tree */
		AT_POSITION, /* from the FIT's start, where U-Boot may run it in place */
	} kind;
	uint64_t offset, size; /* in the FIT, as stated */
	struct fw_span data;   /* as far as it is there */
	const char *overlaps;  /* the name of what has a part of its bytes */
	bool is_shared;	       /* another image has the very same bytes */
};

/* Zero-initialise it. It points into the bytes that it was read from. */
struct fit {
	struct fw_span bytes;
	struct fw_span tree;
	struct fit_image *images;
	size_t count;
	uint64_t end; /* of the tree or the last payload, as stated */
	bool is_signed, has_external;
	bool is_damaged; /* a payload is cut or overlaps, or there are too many */
	bool has_too_many;
};

#define AUTO_FIT(name) struct fit name __attribute__((cleanup(fit_free))) = { 0 }
#define for_each_image(it, fit)                                                                    \
	for (struct fit_image *it = (fit)->images; it < (fit)->images + (fit)->count; it++)

/* The bytes start with a sound device tree, aligned as libfdt wants it. It is no FIT if `count` is
 * 0. */
int fit_read(struct fw_span bytes, struct fit *fit);
void fit_free(struct fit *fit);

/* Empty if there is none. */
struct fw_span fit_property(const struct fit *fit, int node, const char *name);
/* Where AT_OFFSET counts from. */
uint64_t fit_external_base(const struct fit *fit);
/* Steps to the next subnode whose name starts so, as U-Boot finds hashes. Start with *child -1. */
bool fit_next_subnode(const struct fit *fit, int node, const char *prefix, int *child);
/* libfdt's offset of /configurations, or a negative number. */
int fit_configurations(const struct fit *fit);
/* Whether `default`, if there is one, names a configuration. */
bool fit_default_exists(const struct fit *fit);
