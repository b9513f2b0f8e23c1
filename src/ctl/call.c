/* What the commands share. */
#include "ctl/call.h"

#include "ctl/warnings.h"
#include "image/probe.h"
#include "store/file.h"
#include "util/json.h"
#include "util/parse.h"
#include "util/utf8.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

const char *option_of(const struct call *call, const char *name)
{
	for (size_t i = 0; i < MAX_COMMAND_OPTIONS && call->command->options[i].name; i++)
		if (!strcmp(call->command->options[i].name, name))
			return call->values[i];
	return NULL;
}

const char *next_option(const struct call *call, const char *name, size_t *at)
{
	const struct given_option *given = (const struct given_option *)call->given.data;

	while (*at < call->given.len / sizeof(*given))
		if (!strcmp(given[(*at)++].name, name))
			return given[*at - 1].value;
	return NULL;
}

int number_option(const struct call *call, const char *name, uint64_t max, uint64_t *value)
{
	const char *text = option_of(call, name);
	int rc = text ? fw_parse_number(fw_span_of(text), max, value) : 0;

	return rc < 0 ? fw_fail(WRONG_USAGE, "--%s: %s", name, fw_error()) : 0;
}

size_t count_all(const struct call *call)
{
	return call->count;
}

size_t count_all_but_last(const struct call *call)
{
	return call->count - 1;
}

int read_input(struct input *input, const char *path)
{
	if (!input->is_read &&
	    (input->status = fw_read_file(path, FW_MAX_TABLE, &input->contents)) < 0) {
		fw_buf_free(&input->contents);
		fw_buf_puts(&input->contents, fw_error());
	}
	input->is_read = true;
	return input->status < 0 ? fw_fail(-input->status, "%s", fw_buf_text(&input->contents)) : 0;
}

int status_after(const struct call *call, int error)
{
	if (error == -WRONG_USAGE)
		return EXIT_USAGE;
	return call->command && call->command->trouble ? call->command->trouble : EXIT_FAILURE;
}

void print_notice(void)
{
	print_message("%s", fw_error());
}

int open_sources(struct call *call, size_t count, bool writable)
{
	call->options.read_only |= !writable;

	int rc = fw_image_open(&call->options, call->operands, count, &call->image);

	for (const struct fw_source *it = rc < 0 ? NULL : call->image->sources; it; it = it->next) {
		if (it->medium.is_shared) {
			fw_set_error("%s: %s", it->name, fw_is_shared);
			print_notice();
		}
	}
	if (!rc)
		call->image->notify = print_notice;
	if (!rc && call->command->warnings == WARNS_OF_NEW_FINDINGS)
		remember_findings(call->image, &call->findings);
	return rc;
}

void close_sources(struct call *call)
{
	fw_image_close(call->image);
	call->image = NULL;
}

int open_path(struct call *call, bool writable, unsigned flags, struct fw_node **out)
{
	int rc = open_sources(call, call->count - 1, writable);

	return rc < 0 ? rc
		      : fw_tree_resolve(&call->image->tree, call->operands[call->count - 1], flags,
					out);
}

void print_bytes(struct fw_span bytes)
{
	fwrite(bytes.data, 1, bytes.len, stdout);
}

void print_escaped(struct fw_span bytes)
{
	FW_AUTO_BUF(text);

	fw_buf_add_escaped(&text, bytes);
	print_bytes(text.failed ? fw_span_of("(out of memory)") : fw_buf_span(&text));
}

void print_json_text(const char *text)
{
	FW_AUTO_BUF(escaped);

	if (!fw_is_utf8(fw_span_of(text)))
		fw_buf_add_escaped(&escaped, fw_span_of(text));
	fw_json_put_string(escaped.len ? fw_buf_span(&escaped) : fw_span_of(text), stdout);
}

int print_value(const struct fw_node *node, bool show_secrets)
{
	FW_AUTO_BUF(contents);
	uint64_t size = 0;
	int rc = 0;

	if (node->row->kind == FW_LINK) {
		printf(" -> %s", node->target);
	} else if (node->row->kind != FW_FIELD) {
		rc = fw_node_size(node, &size);
		printf("=(%" PRIu64 " bytes)", size);
	} else if (node->secret && !show_secrets) {
		printf("=" FW_MASKED);
	} else {
		rc = fw_node_value(node, &contents);
		putchar('=');
		print_escaped(fw_buf_span(&contents));
	}
	putchar('\n');
	return rc;
}
