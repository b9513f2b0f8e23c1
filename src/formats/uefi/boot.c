#include "formats/uefi/boot.h"

#include "formats/uefi/path.h"
#include "util/parse.h"
#include "util/text.h"

#include <stdio.h>

#define BOOT_ATTRIBUTES (NON_VOLATILE | BOOT_SERVICE | RUNTIME)
#define ACTIVE 1
#define OPTION_PATH_LENGTH 4
#define OPTION_HEADER 6
#define NUMBER_DIGITS 4
#define MIN_TEXT 4

struct option {
	uint32_t flags;
	struct fw_span description; /* with its NUL */
	struct fw_span paths, data;
};

static const struct option blank_option = { ACTIVE,
					    { (const uint8_t *)"\0", 2 },
					    { (const uint8_t *)"\x7f\xff\4", 4 },
					    { (const uint8_t *)"", 0 } };

struct option_name {
	char text[sizeof("Boot0000")];
};

static struct option_name option_name(size_t number)
{
	struct option_name name;

	snprintf(name.text, sizeof(name.text), "Boot%04X", (uint16_t)number);
	return name;
}

/* -1 unless the text is 1 to 4 hex digits. */
static int parse_digits(struct fw_span text)
{
	int number = text.len && text.len <= NUMBER_DIGITS ? 0 : -1;

	for (size_t i = 0; number >= 0 && i < text.len; i++)
		number = fw_hex_digit(text.data[i]) < 0 ? -1
							: number * 16 + fw_hex_digit(text.data[i]);
	return number;
}

/* The number of the option that a variable is, or -1. */
static int number_of(const struct variables *variables, const struct variable *variable)
{
	uint8_t digits[NUMBER_DIGITS];

	for (size_t i = 0; i < sizeof(digits); i++)
		digits[i] = (uint8_t)fw_le(variable->id.name, 2 * (strlen("Boot") + i), 1);

	int number = parse_digits(fw_span(digits, sizeof(digits)));

	return number >= 0 && find_known(variables, option_name((size_t)number).text,
					 global_guid) == variable
		       ? number
		       : -1;
}

static bool parse_option(struct fw_span value, struct option *out)
{
	struct fw_span rest = fw_tail(value, OPTION_HEADER);

	out->flags = (uint32_t)fw_le(value, 0, 4);
	out->description = fw_slice(rest, 0, fw_ucs2_length(rest) + 2);
	out->paths = fw_slice(rest, out->description.len, fw_le(value, OPTION_PATH_LENGTH, 2));
	out->data = fw_tail(rest, out->description.len + out->paths.len);
	return out->description.len && path_length(out->paths);
}

static struct option option_of(const struct fw_node *node)
{
	struct option option;

	parse_option(node->parent->bytes, &option);
	return option;
}

static int encode_option(const struct option *option, struct fw_buf *value)
{
	if (option->paths.len > UINT16_MAX)
		return fw_fail(ENAMETOOLONG, "a path takes at most %d bytes", UINT16_MAX);
	fw_buf_add_le(value, 4, option->flags);
	fw_buf_add_le(value, 2, option->paths.len);
	fw_buf_add(value, option->description);
	fw_buf_add(value, option->paths);
	fw_buf_add(value, option->data);
	return fw_buf_status(value);
}

static int store_option(struct fw_node *node, size_t number, const struct option *option)
{
	FW_AUTO_BUF(value);
	int rc = encode_option(option, &value);

	return rc < 0 ? rc
		      : set_known(node, option_name(number).text, global_guid, BOOT_ATTRIBUTES,
				  fw_buf_span(&value));
}

static int show_description(const struct fw_node *node, struct fw_buf *out)
{
	fw_show_ucs2(option_of(node).description, out);
	return 0;
}

/* The edit_*() functions change one field of an option. Its new bytes go into `room`. */
static int edit_description(struct option *option, struct fw_span text, struct fw_buf *room)
{
	if (!fw_is_printable(text))
		return fw_fail(EINVAL, "a description is one line of UTF-8");
	fw_add_ucs2(room, text);
	option->description = fw_buf_span(room);
	return 0;
}

static int edit_active(struct option *option, struct fw_span text, struct fw_buf *room)
{
	bool is_active = false;
	int rc = fw_parse_bool(text, &is_active);

	option->flags = (option->flags & ~ACTIVE) | is_active;
	return rc;
}

static int show_option_path(const struct fw_node *node, struct fw_buf *out)
{
	show_path(option_of(node).paths, out);
	return 0;
}

static int edit_path(struct option *option, struct fw_span text, struct fw_buf *room)
{
	int rc = parse_path(text, option->paths, room);

	fw_buf_add(room, fw_tail(option->paths, path_length(option->paths)));
	option->paths = fw_buf_span(room);
	return rc;
}

/* Appends the data as text. False unless it is one line of UTF-16, with or without a final NUL. */
static bool decode_arguments(struct fw_span data, struct fw_buf *text)
{
	/* OVMF's data for the options that it makes itself. */
	static const uint8_t mark[] = GUID(0x8108ac4e, 0x9f11, 0x4d59, 0x850e, 0xe21a522c59b2);
	FW_AUTO_BUF(again);

	fw_show_ucs2(data, text);
	fw_add_ucs2(&again, fw_buf_span(text));
	return !(data.len % 2) && fw_equal(data, fw_slice(fw_buf_span(&again), 0, data.len)) &&
	       fw_is_printable(fw_buf_span(text)) && !fw_equal(data, fw_span(mark, sizeof(mark)));
}

static bool has_arguments(const struct fw_node *node)
{
	FW_AUTO_BUF(text);

	return decode_arguments(option_of(node).data, &text);
}

static int show_arguments(const struct fw_node *node, struct fw_buf *out)
{
	fw_show_ucs2(option_of(node).data, out);
	return 0;
}

/* Shim ignores a lone word that has no final NUL. */
static int edit_arguments(struct option *option, struct fw_span text, struct fw_buf *room)
{
	FW_AUTO_BUF(old);

	if (!fw_is_printable(text))
		return fw_fail(EINVAL, "the arguments are one line of UTF-8");
	if (decode_arguments(option->data, &old) && fw_equal(text, fw_buf_span(&old)))
		return 0;
	if (text.len)
		fw_add_ucs2(room, text);
	option->data = fw_buf_span(room);
	return 0;
}

static bool is_8_bit_text(struct fw_span data)
{
	return data.len >= MIN_TEXT && fw_is_plain_text(data);
}

/* One bare word may be a vendor's tag. */
static bool is_command_line(struct fw_span text)
{
	return fw_is_lines(text) || (is_8_bit_text(text) && (memchr(text.data, '=', text.len) ||
							     memchr(text.data, ' ', text.len)));
}

/* No program reads past a string's final zero, so there even one character is a mistake. */
static bool appends_text_to_utf16(struct fw_span written, struct fw_span old)
{
	struct fw_span added = fw_tail(written, old.len);

	if (old.len < 2 || old.data[1] || !fw_equal(fw_slice(written, 0, old.len), old))
		return false;
	return is_command_line(added) ||
	       (old.data[0] >= ' ' && fw_ucs2_length(old) + 2 == old.len && fw_is_text(added));
}

/*
 * Appends the data that is meant by writing these bytes over `old`: any bytes, or a command line,
 * which programs read as UTF-16.
 */
static int parse_option_data(struct fw_span written, struct fw_span old, struct fw_buf *out)
{
	FW_AUTO_BUF(decoded);
	bool is_marked = fw_starts_with(written, "\xff\xfe") || fw_starts_with(written, "\xfe\xff");
	int rc = is_marked || fw_is_plain_text(written) ? fw_decode_text(written, &decoded) : 0;
	struct fw_span text = fw_buf_span(&decoded), line = fw_trim_lines(text);

	if (rc < 0)
		return rc;
	if (appends_text_to_utf16(written, old))
		return fw_fail(EINVAL, "8-bit text cannot follow UTF-16; write the whole command "
				       "line, with > and not >>");
	if (!is_marked && fw_is_text(written) && !fw_is_utf8(written) &&
	    fw_chomp(written).len < written.len && memchr(written.data, '=', written.len))
		return fw_fail(EINVAL, "a command line must be UTF-8 or UTF-16");
	if (!is_command_line(text))
		fw_buf_add(out, written);
	else if (fw_count_lines(line) > 1)
		return fw_fail(EINVAL,
			       "a command line is one line, and that has %zu; to store it as "
			       "bytes, write the variable in efivars/",
			       fw_count_lines(line));
	else if (line.len)
		fw_add_ucs2(out, line);
	return fw_buf_status(out);
}

static int show_data(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_add(out, option_of(node).data);
	return 0;
}

static int edit_data(struct option *option, struct fw_span written, struct fw_buf *room)
{
	int rc = parse_option_data(written, option->data, room);

	option->data = fw_buf_span(room);
	return rc;
}

static int edit_field(struct option *option, const char *name, struct fw_span value,
		      struct fw_buf *room)
{
	static const struct {
		const char *name;
		int (*edit)(struct option *option, struct fw_span value, struct fw_buf *room);
	} fields[] = {
		{ "description", edit_description },
		{ "active", edit_active },
		{ "path", edit_path },
		{ "arguments", edit_arguments },
		{ "data", edit_data },
	};

	for (size_t i = 0; i < FW_COUNT(fields); i++) {
		if (strcmp(name, fields[i].name) != 0)
			continue;

		int rc = fields[i].edit(option, value, room);

		return rc < 0 ? rc : fw_buf_status(room);
	}
	return fw_fail(ENOENT, "an option has only description, active, path, arguments and data");
}

static int store_field(struct fw_node *node, struct fw_span value)
{
	FW_AUTO_BUF(room);
	struct option option = option_of(node);
	int rc = 0;

	if (node->row->kind == FW_BLOB && node->intent == FW_EXACT)
		option.data = value;
	else
		rc = edit_field(&option, node->row->name, value, &room);
	return rc < 0 ? rc : store_option(node, node->index, &option);
}

static int admit_data(const struct fw_node *node, struct fw_span start)
{
	FW_AUTO_BUF(data);
	struct fw_span old = option_of(node).data;
	int rc = parse_option_data(start, old, &data);

	return rc < 0 ? rc
		      : check_room_for_known(node, option_name(node->index).text, global_guid,
					     node->parent->bytes.len - old.len + data.len);
}

static int fill_option(struct fw_node *dir)
{
	static const struct fw_row rows[] = {
		{ "description", "The option's name in the boot menu", .show = show_description,
		  .store = store_field },
		{ "active", "Whether the firmware may try it", FW_BIT(0, 4, ACTIVE),
		  .store = store_field },
		{ "path", "What it starts, as the text of a device path", .show = show_option_path,
		  .store = store_field },
		{ "arguments", "The data as a command line, if it is one", .flags = FW_UNDUMPED,
		  .present = has_arguments, .show = show_arguments, .store = store_field },
		{ "data", "What the program is handed; a command line is stored as UTF-16",
		  .kind = FW_BLOB, .show = show_data, .store = store_field, .admit = admit_data },
		{ 0 },
	};
	struct option option;

	if (parse_option(dir->bytes, &option))
		fw_add_rows(dir, rows);
	return 0;
}

static int remove_option(struct fw_node *node)
{
	return set_known(node, option_name(node->index).text, global_guid, 0, fw_span(NULL, 0));
}

static struct fw_node *add_option(struct fw_node *dir, const struct variable *variable,
				  size_t number)
{
	static const struct fw_row row = { "XXXX", "A boot option, by its number in hex",
					   .kind = FW_DIR, .fill = fill_option,
					   .remove = remove_option };
	struct fw_node *node = fw_add_named(dir, &row, "%04zX", number);

	node->key = node->name;
	node->index = number;
	node->bytes = variable->data;
	return node;
}

static int fill_boot(struct fw_node *dir)
{
	const struct variables *variables = variables_of(dir);

	for (size_t i = 0; i < variables->count; i++) {
		int number = number_of(variables, variables->sorted[i]);

		if (number >= 0)
			add_option(dir, variables->sorted[i], (size_t)number);
	}
	return 0;
}

static int parse_option_name(const char *name)
{
	return strlen(name) == NUMBER_DIGITS ? parse_digits(fw_span_of(name)) : -1;
}

/* Lower-case digits name the same option. */
static int invent_option(struct fw_node *dir, const char *name, struct fw_node **out)
{
	int number = parse_option_name(name);
	const struct variable *variable =
		number < 0 ? NULL
			   : find_known(variables_of(dir), option_name((size_t)number).text,
					global_guid);

	if (!variable)
		return fw_no_such_child(dir, name);
	*out = add_option(dir, variable, (size_t)number);
	(*out)->name = fw_node_printf(dir, "%s", name);
	return 0;
}

static int make_option(struct fw_node *dir, const char *name)
{
	int number = parse_option_name(name);

	if (number < 0)
		return fw_fail(EINVAL, "'%s' cannot be made; an option has 4 hex digits, like 000A",
			       name);
	return store_option(dir, (size_t)number, &blank_option);
}

/* The rows below name their variable in `words`. */
static const struct variable *variable_of(const struct fw_node *node)
{
	return find_known(variables_of(node), node->row->words[0], global_guid);
}

static bool is_set(const struct fw_node *node)
{
	return variable_of(node);
}

static int store_value(struct fw_node *node, struct fw_span value)
{
	return set_known(node, node->row->words[0], global_guid, BOOT_ATTRIBUTES, value);
}

static int unset(struct fw_node *node)
{
	return store_value(node, fw_span(NULL, 0));
}

static int show_numbers(const struct fw_node *node, struct fw_buf *out)
{
	struct fw_span value = variable_of(node)->data;

	for (size_t at = 0; at + 1 < value.len; at += 2)
		fw_buf_printf(out, "%s%04X", at ? "," : "", (unsigned)fw_le(value, at, 2));
	return 0;
}

static int parse_numbers(const struct fw_node *node, struct fw_span text, struct fw_buf *out)
{
	uint8_t seen[(UINT16_MAX + 1) / 8] = { 0 };

	for (struct fw_span word; fw_next_word(&text, &word);) {
		size_t prefix = fw_is_word(fw_slice(word, 0, 4), "Boot") ? 4
				: fw_is_word(fw_slice(word, 0, 2), "0x") ? 2
									 : 0;
		int number = parse_digits(fw_tail(word, prefix));

		if (number < 0)
			return fw_fail(EINVAL,
				       "'%.*s' is no option's number; write them in hex, like "
				       "0002,000A",
				       FW_QUOTE(word));
		if (seen[number / 8] >> number % 8 & 1 && !node->is_restored)
			return fw_fail(EINVAL, "%04X is given twice", (unsigned)number);
		seen[number / 8] |= 1 << number % 8;
		fw_buf_add_le(out, 2, (uint64_t)number);
	}
	return fw_buf_status(out);
}

static int store_numbers(struct fw_node *node, struct fw_span text)
{
	FW_AUTO_BUF(value);
	int rc = parse_numbers(node, text, &value);

	if (!rc && node->row->max && value.len / 2 > node->row->max)
		rc = fw_fail(EINVAL, "it takes one option's number, like 0002");
	return rc < 0 ? rc : store_value(node, fw_buf_span(&value));
}

static uint64_t timeout_of(const struct fw_node *node)
{
	return fw_le(variable_of(node)->data, 0, 2);
}

static int store_timeout(struct fw_node *node, struct fw_span text)
{
	uint8_t value[2];
	uint64_t seconds = 0;
	int rc = fw_parse_number(text, UINT16_MAX, &seconds);

	fw_put_le(value, sizeof(value), seconds);
	return rc < 0 ? rc : store_value(node, fw_span(value, sizeof(value)));
}

#define VARIABLE(name)                                                                             \
	.words = (const char *const[]){ name, NULL }, .present = is_set, .remove = unset

static const struct fw_row boot_rows[] = {
	{ "order", "The options to try, like 0002,0001", VARIABLE("BootOrder"),
	  .flags = FW_WRAPS | FW_LIST | FW_IN_HEX, .show = show_numbers, .store = store_numbers },
	{ "next", "An option to try first, for one boot", VARIABLE("BootNext"), .max = 1,
	  .show = show_numbers, .store = store_numbers },
	{ "timeout", "How many seconds the firmware waits for a key", VARIABLE("Timeout"),
	  FW_COMPUTED(fw_decimal, timeout_of), .store = store_timeout },
	{ 0 },
};

const struct fw_row boot_row = { "boot",
				 "What the firmware starts",
				 .kind = FW_DIR,
				 .children = boot_rows,
				 .fill = fill_boot,
				 .invent = invent_option,
				 .mkdir = make_option };

bool names_new_option(const struct fw_node *dir, const char *name, int *number)
{
	*number = parse_option_name(name);
	if (dir->row != &boot_row)
		return false;
	return *number == ANY_NUMBER ? !strcmp(name, "new")
				     : !find_known(variables_of(dir),
						   option_name((size_t)*number).text, global_guid);
}

/* Appends the variable's value for an option with these fields changed. */
static int apply_fields(struct option option, const struct option_field *fields, struct fw_buf *out)
{
	int rc = encode_option(&option, out);

	for (const struct option_field *it = fields; !rc && it->name; it++) {
		FW_AUTO_BUF(text);
		FW_AUTO_BUF(room);
		FW_AUTO_BUF(before);
		bool is_data = !strcmp(it->name, "data");

		before = *out;
		*out = (struct fw_buf){ 0 };
		parse_option(fw_buf_span(&before), &option);
		rc = is_data ? 0 : fw_decode_text(it->value, &text);
		if (!rc)
			rc = edit_field(&option, it->name,
					is_data ? it->value : fw_trim_lines(fw_buf_span(&text)),
					&room);
		rc = fw_blame(rc < 0 ? rc : encode_option(&option, out), it->name);
	}
	return rc;
}

/* The number of an option that has all these values, or ANY_NUMBER. */
static int find_alike(const struct variables *variables, const struct option_field *fields)
{
	for (size_t i = 0; i < variables->count; i++) {
		FW_AUTO_BUF(edited);
		const struct variable *variable = variables->sorted[i];
		int number = number_of(variables, variable);
		struct option option;

		if (number >= 0 && parse_option(variable->data, &option) &&
		    !apply_fields(option, fields, &edited) &&
		    fw_equal(fw_buf_span(&edited), variable->data))
			return number;
	}
	return ANY_NUMBER;
}

static struct fw_span numbers_in(const struct variables *variables, const char *name)
{
	const struct variable *variable = find_known(variables, name, global_guid);

	return variable ? variable->data : fw_span(NULL, 0);
}

static int lowest_free_number(const struct variables *variables)
{
	struct fw_span lists[] = { numbers_in(variables, "BootOrder"),
				   numbers_in(variables, "BootNext") };
	bool is_listed[UINT16_MAX + 1] = { 0 };

	for (size_t i = 0; i < FW_COUNT(lists); i++)
		for (size_t at = 0; at + 1 < lists[i].len; at += 2)
			is_listed[fw_le(lists[i], at, 2)] = true;
	for (size_t number = 0; number <= UINT16_MAX; number++)
		if (!is_listed[number] &&
		    !find_known(variables, option_name(number).text, global_guid))
			return (int)number;
	return fw_fail(ENOSPC, "every number of an option is taken");
}

static int put_first(struct fw_tree *tree, const char *path, size_t number)
{
	FW_AUTO_BUF(order);
	struct fw_node *dir;
	int rc = fw_tree_resolve(tree, path, 0, &dir);

	if (rc < 0)
		return rc;

	struct fw_span old = numbers_in(variables_of(dir), "BootOrder");

	fw_buf_add_le(&order, 2, number);
	for (size_t at = 0; at + 1 < old.len; at += 2)
		if (fw_le(old, at, 2) != number)
			fw_buf_add(&order, fw_slice(old, at, 2));
	rc = order.failed ? fw_no_memory()
			  : set_known(dir, "BootOrder", global_guid, BOOT_ATTRIBUTES,
				      fw_buf_span(&order));
	fw_branch_invalidate(dir);
	return rc;
}

int compose_option(struct fw_node *dir, int number, const struct option_field *fields,
		   bool goes_first)
{
	FW_AUTO_BUF(value);
	FW_AUTO_BUF(path);
	struct fw_tree *tree = dir->tree;
	struct option option;
	int rc = dir->frozen ? fw_fail(EROFS, "read-only: %s", dir->frozen)
			     : apply_fields(blank_option, fields, &value);

	parse_option(fw_buf_span(&value), &option);
	if (!rc && fw_equal(option.paths, blank_option.paths))
		rc = fw_fail(EINVAL, "a new option needs its path in the same call");
	if (rc < 0)
		return fw_node_blame(rc, dir);
	if (number == ANY_NUMBER) {
		number = find_alike(variables_of(dir), fields);
		if (number != ANY_NUMBER)
			return number;
		number = lowest_free_number(variables_of(dir));
	}
	fw_node_path(dir, &path);
	rc = number < 0	   ? number
	     : path.failed ? fw_no_memory()
			   : store_option(dir, (size_t)number, &option);
	fw_branch_invalidate(dir);
	if (!rc && goes_first)
		rc = put_first(tree, fw_buf_text(&path), (size_t)number);
	return rc < 0 ? fw_blame(rc, fw_buf_text(&path)) : number;
}

static void check_numbers(const struct variables *variables, const char *name, const char *place,
			  struct fw_check *check)
{
	const struct variable *variable = find_known(variables, name, global_guid);

	for (size_t at = 0; variable && at < variable->data.len; at += 2) {
		struct option_name option = option_name(fw_le(variable->data, at, 2));

		if (!find_known(variables, option.text, global_guid)) {
			fw_problem(check, place, FW_WARNING, "%s names %s, which does not exist",
				   name, option.text);
			return;
		}
	}
}

void check_boot(const struct variables *variables, const char *place, struct fw_check *check)
{
	for (size_t i = 0; i < variables->count; i++) {
		int number = number_of(variables, variables->sorted[i]);
		struct option option;

		if (number < 0)
			continue;
		if (!parse_option(variables->sorted[i]->data, &option))
			fw_problem(check, place, FW_WARNING,
				   "Boot%04X is no boot option, so only efivars/ shows it",
				   (unsigned)number);
		else if (is_8_bit_text(option.data))
			fw_problem(check, place, FW_WARNING,
				   "the data of Boot%04X is 8-bit text, which Linux reads as "
				   "UTF-16; if it is a command line, write it with a newline",
				   (unsigned)number);
	}
	check_numbers(variables, "BootOrder", place, check);
	check_numbers(variables, "BootNext", place, check);
}
