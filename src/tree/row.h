/*
 * A row describes one kind of node. It drives listing, reading, parsing,
 * permissions, dumps and help. An array of rows ends with { 0 }.
 */
#pragma once

#include "util/buf.h"

struct fw_node;
struct fw_row;

enum fw_kind {
	FW_FIELD, /* one value and a newline; commits in write */
	FW_BLOB,  /* bytes; commits whole, on flush */
	FW_BLOCK, /* a store, read and written in place */
	FW_DIR,
	FW_LINK,
};

enum fw_row_flag {
	FW_WRITABLE = 1 << 0,	/* through its type, or for a blob its table; implied by `store` */
	FW_SECRET = 1 << 1,	/* owner-only, and masked in dumps */
	FW_VERBATIM = 1 << 2,	/* a field whose bytes pass unchanged, with no newline */
	FW_NO_NEWLINE = 1 << 3, /* a text field that is shown without one */
	FW_DERIVED = 1 << 4,	/* follows from other nodes, so --from passes it over */
	FW_UNDUMPED = 1 << 5,	/* repeats other nodes, or is about the mount */
	FW_ALIAS = 1 << 6,	/* another view of a field, so --from takes it last */
	FW_DRAFTS = 1 << 7,	/* mkdir here touches only memory, so `set` may do it unasked */
	FW_ANY_NAME = 1 << 8,	/* writing creates a file of nearly any name here */
	FW_FOLLOWED = 1 << 9,	/* a link that dumps show as the directory that it leads to */
	/* Undumped, but `diff` names it if no field beside it differs, or if it does past `offset`.
	 */
	FW_LAST_RESORT = 1 << 10,
	FW_CACHEABLE =
		1 << 11, /* a block file that changes only by writes to it or to one beside it */
	FW_SET_BY_WRITE = 1 << 12, /* a blob that each write sets and commits, as in efivarfs */
	FW_LINES = 1 << 13,	   /* a text field of any number of lines, which takes >> */
	FW_WRAPS = 1 << 14, /* a list or a run of hex digits, which may go on in further lines */
	FW_HAS_WORDS = 1 << 15, /* a blob with text in it, which `diff` quotes */
	FW_RESEALS = 1 << 16,	/* a blob whose own bytes, written back, mend its checksum */
	FW_HOLDS = 1 << 17,	/* a directory with other formats' instances below it */
	FW_COSTLY = 1 << 18,	/* a directory that is filled only when a user looks into it */
	FW_DIGESTS = 1 << 19,	/* a blob that may keep only a hash, so it takes large files */
	FW_LIST = 1 << 20,	/* numbers with commas between them, each at most once */
	FW_IN_HEX = 1 << 21,	/* such a list, whose numbers are hex with or without a prefix */
};

/* How a field's bytes become text and back. `to` starts out as the present bytes. */
struct fw_type {
	void (*show)(const struct fw_row *row, struct fw_span bytes, struct fw_buf *out);
	int (*parse)(const struct fw_row *row, struct fw_span text, uint8_t *to);
};

struct fw_row {
	const char *name;
	const char *help;
	enum fw_kind kind;
	unsigned flags;

	/* A field is `size` bytes at `offset` in its node's bytes... */
	const struct fw_type *type;
	unsigned offset, size;
	enum fw_byte_order order;
	unsigned max;		  /* the most that makes sense, if that is less than fits */
	uint64_t mask;		  /* the bits of a number that are the field; 0 for all */
	const char *const *words; /* for fw_choice and fw_named_decimal */
	/* ...or a computed number, which `type` shows... */
	uint64_t (*number)(const struct fw_node *node);
	/* ...or anything else. Neither call sees the line ending. */
	int (*show)(const struct fw_node *node, struct fw_buf *out);
	int (*store)(struct fw_node *node, struct fw_span value);

	/* Of a blob: refuses the start of new contents, if no rest could make them acceptable. */
	int (*admit)(const struct fw_node *node, struct fw_span start);
	/*
	 * Required with FW_SET_BY_WRITE: whether a write past the start of the file looks like a
	 * new value, and not like a part of one. `last` is what the same open wrote before, or
	 * empty.
	 */
	bool (*starts_value)(struct fw_span data, struct fw_span last);

	/* Whether it is listed. An absent node can still be created by writing it. */
	bool (*present)(const struct fw_node *node);
	int (*remove)(struct fw_node *node);
	int (*rename)(struct fw_node *node, const char *name);
	/* To another directory, which has no child of that name. */
	int (*move)(struct fw_node *node, struct fw_node *dir, const char *name);

	/* A directory holds `children`, then what `fill` adds. */
	const struct fw_row *children;
	int (*fill)(struct fw_node *dir);
	/* Resolves a name that is not listed: another spelling, or something new. */
	int (*invent)(struct fw_node *dir, const char *name, struct fw_node **out);
	int (*mkdir)(struct fw_node *dir, const char *name);
	/*
	 * For `diff`, where names are only positions. For each child of `old`, sets the position of
	 * its partner in `new`, or FW_NO_PARTNER.
	 */
	int (*pair)(const struct fw_node *old, const struct fw_node *new, size_t *partners);
};

/* After the type comes a place such as FW_BE32(8), or an offset and a size. */
#define FW_AT(type_, ...) .type = &(type_), .offset = __VA_ARGS__
#define FW_BIT(offset_, size_, mask_) FW_AT(fw_flag, offset_, size_), .mask = (mask_)
#define FW_EDIT(type_, ...) FW_AT(type_, __VA_ARGS__), .flags = FW_WRITABLE
#define FW_COMPUTED(type_, function) .type = &(type_), .number = (function)

/* Numbers. */
extern const struct fw_type fw_decimal, fw_hex, fw_flag, fw_choice, fw_named_decimal;
/* Text padded with NULs; bytes as hex digits; a UUID in media order; an EFI GUID. */
extern const struct fw_type fw_text, fw_bytes, fw_uuid, fw_guid;

void fw_show_uuid(const uint8_t uuid[16], struct fw_buf *out);
int fw_parse_uuid(struct fw_span text, uint8_t uuid[16]);
void fw_swap_guid(const uint8_t from[16], uint8_t to[16]);
