#include "image/codec.h"

#include <assert.h>

#define LEAST_WITH_SECRET 36 /* bytes: no table is shorter than ACPI's header */

const struct fw_format *fw_format_named(const struct fw_image *image, const char *name)
{
	const struct fw_format *const *format = image->options->formats;

	while (*format && strcmp((*format)->name, name) != 0)
		format++;
	assert(*format);
	return *format;
}

bool fw_has_magic(const struct fw_format *format, struct fw_span bytes)
{
	for (const struct fw_magic *it = format->magics; it && it->len; it++)
		if (fw_equal(fw_slice(bytes, it->offset, it->len), fw_span(it->bytes, it->len)))
			return true;
	return false;
}

static bool has_secret_at(const struct fw_codec *codec, const struct fw_magic *magic,
			  struct fw_span bytes)
{
	struct fw_span rest = fw_tail(bytes, magic->offset);

	for (const uint8_t *hit; (hit = memmem(rest.data, rest.len, magic->bytes, magic->len));
	     rest = fw_tail(rest, (size_t)(hit - rest.data) + 1))
		if (codec->holds_secrets(
			    fw_tail(bytes, (size_t)(hit - bytes.data) - magic->offset)))
			return true;
	return false;
}

bool fw_holds_secrets(const struct fw_node *node, struct fw_span bytes)
{
	const struct fw_image *image = node->tree->owner;

	/* A check lays out a tree of its own, which nobody reads. */
	if (node->tree != &image->tree || bytes.len < LEAST_WITH_SECRET)
		return false;
	for (const struct fw_format *const *format = image->options->formats; *format; format++) {
		const struct fw_codec *codec = (*format)->codec;

		for (const struct fw_magic *it = (*format)->magics;
		     codec && codec->holds_secrets && it->len; it++)
			if (it->turn == FW_FIRST && has_secret_at(codec, it, bytes))
				return true;
	}
	return false;
}

int fw_validate(const struct fw_format *format, struct fw_span bytes)
{
	int rc = format->codec->validate ? format->codec->validate(bytes) : 0;

	return rc == -EUCLEAN ? fw_fail(EINVAL, "that would break the table: %s", fw_error()) : rc;
}

/* Zeros may be a header that its writer comes back to. */
int fw_validate_start(const struct fw_format *format, struct fw_span start)
{
	return fw_le(start, 0, 4) && !fw_has_magic(format, start) ? fw_validate(format, start) : 0;
}

static int seal(const struct fw_instance *instance, struct fw_span bytes, struct fw_buf *out)
{
	fw_buf_truncate(out, 0);
	fw_buf_add(out, bytes);
	return out->failed ? fw_no_memory() : instance->format->codec->seal(instance, out);
}

static int replace(struct fw_table *table, struct fw_span bytes)
{
	FW_AUTO_BUF(sealed);
	const struct fw_instance *instance = (struct fw_instance *)table;

	if (!instance->format->codec->seal)
		return fw_table_splice(instance->outer, table->bytes, bytes);

	int rc = seal(instance, table->bytes, &sealed);

	/* An edit must not hide damage. Only a repair, which changes nothing else, may reseal that.
	 */
	if (!rc && !fw_equal(fw_buf_span(&sealed), table->bytes) && !fw_equal(bytes, table->bytes))
		return fw_fail(EROFS, "read-only: its checksum is wrong; see problems");
	if (!rc)
		rc = seal(instance, bytes, &sealed);
	return rc < 0 ? rc : fw_table_splice(instance->outer, table->bytes, fw_buf_span(&sealed));
}

static int admit(struct fw_table *table, struct fw_span start)
{
	const struct fw_instance *instance = (struct fw_instance *)table;
	struct fw_table *outer = instance->outer;
	int rc = fw_validate_start(instance->format, start);

	return rc < 0 || !outer->admit || outer->bytes.len != table->bytes.len
		       ? rc
		       : outer->admit(outer, start);
}

struct fw_instance *fw_hold(struct fw_node *dir, const struct fw_format *format,
			    struct fw_span bytes)
{
	static struct fw_instance spare;
	struct fw_instance *instance = fw_node_alloc(dir, sizeof(*instance));
	struct fw_table *outer = dir->table;

	dir->instance = instance ? instance : &spare;
	*dir->instance =
		(struct fw_instance){ { bytes, outer->limit - (outer->bytes.len - bytes.len),
					replace, admit },
				      outer,
				      dir->tree->owner,
				      format };
	return dir->instance;
}

struct fw_node *fw_add_instance(struct fw_node *dir, const char *name,
				const struct fw_format *format, struct fw_table *outer)
{
	struct fw_node *node = fw_add_named(dir, format->codec->row, "%s", name);

	node->table = outer;
	node->table = &fw_hold(node, format, outer->bytes)->table;
	node->bytes = outer->bytes;
	node->index = 0;
	node->secret = false;
	return node;
}

/* A FIT has the signature of a device tree, but an edit of that tree must mend its hashes. */
static bool is_holder(const struct fw_image *image, struct fw_span bytes)
{
	for (const struct fw_format *const *it = image->options->formats; *it; it++)
		if ((*it)->is_searched && (*it)->codec->identify && fw_has_magic(*it, bytes) &&
		    !(*it)->codec->identify(bytes))
			return true;
	return false;
}

int fw_fill_instance(struct fw_node *dir)
{
	if (!dir->instance)
		return 0;

	const struct fw_row *row = dir->instance->format->codec->row;
	struct fw_node holders = *dir;

	/* What is added inherits these. Damage in it leaves the holder writable. */
	dir->table = &dir->instance->table;
	dir->bytes = dir->table->bytes;
	if (!dir->frozen && !dir->instance->is_its_holder &&
	    is_holder(dir->instance->image, dir->bytes))
		dir->frozen = "the payload has hashes of its own; copy out its data, edit that, "
			      "and write it back";
	fw_add_rows(dir, row->children);

	int rc = row->fill ? row->fill(dir) : 0;

	dir->table = holders.table;
	dir->bytes = holders.bytes;
	dir->frozen = holders.frozen;
	dir->owner = holders.owner;
	return rc;
}
