/*
 * Atomic updates for formats that have no second copy. The changed bytes, old
 * and new, are made durable elsewhere before the medium is touched.
 * doc/guarantees.md describes the record.
 */
#pragma once

#include "store/store.h"

struct fw_journal;

/* Where the records of one medium are kept. */
struct fw_journal_ops {
	/* Appends the nth candidate, if it exists. Returns an enum fw_candidate. */
	int (*load)(struct fw_journal *journal, unsigned n, struct fw_buf *record);
	/* An empty, resizable store. */
	int (*create)(struct fw_journal *journal, struct fw_store **out);
	/* Removes what was last loaded or created. */
	int (*remove)(struct fw_journal *journal);
	/* Makes the last of those two durable. */
	int (*flush_directory)(struct fw_journal *journal);
	void (*close)(struct fw_journal *journal);
};

enum fw_candidate {
	FW_NO_MORE,
	FW_NOT_THERE,
	FW_OURS,
	FW_PERHAPS_OURS, /* of a source like this one, which may have had another name */
	FW_UNTRUSTED,	 /* somebody else's, who could have planted it */
	FW_UNREADABLE,
};

struct fw_journal {
	const struct fw_journal_ops *ops;
	const char *name;     /* of what was last loaded or created */
	struct fw_buf notice; /* about a record that is still there */
	uint32_t erase_size;  /* of raw flash, where a power cut can erase whole blocks; or 0 */
	bool only_pretends;   /* for a trial: it keeps no record, but fails where it could not */
	bool stops_writing;   /* because of that record */
	bool is_pending;      /* it was applied in memory only */
};

/* A range of a medium, before and after. The two are equally long; what lies past the end is zeros.
 */
struct fw_update {
	uint64_t offset;
	struct fw_span before, after;
	uint64_t size; /* of the medium afterwards */
};

/* Durable when it returns 0. On failure the medium is as it was, or else frozen. */
int fw_journal_commit(struct fw_journal *journal, struct fw_store *medium,
		      const struct fw_update *update);
/* Finishes an interrupted update. If *medium is frozen, it is replaced by a view with the result.
 */
int fw_journal_recover(struct fw_journal *journal, struct fw_store **medium);
