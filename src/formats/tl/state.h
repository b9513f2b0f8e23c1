/* An open list, and what it remembers between edits. A node's `owner` is a struct tl. */
#pragma once

#include "formats/tl/list.h"
#include "formats/tl/tags.h"
#include "image/codec.h"
#include "image/table.h"

struct tl {
	struct fw_stored_table stored;
	enum checksum_kind checksum; /* settled at the start, since the bytes can fit two kinds */
	bool ends_at_used;	     /* its file stops at used_size, as tlc's do */
	struct fw_buf retired;	     /* tags and numbers; see below */
};

struct list tl_list(const struct fw_structure *structure);

static inline struct list list_of(const struct fw_node *node)
{
	return tl_list(node->owner);
}

/* Seals an edited list and stores it. Passes on `rc` instead if that is an error. */
int tl_commit(struct tl *tl, struct fw_buf *edited, int rc);
int tl_set_total(struct tl *tl, uint64_t total);

/*
 * Entries of one tag are told apart by a number, as in NAME.1. A removed
 * entry's number is retired, so that `rm NAME NAME.1` removes just those two.
 */
bool tl_is_retired(const struct tl *tl, uint32_t tag, size_t number);
/* The first number from `number` on that is not retired. */
size_t tl_skip_retired(const struct tl *tl, uint32_t tag, size_t number);
/* Makes sure that tl_retire() will find room. */
int tl_prepare_to_retire(struct tl *tl);
void tl_retire(struct tl *tl, uint32_t tag, size_t number);
void tl_reinstate(struct tl *tl, uint32_t tag, size_t number);
