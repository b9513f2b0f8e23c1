#include "ctl/ctl.h"

#include "formats/uefi/uefi.h"
#include "image/examine.h"
#include "image/rebuild.h"
#include "tree/json.h"
#include "util/parse.h"

#include <stdio.h>

static int print_node(const struct call *call, struct fw_node *node, struct fw_buf *path)
{
	struct fw_visit visit;
	size_t len = path->len;
	int rc = fw_node_as_dumped(&node);

	if (rc < 0)
		return rc;
	if (node->row->kind != FW_DIR) {
		print_bytes(fw_buf_span(path));
		return print_value(node, option_of(call, "show-secrets"));
	}
	rc = fw_enter(node, &visit);
	fw_for_each_child(child, node) {
		if (rc < 0 || child->row->flags & FW_UNDUMPED)
			continue;
		fw_buf_puts(path, len ? "/" : "");
		fw_buf_puts(path, child->name);
		rc = print_node(call, child, path);
		fw_buf_truncate(path, len);
	}
	fw_leave(&visit);
	return rc < 0 ? rc : fw_buf_status(path);
}

static int print_text(const struct call *call, struct fw_node *top, struct fw_span problems)
{
	FW_AUTO_BUF(path);

	fw_node_path(top, &path);

	int rc = print_node(call, top, &path);

	for (struct fw_span line; !rc && fw_next_line(&problems, &line);)
		printf("problems=%.*s\n", (int)line.len, (const char *)line.data);
	return rc;
}

static bool spans_sources(const struct fw_structure *structure)
{
	for (const struct fw_source *it = structure->source->image->sources; it; it = it->next)
		if (it->owner == structure && it != structure->source)
			return true;
	return false;
}

/* A name such as uefi.1 does not tell which of several files it is. */
static bool has_numbered_names(const struct fw_image *image)
{
	for (const struct fw_root *root = &image->top; root; root = root->next)
		fw_for_each_structure(structure, root)
			if (strchr(structure->path, '.'))
				return true;
	return false;
}

static void print_json_sources(const struct fw_image *image)
{
	bool is_open = false;

	for (const struct fw_root *root = &image->top; root; root = root->next) {
		fw_for_each_structure(structure, root) {
			const char *file = fw_name_among_sources(structure->source);

			if (!file || structure->part_of || spans_sources(structure))
				continue;
			fputs(is_open ? ",\n    " : ",\n  \"sources\": {\n    ", stdout);
			print_json_text(structure->path);
			printf(": ");
			print_json_text(file);
			is_open = true;
		}
	}
	fputs(is_open ? "\n  }" : "", stdout);
}

static int print_json(const struct call *call, struct fw_node *top, struct fw_span problems)
{
	printf("{\n  \"dump_version\": %d,\n  \"problems\": [", FW_DUMP_VERSION);

	const char *separator = "";

	for (struct fw_span line; fw_next_line(&problems, &line); separator = ",") {
		printf("%s\n    ", separator);
		fw_json_put_string(line, stdout);
	}
	printf("\n  ]");
	if (has_numbered_names(call->image))
		print_json_sources(call->image);

	int rc = fw_dump_json(top, option_of(call, "show-secrets"), stdout);

	/* A dump that failed must not parse. */
	printf(rc < 0 ? "\n" : "\n}\n");
	return rc;
}

static int run_export(struct call *call)
{
	static const char *const formats[] = { "qemu-json", NULL };
	FW_AUTO_BUF(text);
	int rc = as_usage(fw_parse_choice(fw_span_of(option_of(call, "format")), formats));

	if (!rc && (option_of(call, "json") || option_of(call, "only")))
		return fw_fail(WRONG_USAGE, "--format goes with neither --json nor --only");
	if (!rc)
		rc = open_sources(call, call->count, false);
	if (!rc)
		rc = uefi_to_json(call->image, &text);
	if (!rc)
		print_bytes(fw_buf_span(&text));
	return rc;
}

static int run_dump(struct call *call)
{
	if (option_of(call, "format"))
		return run_export(call);

	struct fw_check check = { 0 };
	const char *only = option_of(call, "only");
	struct fw_node *top;
	int rc = open_sources(call, call->count, false);

	if (!rc)
		rc = fw_image_check(call->image, &check);
	if (!rc)
		rc = fw_tree_resolve(&call->image->tree, only ? only : "", FW_AS_DUMPED, &top);
	if (!rc)
		rc = (option_of(call, "json") ? print_json : print_text)(call, top,
									 fw_buf_span(&check.lines));
	fw_buf_free(&check.lines);
	return rc;
}

const struct command dump_command = {
	"dump",
	"SOURCE...",
	"Print every field as PATH=VALUE",
	1,
	.run = run_dump,
	.count_sources = count_all,
	.options = { { "json", 0, NULL, "print JSON, which new --from reads" },
		     { "format", 0, "qemu-json",
		       "print UEFI variables as QEMU and virt-fw-vars read them" },
		     { "only", 0, "PATH", "print only this directory or file", .is_single = true },
		     { "show-secrets", 0, NULL, "do not mask secrets" } },
};
