#include "ctl/compare.h"
#include "image/probe.h"
#include "tree/json.h"
#include "util/subsequence.h"

#include <stdio.h>
#include <stdlib.h>

#define MIN_WORD 4
#define MAX_QUOTE 1024

struct comparison {
	bool show_secrets, as_json;
	size_t differences;
	struct fw_buf path;
	struct fw_buf old_path; /* empty unless the old side has another path */
};

static int value_of(const struct fw_node *node, struct fw_buf *out)
{
	if (node->row->kind == FW_LINK)
		fw_buf_puts(out, node->target);
	else if (node->row->kind == FW_BLOCK)
		fw_buf_add_le(out, 8, node->store->size);
	else
		return fw_node_value(node, out);
	return fw_buf_status(out);
}

/* The printable characters at the start, of one byte each or of two. */
static size_t word_length(struct fw_span bytes, size_t width)
{
	size_t len = 0;

	while (fw_le(bytes, len * width, width) >= ' ' && fw_le(bytes, len * width, width) <= '~')
		len++;
	return len;
}

/* The size, as for any blob, and then what strings(1) would find. */
static int print_words(struct fw_span bytes)
{
	FW_AUTO_BUF(words);
	struct fw_span rest = bytes;

	while (rest.len && words.len < MAX_QUOTE) {
		size_t width = word_length(rest, 2) >= MIN_WORD ? 2 : 1,
		       len = word_length(rest, width);

		if (len >= MIN_WORD) {
			fw_buf_puts(&words, " ");
			for (size_t i = 0; i < len; i++)
				fw_buf_add(&words, fw_slice(rest, i * width, 1));
		}
		rest = fw_tail(rest, len >= MIN_WORD ? len * width : 1);
	}
	printf("=(%zu bytes)%.*s%s\n", bytes.len, MAX_QUOTE, fw_buf_text(&words),
	       words.len >= MAX_QUOTE ? " ..." : "");
	return fw_buf_status(&words);
}

static int print_as_lines(const struct comparison *comparison, struct fw_node *const sides[2])
{
	int rc = 0;

	for (int i = 0; !rc && i < 2; i++) {
		if (!sides[i])
			continue;
		printf("%c%s", "-+"[i],
		       fw_buf_text(!i && comparison->old_path.len ? &comparison->old_path
								  : &comparison->path));
		if (sides[i]->row->kind == FW_DIR)
			putchar('\n');
		else if (sides[i]->row->flags & FW_HAS_WORDS)
			rc = print_words(sides[i]->bytes);
		else
			rc = print_value(sides[i], comparison->show_secrets);
	}
	return rc;
}

static void print_json_path(const char *key, const struct fw_buf *path)
{
	bool has_slash = path->len && path->data[path->len - 1] == '/';

	printf("\n      \"%s\": ", key);
	fw_json_put_string(fw_span(path->data, path->len - has_slash), stdout);
	putchar(',');
}

static int print_as_json(const struct comparison *comparison, struct fw_node *const sides[2])
{
	int rc = 0;

	printf("%s\n    {", comparison->differences > 1 ? "," : "");
	print_json_path("path", &comparison->path);
	if (comparison->old_path.len)
		print_json_path("old_path", &comparison->old_path);
	for (int i = 0; !rc && i < 2; i++) {
		printf(i ? ",\n      \"new\": " : "\n      \"old\": ");
		if (sides[i])
			rc = fw_dump_json_value(sides[i], comparison->show_secrets, 3, stdout);
		else
			printf("null");
	}
	printf("\n    }");
	return rc;
}

/* Each side is a file, an empty directory, or NULL. */
static int report_change(struct comparison *comparison, struct fw_node *const sides[2])
{
	comparison->differences++;
	return (comparison->as_json ? print_as_json : print_as_lines)(comparison, sides);
}

static int compare_files(struct comparison *comparison, struct fw_node *const sides[2])
{
	FW_AUTO_BUF(a);
	FW_AUTO_BUF(b);
	int rc = sides[0] ? value_of(sides[0], &a) : 0;

	if (!rc && sides[1])
		rc = value_of(sides[1], &b);
	if (rc < 0 || (sides[0] && sides[1] && fw_equal(fw_buf_span(&a), fw_buf_span(&b))))
		return rc;
	return report_change(comparison, sides);
}

static void extend_paths(struct comparison *comparison, const char *old, const char *new)
{
	if (!comparison->old_path.len && strcmp(old, new) != 0)
		fw_buf_add(&comparison->old_path, fw_buf_span(&comparison->path));
	if (comparison->old_path.len)
		fw_buf_puts(&comparison->old_path, old);
	fw_buf_puts(&comparison->path, new);
}

static int compare_directories(struct comparison *comparison, struct fw_node *const dirs[2]);

static int compare_nodes(struct comparison *comparison, struct fw_node *sides[2])
{
	struct fw_node *dirs[2], *files[2];
	size_t len = comparison->path.len, old_len = comparison->old_path.len;

	for (int i = 0; i < 2; i++) {
		if (sides[i] && fw_node_as_dumped(&sides[i]) < 0)
			return fw_no_memory();
		dirs[i] = sides[i] && sides[i]->row->kind == FW_DIR ? sides[i] : NULL;
		files[i] = dirs[i] ? NULL : sides[i];
	}
	extend_paths(comparison, sides[!sides[0]]->name, sides[sides[1] != NULL]->name);

	int rc = files[0] || files[1] ? compare_files(comparison, files) : 0;

	extend_paths(comparison, "/", "/");
	if (!rc && (dirs[0] || dirs[1]))
		rc = compare_directories(comparison, dirs);
	fw_buf_truncate(&comparison->path, len);
	fw_buf_truncate(&comparison->old_path, old_len);
	if (!rc)
		rc = fw_buf_status(&comparison->old_path);
	return rc < 0 ? rc : fw_buf_status(&comparison->path);
}

static bool tails_differ(const struct fw_node *a, const struct fw_node *b)
{
	return a->row->offset && b &&
	       !fw_equal(fw_tail(a->bytes, a->row->offset), fw_tail(b->bytes, a->row->offset));
}

static int compare_last_resorts(struct comparison *comparison, struct fw_node *const dirs[2],
				bool fields_differ)
{
	int rc = 0;

	fw_for_each_child(child, dirs[0]) {
		if (rc < 0 || !(child->row->flags & FW_LAST_RESORT))
			continue;

		struct fw_node *sides[] = { child, fw_listed_child(dirs[1], child->name) };

		if (!fields_differ || tails_differ(sides[0], sides[1]))
			rc = compare_nodes(comparison, sides);
	}
	return rc;
}

static int compare_children(struct comparison *comparison, struct fw_node *const dirs[2])
{
	size_t before = comparison->differences;
	int rc = 0;

	for (int i = 0; !rc && i < 2; i++) {
		if (!dirs[i])
			continue;
		if (!dirs[!i] && dirs[i]->parent && !fw_next_listed(dirs[i]->first_child))
			rc = report_change(comparison, dirs);
		fw_for_each_child(child, dirs[i]) {
			struct fw_node *sides[2];

			sides[i] = child;
			sides[!i] = dirs[!i] ? fw_listed_child(dirs[!i], child->name) : NULL;
			if (!rc && !(child->row->flags & FW_UNDUMPED) && !(i && sides[0]))
				rc = compare_nodes(comparison, sides);
		}
	}
	return rc < 0 || !dirs[0] || !dirs[1]
		       ? rc
		       : compare_last_resorts(comparison, dirs, comparison->differences > before);
}

/* Goes through the new children in order. An old one with no partner precedes the next pair. */
static int compare_paired(struct comparison *comparison, struct fw_node *const dirs[2])
{
	FW_AUTO_FREE size_t *partners = calloc(dirs[0]->child_count + 1, sizeof(*partners));
	FW_AUTO_FREE struct fw_node **olds =
		calloc(dirs[1]->child_count + 1, sizeof(struct fw_node *));

	if (!partners || !olds)
		return fw_no_memory();

	struct fw_node *old = dirs[0]->first_child, *new = dirs[1]->first_child;
	size_t old_at = 0, new_at = 0;
	int rc = dirs[0]->row->pair(dirs[0], dirs[1], partners);

	for (struct fw_node *it = old; !rc && it; it = it->next, old_at++)
		if (partners[old_at] != FW_NO_PARTNER)
			olds[partners[old_at]] = it;
	for (old_at = 0; !rc && (old || new);) {
		if (old && (partners[old_at] == FW_NO_PARTNER || partners[old_at] < new_at)) {
			if (partners[old_at] == FW_NO_PARTNER)
				rc = compare_nodes(comparison, (struct fw_node *[]){ old, NULL });
			old = old->next;
			old_at++;
		} else if (new) {
			rc = compare_nodes(comparison, (struct fw_node *[]){ olds[new_at++], new });
			new = new->next;
		}
	}
	return rc;
}

static int compare_directories(struct comparison *comparison, struct fw_node *const dirs[2])
{
	struct fw_visit visits[2];
	int rc = 0, entered = 0;

	for (int i = 0; !rc && i < 2; i++)
		rc = dirs[i] ? fw_enter(dirs[i], &visits[entered++]) : 0;
	if (!rc && dirs[0] && dirs[1] && dirs[0]->row->pair && dirs[0]->row == dirs[1]->row)
		rc = compare_paired(comparison, dirs);
	else if (!rc)
		rc = compare_children(comparison, dirs);
	while (entered)
		fw_leave(&visits[--entered]);
	return rc;
}

int compare_images(struct fw_image *old, struct fw_image *new, bool show_secrets, bool as_json)
{
	struct comparison comparison = { show_secrets, as_json };
	struct fw_node *roots[2] = { 0 };
	int rc = old ? fw_tree_root(&old->tree, &roots[0]) : 0;

	if (!rc && new)
		rc = fw_tree_root(&new->tree, &roots[1]);
	if (!rc && as_json)
		printf("{\n  \"changes\": [");
	if (!rc)
		rc = compare_directories(&comparison, roots);
	if (!rc && as_json)
		printf("\n  ]\n}\n");
	fw_buf_free(&comparison.old_path);
	fw_buf_free(&comparison.path);
	return rc < 0 ? rc : comparison.differences > 0;
}

/* A file that is made, or written into, may hold nothing that fwfs knows. */
static int look_again(const struct fw_image *image, enum fw_twin kind, struct fw_image **out)
{
	int rc = fw_image_twin(image, kind, out);

	return rc == -ENOMEM || rc == -EIO ? rc : 0;
}

int print_changes(struct fw_image *image)
{
	struct fw_image *old = NULL, *new = NULL;
	int rc = fw_image_sync(image);

	if (!rc)
		rc = look_again(image, FW_AS_OPENED, &old);
	if (!rc)
		rc = look_again(image, FW_ON_TRIAL, &new);
	if (!rc)
		rc = compare_images(old, new, false, false);
	fw_image_close(old);
	fw_image_close(new);
	return FW_MIN(rc, 0);
}
