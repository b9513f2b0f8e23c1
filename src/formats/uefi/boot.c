#include "formats/uefi/boot.h"

#include "formats/uefi/path.h"
#include "util/parse.h"
#include "util/text.h"

#include <stdio.h>

#define BOOT_ATTRIBUTES (NON_VOLATILE | BOOT_SERVICE | RUNTIME)
#define NUMBER_DIGITS 4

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

static struct load_option option_of(const struct fw_node *node)
{
	struct load_option option;

	parse_option(node->parent->bytes, &option);
	return option;
}

static int store_option(struct fw_node *node, size_t number, const struct load_option *option)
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

static int show_option_path(const struct fw_node *node, struct fw_buf *out)
{
	show_path(option_of(node).paths, out);
	return 0;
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

static int show_data(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_add(out, option_of(node).data);
	return 0;
}

static int store_field(struct fw_node *node, struct fw_span value)
{
	FW_AUTO_BUF(room);
	struct load_option option = option_of(node);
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
		{ "active", "Whether the firmware may try it", FW_BIT(0, 4, OPTION_ACTIVE),
		  .store = store_field },
		{ "path", "What it starts, as the text of a device path", .show = show_option_path,
		  .store = store_field },
		{ "arguments", "The data as a command line, if it is one", .flags = FW_UNDUMPED,
		  .present = has_arguments, .show = show_arguments, .store = store_field },
		{ "data", "What the program is handed; a command line is stored as UTF-16",
		  .kind = FW_BLOB, .show = show_data, .store = store_field, .admit = admit_data },
		{ 0 },
	};
	struct load_option option;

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

/* The number of an option that has all these values, or ANY_NUMBER. */
static int find_alike(const struct variables *variables, const struct option_field *fields)
{
	for (size_t i = 0; i < variables->count; i++) {
		FW_AUTO_BUF(edited);
		const struct variable *variable = variables->sorted[i];
		int number = number_of(variables, variable);
		struct load_option option;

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
	struct load_option option;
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
		struct load_option option;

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
