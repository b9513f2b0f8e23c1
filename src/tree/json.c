#include "tree/json.h"

#include "util/text.h"

#include <inttypes.h>

#define HEX_PIECE (64 * FW_KIB)

/* Strings with a NUL after each, as a device tree has them. */
static bool reads_as_text(struct fw_span bytes)
{
	for (struct fw_span one; bytes.len; bytes = fw_tail(bytes, one.len + 1)) {
		one = fw_until_nul(bytes);
		if (one.len == bytes.len || !one.len || !fw_is_printable(one))
			return false;
	}
	return true;
}

struct printer {
	FILE *out;
	bool show_secrets;
	int depth;
	bool is_first; /* the object that is open has no member yet */
	bool is_bare;  /* the next value goes without its name */
};

static void begin_member(struct printer *printer, const char *name)
{
	if (printer->is_bare) {
		printer->is_bare = false;
		return;
	}
	fprintf(printer->out, "%s\n%*s", printer->is_first ? "" : ",", 2 * printer->depth, "");
	fw_json_put_string(fw_span_of(name), printer->out);
	fputs(": ", printer->out);
	printer->is_first = false;
}

static void begin_object(struct printer *printer, const char *name)
{
	begin_member(printer, name);
	fputc('{', printer->out);
	printer->depth++;
	printer->is_first = true;
}

static void end_object(struct printer *printer)
{
	fprintf(printer->out, "\n%*s}", 2 * --printer->depth, "");
	printer->is_first = false;
}

static int print_hex(struct printer *printer, struct fw_span bytes)
{
	FW_AUTO_BUF(hex);

	begin_member(printer, "hex");
	fputc('"', printer->out);
	for (; bytes.len && !hex.failed; bytes = fw_tail(bytes, FW_MIN(bytes.len, HEX_PIECE))) {
		fw_buf_truncate(&hex, 0);
		fw_buf_add_hex(&hex, fw_slice(bytes, 0, FW_MIN(bytes.len, HEX_PIECE)));
		fputs(fw_buf_text(&hex), printer->out);
	}
	fputc('"', printer->out);
	return fw_buf_status(&hex);
}

static int print_file(struct printer *printer, const struct fw_node *node)
{
	FW_AUTO_BUF(value);
	int rc = fw_node_value(node, &value);
	struct fw_span bytes = fw_buf_span(&value);

	if (rc < 0)
		return rc;
	if (node->row->kind == FW_FIELD &&
	    (node->row->flags & FW_VERBATIM ? reads_as_text(bytes) : fw_is_utf8(bytes))) {
		begin_member(printer, node->name);
		fw_json_put_string(bytes, printer->out);
		return 0;
	}
	begin_object(printer, node->name);
	rc = print_hex(printer, bytes);
	end_object(printer);
	return rc;
}

static int print_children(struct printer *printer, struct fw_node *dir);

static int print_node(struct printer *printer, struct fw_node *node)
{
	int rc = fw_node_as_dumped(&node);

	if (rc < 0)
		return rc;

	enum fw_kind kind = node->row->kind;

	if ((kind == FW_FIELD || kind == FW_BLOB) && (!node->secret || printer->show_secrets))
		return print_file(printer, node);
	begin_object(printer, node->name);
	if (kind == FW_DIR) {
		rc = print_children(printer, node);
	} else if (kind == FW_LINK) {
		begin_member(printer, "link");
		fw_json_put_string(fw_span_of(node->target), printer->out);
	} else if (kind == FW_BLOCK) {
		begin_member(printer, "block");
		fprintf(printer->out, "\"%" PRIu64 "\"", node->store->size);
	} else {
		begin_member(printer, "masked");
		fputs("true", printer->out);
	}
	end_object(printer);
	return rc;
}

static int print_children(struct printer *printer, struct fw_node *dir)
{
	struct fw_visit visit;
	int rc = fw_enter(dir, &visit);

	fw_for_each_child(child, dir)
		if (!rc && !(child->row->flags & FW_UNDUMPED))
			rc = print_node(printer, child);
	fw_leave(&visit);
	return rc;
}

/* Opens the objects from the root down to `dir`. */
static void begin_path(struct printer *printer, const struct fw_node *dir)
{
	if (!dir->parent)
		return;
	begin_path(printer, dir->parent);
	begin_object(printer, dir->name);
}

int fw_dump_json_value(struct fw_node *node, bool show_secrets, int depth, FILE *out)
{
	return print_node(&(struct printer){ out, show_secrets, depth, .is_bare = true }, node);
}

int fw_dump_json(struct fw_node *node, bool show_secrets, FILE *out)
{
	struct printer printer = { out, show_secrets, 1 };

	if (!node->parent)
		return print_children(&printer, node);
	begin_path(&printer, node->parent);

	int rc = print_node(&printer, node);

	while (printer.depth > 1)
		end_object(&printer);
	return rc;
}
