#include "image/table.h"

#include "image/codec.h"
#include "image/surroundings.h"
#include "util/text.h"

#include <stdlib.h>

static void extend(struct fw_buf *buf, size_t len)
{
	fw_buf_grow(buf, len - FW_MIN(len, buf->len));
}

/* Appends what the table's range holds now, or with `is_after` what it is to hold. */
static int gather_range(const struct fw_stored_table *table, size_t len, uint64_t size,
			bool is_after, struct fw_buf *out)
{
	struct fw_store *store = table->base.source->store;
	uint64_t offset = table->base.offset, end = FW_MIN(len, FW_MIN(size, store->size) - offset);

	fw_buf_add(out, fw_buf_span(is_after ? &table->edited : &table->stored));
	/* What a table leaves is zeroed. */
	extend(out, table->stored.len);

	int rc = fw_store_append_to(store, offset + FW_MIN(out->len, end),
				    end - FW_MIN(out->len, end), out);

	extend(out, len);
	return rc < 0 ? rc : fw_buf_status(out);
}

/* The update covers what the table takes or leaves, and what its file gains or loses. */
int fw_table_write_back(struct fw_stored_table *table)
{
	FW_AUTO_BUF(before);
	FW_AUTO_BUF(after);
	struct fw_source *source = table->base.source;
	uint64_t old_size = source->store->size;
	struct fw_update update = { table->base.offset, fw_buf_span(&table->stored),
				    fw_buf_span(&table->edited), old_size };

	if (table->size_after)
		update.size = table->size_after(table, update.after);

	uint64_t len = update.size == old_size ? FW_MAX(update.before.len, update.after.len)
					       : FW_MAX(update.size, old_size);

	if (len > FW_MAX_TABLE)
		return fw_fail(EFBIG, "only a file of up to %s bytes can be resized",
			       FW_SIZE(FW_MAX_TABLE));

	int rc = fw_store_expect(source->store, update.offset, update.before);

	/* A table may be large, so only a side that is shorter than the range is copied. */
	if (!rc && update.before.len < len &&
	    !(rc = gather_range(table, len, old_size, false, &before)))
		update.before = fw_buf_span(&before);
	if (!rc && update.after.len < len &&
	    !(rc = gather_range(table, len, update.size, true, &after)))
		update.after = fw_buf_span(&after);
	if (source->parent) {
		update.offset += source->start;
		source = source->parent;
		update.size = source->store->size;
	}
	return rc < 0 ? rc : fw_journal_commit(source->journal, source->store, &update);
}

/* What the search found inside a holder is shown only while the holder still has those bytes. */
static void outdate_inner_structures(const struct fw_structure *holder)
{
	fw_for_each_structure(it, holder->source->root) {
		if (it->holder != holder || it->link || !it->is_table)
			continue;

		struct fw_span bytes = fw_table_bytes(it);

		it->is_gone = !fw_equal(bytes, fw_slice(fw_table_bytes(holder),
							it->offset - holder->offset, bytes.len));
	}
}

int fw_check_signature(struct fw_structure *structure)
{
	if (!structure->source->image->options->break_signatures)
		return fw_fail(EPERM,
			       "%s is signed, so after an edit it would not boot where the "
			       "signature is checked; give -o break_signatures, and sign it again",
			       structure->path);
	structure->signature = FW_MAX(structure->signature, FW_SIGNATURE_BREAKING);
	return 0;
}

static void note_edit(struct fw_stored_table *table)
{
	struct fw_structure *structure = &table->base;

	if (structure->signature == FW_SIGNATURE_BREAKING) {
		structure->signature = FW_SIGNATURE_BROKEN;
		fw_notify(structure->source->image,
			  "%s: the signature of %s may no longer fit; sign it again",
			  structure->source->name, structure->path);
	}
	/* A file that grows with its table holds nothing else. */
	if (!table->is_decoded && !table->size_after)
		fw_note_surroundings(structure);
}

int fw_table_sync(struct fw_structure *structure)
{
	struct fw_stored_table *table = (struct fw_stored_table *)structure;

	if (!table->is_edited)
		return 0;

	int rc = table->is_decoded   ? 0
		 : table->write_back ? table->write_back(table)
				     : fw_table_write_back(table);

	if (!rc) {
		struct fw_buf old = table->stored;

		table->stored = table->edited;
		table->edited = old;
		if (table->may_spread)
			structure->size = table->size_after
						  ? table->stored.len
						  : FW_MAX(structure->size, table->stored.len);
		if (!table->may_spread && table->stored.len < table->edited.len &&
		    structure->format->is_searched && structure->format->seals_contents)
			fw_notify(structure->source->image,
				  "%s: %s has shrunk by %zu bytes; once the source is closed, it "
				  "cannot grow back here",
				  structure->source->name, structure->path,
				  table->edited.len - table->stored.len);
		note_edit(table);
	}
	fw_buf_free(&table->edited);
	table->is_edited = false;
	table->table.bytes = fw_buf_span(&table->stored);
	outdate_inner_structures(structure);
	return rc;
}

int fw_table_check_free(const struct fw_structure *structure, uint64_t size)
{
	FW_AUTO_BUF(gained);
	uint64_t room =
		FW_MIN(fw_unclaimed_end(structure->source, structure->offset) - structure->offset,
		       FW_MAX_TABLE);

	if (size > room)
		return fw_fail(ENOSPC, "%ju bytes are missing: there is room for %ju here",
			       (uintmax_t)(size - room), (uintmax_t)room);

	int rc = fw_store_append_to(structure->source->store, structure->offset + structure->size,
				    size - structure->size, &gained);
	size_t zeros = 0;

	/* A table that has shrunk in erased flash has left zeros before the ones. */
	while (zeros < gained.len && !gained.data[zeros])
		zeros++;
	if (!rc && !fw_is_erased(fw_tail(fw_buf_span(&gained), zeros)))
		return fw_fail(ENOSPC, "the bytes after it are in use");
	return rc;
}

static int replace(struct fw_table *edited, struct fw_span bytes)
{
	struct fw_stored_table *table = FW_CONTAINER(edited, struct fw_stored_table, table);
	const char *why = fw_table_frozen(table);
	struct fw_buf copy = { 0 };

	if (why)
		return fw_fail(EROFS, "read-only: %s", why);
	if (bytes.len > edited->limit)
		return fw_fail(ENOSPC, "%zu bytes are missing: the source has room for %zu",
			       bytes.len - edited->limit, edited->limit);

	int rc = table->may_spread && !table->size_after && bytes.len > table->base.size
			 ? fw_table_check_free(&table->base, bytes.len)
			 : 0;

	if (rc < 0)
		return rc;
	fw_buf_add(&copy, bytes);
	if (copy.failed)
		return fw_no_memory();
	fw_buf_free(&table->edited);
	table->edited = copy;
	table->is_edited = true;
	edited->bytes = fw_buf_span(&table->edited);
	return table->base.source->image->batching ? 0 : fw_table_sync(&table->base);
}

int fw_table_check_size(const struct fw_source *source, uint64_t offset, uint64_t len)
{
	if (len > FW_MAX_TABLE || source->image->table_bytes + len > FW_MAX_ALL_TABLES)
		return fw_fail(
			EFBIG,
			"the table at %#jx passes the limit of %s bytes, or of %s for all tables",
			(uintmax_t)offset, FW_SIZE(FW_MAX_TABLE), FW_SIZE(FW_MAX_ALL_TABLES));
	return 0;
}

static int add_table(struct fw_source *source, const struct fw_format *format, size_t size,
		     uint64_t offset, size_t len, struct fw_stored_table **out)
{
	struct fw_stored_table *table = calloc(1, size);
	int rc = table ? fw_found(source, format, &table->base, offset) : fw_no_memory();

	if (table)
		table->base.is_table = true;
	if (rc < 0)
		return rc;
	/* A holder that is too large to edit can still be read. */
	if (format->is_searched && len > FW_MAX_TABLE &&
	    source->image->table_bytes + len <= FW_MAX_ALL_TABLES)
		table->base.frozen = "it passes the limit of 64M bytes for an edit";
	else
		rc = fw_table_check_size(source, offset, len);
	if (rc < 0)
		return rc;
	source->image->table_bytes += len;
	if (!table->base.frozen && len > fw_unclaimed_end(source, offset) - offset)
		table->base.frozen =
			"another structure lies within it, which an edit could overwrite";
	table->base.size = len;
	table->table = (struct fw_table){ .limit = len, replace };
	*out = table;
	return 0;
}

int fw_table_found(struct fw_source *source, const struct fw_format *format, size_t size,
		   uint64_t offset, size_t len, struct fw_stored_table **out)
{
	int rc = add_table(source, format, size, offset, len, out);

	if (rc < 0)
		return rc;
	rc = fw_store_append_to(source->store, offset, len, &(*out)->stored);
	(*out)->table.bytes = fw_buf_span(&(*out)->stored);
	return rc;
}

int fw_table_already_read(struct fw_source *source, const struct fw_format *format, size_t size,
			  uint64_t offset, struct fw_buf *bytes, struct fw_stored_table **out)
{
	int rc = add_table(source, format, size, offset, bytes->len, out);

	if (rc < 0)
		return rc;
	(*out)->stored = *bytes;
	(*out)->table.bytes = fw_buf_span(bytes);
	*bytes = (struct fw_buf){ 0 };
	return 0;
}

int fw_table_decoded(struct fw_source *source, const struct fw_format *format, size_t size,
		     struct fw_span bytes, const char *why, struct fw_stored_table **out)
{
	int rc = fw_table_found(source, format, size, 0, 0, out);

	if (rc < 0)
		return rc;
	fw_buf_add(&(*out)->stored, bytes);
	(*out)->table.bytes = fw_buf_span(&(*out)->stored);
	(*out)->table.limit = bytes.len;
	(*out)->is_decoded = why;
	return fw_buf_status(&(*out)->stored);
}

static uint64_t length_of(const struct fw_stored_table *table, struct fw_span edited)
{
	return edited.len;
}

void fw_table_may_grow(struct fw_stored_table *table, size_t limit)
{
	const struct fw_store *store = table->base.source->store;

	if (!table->base.offset && store->size == table->stored.len && store->ops->resize) {
		table->size_after = length_of;
		table->table.limit = FW_MAX(limit, table->stored.len);
	}
}

void fw_table_may_spread(struct fw_stored_table *table)
{
	const struct fw_source *source = table->base.source;
	bool is_device = source->parent || S_ISBLK(source->medium.status.st_mode) ||
			 source->medium.kind == FW_CONTAINED || source->medium.kind == FW_REMOTE;

	fw_table_may_grow(table, FW_MAX_TABLE);
	table->may_spread = table->size_after || (is_device && !table->base.offset);
	if (table->may_spread)
		table->table.limit = FW_MAX(FW_MAX_TABLE, table->stored.len);
}

const char *fw_table_frozen(const struct fw_stored_table *table)
{
	if (table->is_decoded && !table->base.source->image->options->snapshot)
		return table->is_decoded;
	if (table->base.frozen)
		return table->base.frozen;
	return fw_store_frozen(table->base.source->store);
}

struct fw_node *fw_table_attach(struct fw_structure *structure, struct fw_node *root,
				const struct fw_row *row, const char *name)
{
	struct fw_stored_table *table = (struct fw_stored_table *)structure;
	struct fw_node *dir;

	if (structure->format->codec) {
		dir = fw_add_instance(root, name, structure->format, &table->table);
		dir->instance->structure = structure;
		dir->instance->offset = structure->offset;
		dir->instance->is_fixed = !table->size_after && !table->may_spread;
	} else {
		dir = fw_add_named(root, row, "%s", name);
		dir->table = &table->table;
		dir->bytes = table->table.bytes;
	}
	dir->owner = structure;
	dir->frozen = fw_table_frozen(table);
	return dir;
}

void fw_table_measure(const struct fw_structure *structure, struct fw_space *space)
{
	const struct fw_table *table = &((const struct fw_stored_table *)structure)->table;

	space->used += table->bytes.len;
	space->free += table->limit - table->bytes.len;
}

void fw_table_close(struct fw_structure *structure)
{
	struct fw_stored_table *table = (struct fw_stored_table *)structure;

	fw_buf_free(&table->stored);
	fw_buf_free(&table->edited);
	free(table);
}
