#include "formats/environment/vars.h"

#include "util/text.h"

#include <stdlib.h>

struct variable {
	struct fw_span name, value, entry; /* the value is still escaped */
	bool is_set;
};

bool env_next_entry(const struct env_dialect *dialect, struct fw_span *rest, struct fw_span *entry)
{
	size_t len = 0;

	while (len < rest->len && rest->data[len] != (uint8_t)dialect->terminator)
		len += rest->data[len] == '\\' && dialect->terminator ? 2 : 1;
	*entry = fw_slice(*rest, 0, FW_MIN(len + 1, rest->len));
	*rest = fw_tail(*rest, entry->len);
	return entry->len;
}

/* A comment has no name. */
static struct variable parse_entry(const struct env_dialect *dialect, struct fw_span entry)
{
	struct variable it = { .entry = entry };
	struct fw_span text = fw_slice(entry, 0, entry.len - 1);

	while (dialect->drops_empty && (fw_starts_with(text, " ") || fw_starts_with(text, "\t")))
		text = fw_tail(text, 1);

	const uint8_t *equals = memchr(text.data, '=', text.len);

	if (fw_starts_with(text, "#") || (!equals && !dialect->drops_empty))
		return it;
	it.name = equals ? fw_span(text.data, (size_t)(equals - text.data)) : text;
	it.value = fw_tail(text, it.name.len + 1);
	it.is_set = it.value.len || !dialect->drops_empty;
	return it;
}

int env_compare_names(const void *left, const void *right)
{
	const struct fw_span *a = left, *b = right;
	int order = memcmp(a->data, b->data, FW_MIN(a->len, b->len));

	return order ? order : FW_ORDER(a->len, b->len);
}

static int by_name_and_place(const void *left, const void *right)
{
	const struct variable *a = left, *b = right;
	int order = env_compare_names(&a->name, &b->name);

	return order ? order : FW_ORDER(a->entry.data, b->entry.data);
}

/* Fills `out` with the variables in the order of their names. The last entry of a name counts. */
static int list_variables(const struct env_dialect *dialect, struct fw_span entries,
			  struct fw_buf *out)
{
	for (struct fw_span entry; env_next_entry(dialect, &entries, &entry);) {
		struct variable it = parse_entry(dialect, entry);

		if (it.name.len)
			fw_buf_add(out, fw_span(&it, sizeof(it)));
	}

	struct variable *all = (struct variable *)(void *)out->data;
	size_t count = out->len / sizeof(*all), kept = 0;

	if (count)
		qsort(all, count, sizeof(*all), by_name_and_place);
	for (size_t i = 0; i < count; i++)
		if (all[i].is_set && (i + 1 == count || !fw_equal(all[i].name, all[i + 1].name)))
			all[kept++] = all[i];
	fw_buf_truncate(out, kept * sizeof(*all));
	return fw_buf_status(out);
}

int env_list_names(const struct env_dialect *dialect, struct fw_span entries, struct fw_buf *names)
{
	FW_AUTO_BUF(list);
	int rc = list_variables(dialect, entries, &list);
	const struct variable *all = (const struct variable *)(void *)list.data;

	for (size_t i = 0; i < list.len / sizeof(*all); i++)
		fw_buf_add(names, fw_span(&all[i].name, sizeof(all[i].name)));
	return rc < 0 ? rc : fw_buf_status(names);
}

static void add_swapped(struct fw_buf *out, struct fw_span text, uint8_t from, uint8_t to)
{
	for (size_t i = 0; i < text.len; i++)
		fw_buf_add(out, fw_span(text.data[i] == from ? &to : &text.data[i], 1));
}

/* A slash is shown as '!', as in sysfs. A name that still cannot be shown becomes "#OFFSET". */
static int add_variable(struct fw_node *dir, const struct variable *it, const struct fw_buf *list)
{
	FW_AUTO_BUF(shown);
	FW_AUTO_BUF(slashed);
	const struct env_dialect *dialect = dir->owner;

	add_swapped(&shown, it->name, '/', '!');
	add_swapped(&slashed, it->name, '!', '/');

	struct fw_span rival = fw_buf_span(&slashed);
	bool is_taken =
		!fw_equal(rival, it->name) && (!fw_equal(fw_buf_span(&shown), it->name) ||
					       bsearch(&rival, list->data, list->len / sizeof(*it),
						       sizeof(*it), env_compare_names));
	struct fw_node *node =
		fw_is_file_name(fw_buf_span(&shown)) && !is_taken
			? fw_add_named(dir, dialect->variable, "%s", fw_buf_text(&shown))
			: fw_add_named(dir, dialect->variable, "#%td",
				       it->entry.data - dir->bytes.data);

	node->bytes = it->entry;
	return shown.failed ? fw_no_memory() : fw_buf_status(&slashed);
}

int env_fill(struct fw_node *dir, const struct env_dialect *dialect)
{
	FW_AUTO_BUF(list);
	int rc = list_variables(dialect, dialect->entries(dir->structure), &list);
	const struct variable *all = (const struct variable *)(void *)list.data;

	dir->owner = (void *)dialect;
	for (size_t i = 0; !rc && i < list.len / sizeof(*all); i++)
		rc = add_variable(dir, &all[i], &list);
	return rc;
}

int env_invent(struct fw_node *dir, const char *name, struct fw_node **out)
{
	const struct env_dialect *dialect = dir->owner;

	*out = fw_add_named(dir, dialect->variable, "%s", name);
	(*out)->bytes = fw_span(NULL, 0);
	(*out)->absent = true;
	return 0;
}

int env_show(const struct fw_node *node, struct fw_buf *out)
{
	struct fw_span value =
		node->absent ? fw_span(NULL, 0) : parse_entry(node->owner, node->bytes).value;

	for (size_t i = 0; i < value.len; i++) {
		i += value.data[i] == '\\' && i + 1 < value.len;
		fw_buf_add(out, fw_slice(value, i, 1));
	}
	return 0;
}

/* Puts `with` in the place of the node's entry, or last, and drops other entries of the name. */
static int replace_entry(struct fw_node *node, struct fw_span name, struct fw_span with)
{
	FW_AUTO_BUF(edited);
	const struct env_dialect *dialect = node->owner;
	struct fw_span rest = dialect->entries(node->structure), entry;

	while (env_next_entry(dialect, &rest, &entry)) {
		if (entry.data == node->bytes.data)
			fw_buf_add(&edited, with);
		else if (!fw_equal(parse_entry(dialect, entry).name, name))
			fw_buf_add(&edited, entry);
	}
	if (node->absent)
		fw_buf_add(&edited, with);
	return edited.failed ? fw_no_memory()
			     : dialect->replace(node->structure, fw_buf_span(&edited));
}

static int add_new_name(struct fw_buf *out, const char *name)
{
	struct fw_span text = fw_span_of(name);

	if (!fw_is_file_name(text) || name[0] == '#' || strpbrk(name, "= \t"))
		return fw_fail(EINVAL,
			       "a variable's name has 1 to 255 printable characters, with no "
			       "'=' or blank, and does not start with '#'");
	add_swapped(out, text, '!', '/');
	return 0;
}

int env_store(struct fw_node *node, struct fw_span value)
{
	FW_AUTO_BUF(entry);
	const struct env_dialect *dialect = node->owner;

	if (memchr(value.data, 0, value.len))
		return fw_fail(EINVAL, "a value cannot hold a NUL byte");
	if (!value.len && dialect->drops_empty)
		return fw_fail(EINVAL, "U-Boot drops a variable whose value is empty; remove the "
				       "file instead, with -o allow_delete");
	if (!node->absent)
		fw_buf_add(&entry, parse_entry(dialect, node->bytes).name);
	else if (add_new_name(&entry, node->name) < 0)
		return -EINVAL;

	size_t name_len = entry.len;
	/* CRLF is an editor's doing, unless the value had a CR before. */
	bool keeps_crlf = node->is_restored ||
			  (!node->absent && memchr(node->bytes.data, '\r', node->bytes.len));

	fw_buf_puts(&entry, "=");
	for (size_t i = 0; i < value.len; i++) {
		if (!keeps_crlf && fw_starts_with(fw_tail(value, i), "\r\n"))
			continue;
		if (value.data[i] == '\\' || value.data[i] == (uint8_t)dialect->terminator)
			fw_buf_puts(&entry, "\\");
		fw_buf_add(&entry, fw_slice(value, i, 1));
	}
	fw_buf_add(&entry, fw_span(&dialect->terminator, 1));
	return entry.failed
		       ? fw_no_memory()
		       : replace_entry(node, fw_span(entry.data, name_len), fw_buf_span(&entry));
}

int env_remove(struct fw_node *node)
{
	return replace_entry(node, parse_entry(node->owner, node->bytes).name, fw_span(NULL, 0));
}
