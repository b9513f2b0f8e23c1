/* What the commands share. */
#include "ctl/call.h"

#include "ctl/warnings.h"
#include "image/probe.h"
#include "util/parse.h"

#include <inttypes.h>
#include <stdio.h>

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

void print_notice(void)
{
	fprintf(stderr, "fwfsctl: %s\n", fw_error());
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
