/* From a name to the bytes that formats search: opening, locking and unwrapping. */
#pragma once

#include "image/model.h"
#include "source/wrapping.h"

/*
 * How a format opens what the core cannot. It is then the only format probed in that medium. All
 * members are optional. After a failure, the core closes *out and the medium's parts.
 */
struct fw_opener {
	/* Is offered each name before the core. Returns 1 if it has opened it. */
	int (*open)(const char *name, const struct fw_options *options, struct fw_medium *medium,
		    struct fw_store **out);
	/* Is offered each file in which fw_find_wrapping() finds none. */
	int (*find_wrapping)(struct fw_store *file, const struct fw_wrapping **out);
	/* If that gave FW_WRAPS_PARTS: opens the files that it names, with fw_file_open()'s flags.
	 */
	int (*join)(struct fw_store *file, unsigned flags, struct fw_medium *medium,
		    struct fw_store **out);
};

/* A failure leaves nothing open. */
int fw_medium_open(const char *name, const struct fw_options *options, struct fw_medium *medium,
		   struct fw_store **out);
/* Takes references to its parts. */
void fw_medium_copy(struct fw_medium *to, const struct fw_medium *from);
void fw_medium_free(struct fw_medium *medium);
/* How these options have a file opened, for fw_file_open(). */
unsigned fw_open_flags(const struct fw_options *options);

/* For an opener: the first and last steps of fw_medium_open(). The caller closes after a failure.
 */
void fw_medium_init(struct fw_medium *medium, const char *name);
int fw_medium_open_common(const char *name, const struct fw_options *options,
			  struct fw_medium *medium, struct fw_store **out);
/* Takes over the reference. The medium keeps only the permissions that the part's status gives too.
 */
void fw_medium_add_part(struct fw_medium *medium, struct fw_store *part, const struct stat *other,
			bool is_shared);
