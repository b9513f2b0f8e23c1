/* What the files of a list share. A node's `owner` is a struct tl. */
#pragma once

#include "formats/tl/list.h"
#include "formats/tl/tags.h"
#include "image/codec.h"
#include "image/table.h"

struct tl {
	struct fw_stored_table stored;
	enum checksum_kind checksum; /* settled at the start, since the bytes can fit two kinds */
	bool ends_at_used;	     /* its file stops at used_size, as tlc's do */
	struct fw_buf retired;	     /* see numbers.c */
};

struct list tl_list(const struct fw_structure *structure);

static inline struct list list_of(const struct fw_node *node)
{
	return tl_list(node->owner);
}

/* Seals an edited list and stores it. Passes on `rc` instead if that is an error. */
int tl_commit(struct tl *tl, struct fw_buf *edited, int rc);
int tl_set_total(struct tl *tl, uint64_t total);

/* check.c */
int tl_check(const struct fw_instance *instance, const char *place, struct fw_check *findings);
int tl_repair(struct fw_instance *instance);

/* tree.c */
extern const struct fw_row tl_row;

/* numbers.c: the N of NAME.N */
bool tl_is_retired(const struct tl *tl, uint32_t tag, size_t number);
/* The first number from `number` on that is not retired. */
size_t tl_skip_retired(const struct tl *tl, uint32_t tag, size_t number);
/* Makes sure that tl_retire() will find room. */
int tl_prepare_to_retire(struct tl *tl);
void tl_retire(struct tl *tl, uint32_t tag, size_t number);
void tl_reinstate(struct tl *tl, uint32_t tag, size_t number);

/* entries.c */
extern const struct fw_row tl_entries_row, tl_by_tag_row;
