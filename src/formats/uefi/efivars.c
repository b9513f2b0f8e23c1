#include "formats/uefi/efivars.h"

#include "formats/uefi/keys.h"
#include "formats/uefi/update.h"
#include "util/checksum.h"
#include "util/parse.h"

#include <limits.h>

#define GUID_SUFFIX 37 /* with its dash */
#define ATTRIBUTES 4

/* Linux shows / as !, so two names can look alike. */
static bool has_lookalike(const struct variables *variables, struct variable_id id,
			  struct fw_span shown)
{
	FW_AUTO_BUF(name);

	fw_add_ucs2(&name, shown);

	const struct variable *other =
		variables_find(variables, (struct variable_id){ fw_buf_span(&name), id.guid });

	return other && !fw_equal(other->id.name, id.name);
}

void add_file_name(const struct variables *variables, struct variable_id id, struct fw_buf *out)
{
	FW_AUTO_BUF(text);
	bool is_whole = fw_ucs2_length(id.name) + 2 == id.name.len;

	fw_show_ucs2(id.name, &text);
	for (size_t i = 0; i < text.len; i++)
		if (text.data[i] == '/')
			text.data[i] = '!';
	if (is_whole && text.len && text.len + GUID_SUFFIX <= NAME_MAX &&
	    fw_is_printable(fw_buf_span(&text)) &&
	    !has_lookalike(variables, id, fw_buf_span(&text)))
		fw_buf_add(out, fw_buf_span(&text));
	else
		fw_buf_printf(out, "unnamed.%08x", fw_crc32(id.name));
	fw_buf_puts(out, "-");
	fw_guid.show(NULL, fw_span(id.guid, GUID_SIZE), out);
	out->failed |= text.failed;
}

static const struct variable *variable_of(const struct fw_node *node)
{
	return node->absent ? NULL : variables_of(node)->stored[node->index];
}

int parse_file_name(const char *file, struct fw_buf *name, uint8_t guid[GUID_SIZE])
{
	struct fw_span text = fw_span_of(file), stem = fw_slice(text, 0, text.len - GUID_SUFFIX);

	if (!stem.len || text.len > NAME_MAX || text.data[stem.len] != '-' ||
	    !fw_is_printable(stem) ||

	    fw_guid.parse(NULL, fw_tail(text, stem.len + 1), guid) < 0)
		return fw_fail(ENOENT,
			       "'%.*s' is no variable's name; those are NAME-GUID, as in "
			       "Timeout-8be4df61-93ca-11d2-aa0d-00e098032b8c",
			       FW_QUOTE(text));
	fw_add_ucs2(name, stem);
	return fw_buf_status(name);
}

static int show_variable(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_add_le(out, ATTRIBUTES, variable_of(node)->attributes);
	fw_buf_add(out, variable_of(node)->data);
	return 0;
}

static int check_attributes(const struct fw_node *node, uint32_t attributes)
{
	const struct variable *old = variable_of(node);
	uint32_t optional =
		RUNTIME | TIME_AUTHENTICATED |
		(fw_starts_with(fw_span_of(node->name), "HwErrRec") ? HARDWARE_ERROR : 0);

	if (node->is_restored || (old && attributes == old->attributes))
		return 0;
	if (old)
		return fw_fail(EINVAL,
			       "a value starts with the variable's 4 bytes of attributes, which "
			       "are %#x and cannot become %#x",
			       old->attributes, attributes);
	if ((attributes & ~optional) != (NON_VOLATILE | BOOT_SERVICE))
		return fw_fail(
			EINVAL,
			"a value starts with 4 bytes of attributes, and %#x cannot be stored; "
			"use 0x7, 0x3, 0x27 or 0x23",
			attributes);
	if (attributes & TIME_AUTHENTICATED && !variables_of(node)->has_stamps)
		return fw_fail(EINVAL, "this kind of store holds no authenticated variables");
	return 0;
}

/* The signature is dropped unchecked: whoever can write the image needs none. */
static int strip_signature(struct variable *variable)
{
	struct update update;

	if (!is_update(variable->data))
		return 0;
	if (parse_update(variable->data, &update) < 0)
		return -EINVAL;
	variable->stamp = update.stamp;
	variable->data = update.data;
	return 0;
}

/* As the firmware does, it keeps the later time stamp, and enrols no signature twice. */
static int append(struct fw_node *node, struct variable *variable, const struct variable *old)
{
	FW_AUTO_BUF(joined);

	if (old->attributes & TIME_AUTHENTICATED && are_signature_lists(old->data) &&
	    are_signature_lists(variable->data)) {
		join_signatures(old->data, variable->data, &joined);
	} else {
		fw_buf_add(&joined, old->data);
		fw_buf_add(&joined, variable->data);
	}
	if (is_later(old->stamp, variable->stamp))
		variable->stamp = NULL;
	variable->data = fw_buf_span(&joined);
	return joined.failed ? fw_no_memory() : variable_set(node, variable);
}

static int remove_variable(struct fw_node *node)
{
	if (node->absent)
		return fw_fail(ENOENT,
			       "a write with no data or no attributes deletes, and there is "
			       "no such variable");
	return variable_delete(node, variable_of(node)->id);
}

static int store_variable(struct fw_node *node, struct fw_span value)
{
	FW_AUTO_BUF(name);
	uint8_t guid[GUID_SIZE];
	const struct variable *old = variable_of(node);
	uint32_t given = (uint32_t)fw_le(value, 0, ATTRIBUTES);
	struct variable variable = { .attributes = given & ~APPEND,
				     .data = fw_tail(value, ATTRIBUTES) };
	int rc = old ? 0 : parse_file_name(node->name, &name, guid);

	variable.id = old ? old->id : (struct variable_id){ fw_buf_span(&name), guid };
	if (value.len < ATTRIBUTES)
		return fw_fail(EINVAL, "a value is 4 bytes of attributes, and then the data");
	if (is_update(value) && !node->is_restored)
		return fw_fail(EINVAL,
			       "a signed update needs 4 bytes of attributes before it: 0x27 "
			       "to replace, or 0x67 to append");
	if (!rc && given)
		rc = check_attributes(node, variable.attributes);
	if (!rc && given & TIME_AUTHENTICATED && !node->is_restored)
		rc = strip_signature(&variable);
	if (rc < 0 || (given & APPEND && !variable.data.len))
		return rc;
	if (!node->is_restored && (!given || !variable.data.len)) {
		rc = fw_check_may_destroy(
			node->tree, "a write with no data or no attributes deletes it, which");
		return rc < 0 ? rc : remove_variable(node);
	}
	if (old && given & APPEND)
		return append(node, &variable, old);
	if (old)
		rc = check_none_dropped(node, old->data, variable.data,
					"to add some, set the attribute 0x40, or give the old "
					"and the new in one write");
	return rc < 0 ? rc : variable_set(node, &variable);
}

/* Among the attributes, only the bit that asks to append may change from one value to the next. */
static bool starts_variable(struct fw_span data, struct fw_span last)
{
	uint64_t attributes = fw_le(data, 0, ATTRIBUTES) & ~(uint64_t)APPEND;

	if (last.len)
		return attributes == (fw_le(last, 0, ATTRIBUTES) & ~(uint64_t)APPEND);
	return attributes && data.len > ATTRIBUTES;
}

static const struct fw_row variable_row = {
	"NAME-GUID",
	"A variable: 4 bytes of attributes, then its data. One write sets all of it",
	.kind = FW_BLOB,
	.flags = FW_SET_BY_WRITE,
	.show = show_variable,
	.store = store_variable,
	.starts_value = starts_variable,
	.remove = remove_variable,
};

static int add_variables(struct fw_node *dir, const struct fw_row *row, uint32_t attributes)
{
	FW_AUTO_BUF(name);
	const struct variables *variables = variables_of(dir);

	for (size_t i = 0; i < variables->count; i++) {
		const struct variable *variable = variables->stored[i];

		if ((variable->attributes & attributes) != attributes)
			continue;
		fw_buf_truncate(&name, 0);
		add_file_name(variables, variable->id, &name);

		struct fw_node *node = fw_add_named(dir, row, "%s", fw_buf_text(&name));

		node->index = i;
	}
	return fw_buf_status(&name);
}

static int fill_efivars(struct fw_node *dir)
{
	return add_variables(dir, &variable_row, 0);
}

static int invent_variable(struct fw_node *dir, const char *file, struct fw_node **out)
{
	FW_AUTO_BUF(name);
	FW_AUTO_BUF(key);
	uint8_t guid[GUID_SIZE];
	int rc = parse_file_name(file, &name, guid);

	if (rc < 0)
		return rc;
	fw_buf_add(&key, fw_span(file, strlen(file) - GUID_SUFFIX + 1));
	fw_guid.show(NULL, fw_span(guid, GUID_SIZE), &key);

	const struct fw_node *listed = fw_listed_child(dir, fw_buf_text(&key));

	/* A GUID in capitals names the same file. */
	*out = fw_add_named(dir, &variable_row, "%s", fw_buf_text(&key));
	(*out)->absent = !listed;
	(*out)->index = listed ? listed->index : 0;
	return fw_buf_status(&key);
}

const struct fw_row efivars_row = { "efivars", "The variables, as in /sys/firmware/efi/efivars",
				    .kind = FW_DIR, .fill = fill_efivars,
				    .invent = invent_variable };

static int show_stamp(const struct fw_node *node, struct fw_buf *out)
{
	struct fw_span stamp = fw_span(variable_of(node)->stamp, STAMP_SIZE);

	fw_buf_printf(out, "%04u-%02u-%02u %02u:%02u:%02u", (unsigned)fw_le(stamp, 0, 2),
		      stamp.data[2], stamp.data[3], stamp.data[4], stamp.data[5], stamp.data[6]);
	return 0;
}

static int store_stamp(struct fw_node *node, struct fw_span text)
{
	const struct variable *old = variable_of(node);
	uint8_t stamp[STAMP_SIZE] = { 0 };
	struct tm time = { .tm_year = -1900, .tm_mon = -1 };
	int rc = fw_is_word(fw_trim(text), "0000-00-00 00:00:00") ? 0 : fw_parse_date(text, &time);

	stamp_from_time(&time, stamp);
	return rc < 0 ? rc
		      : variable_set(node, &(struct variable){ old->id, old->attributes, old->data,
							       stamp });
}

static int fill_stamps(struct fw_node *dir)
{
	static const struct fw_row row = { "NAME-GUID",
					   "The time that a signed update must be later than",
					   .show = show_stamp, .store = store_stamp };

	return variables_of(dir)->has_stamps ? add_variables(dir, &row, TIME_AUTHENTICATED) : 0;
}

const struct fw_row stamps_row = { "time-stamps", "The time stamps of authenticated variables",
				   .kind = FW_DIR, .fill = fill_stamps };
