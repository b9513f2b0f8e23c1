#include "ctl/append.h"
#include "ctl/ctl.h"
#include "ctl/namesakes.h"
#include "ctl/new_option.h"

#include "image/batch.h"
#include "image/probe.h"
#include "source/nbd.h"

#include <fnmatch.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

struct assignment {
	const struct call *call;
	char *path;
	const char *text;
	const char *file; /* after an @ */
	struct input *input;
	bool is_done; /* as part of a new boot option */
	bool waits;   /* until its draft is a namespace */
};

static int check_fits(const struct fw_store *store, uint64_t size)
{
	if (size <= store->size)
		return 0;
	return fw_fail(ENOSPC, "the value is larger than the disk's %" PRIu64 " bytes",
		       store->size);
}

/* A pipe's length shows only at its end. What is called written has to be durable. */
static int refuse_rest(struct fw_store *store, uint64_t written)
{
	int rc = fw_store_flush(store);

	if (rc < 0)
		return rc;
	rc = check_fits(store, UINT64_MAX);
	return fw_fail(-rc, "%s; its first %" PRIu64 " were written", fw_error(), written);
}

static int copy_stream(FILE *file, struct fw_store *store)
{
	FW_AUTO_FREE uint8_t *chunk = malloc(FW_MIB);
	int rc = chunk ? 0 : fw_no_memory();

	for (uint64_t offset = 0, len; !rc && (len = fread(chunk, 1, FW_MIB, file));
	     offset += len) {
		if (offset + len > store->size)
			return refuse_rest(store, offset);
		rc = fw_store_write(store, offset, chunk, len);
	}
	return !rc && ferror(file) ? fw_fail_errno("cannot read the value") : rc;
}

static int copy_input(const struct assignment *it, struct fw_store *store)
{
	const struct fw_buf *contents = &it->input->contents;
	int rc = read_input(it->input, it->file);

	if (!rc)
		rc = check_fits(store, contents->len);
	return rc < 0 ? rc : fw_store_write(store, 0, contents->data, contents->len);
}

static int set_block(const struct assignment *it, struct fw_store *store, bool is_rehearsal)
{
	const char *path = it->file;
	struct stat status;

	if (!path)
		return fw_fail(WRONG_USAGE, "a block file takes its value from a file: PATH=@FILE");
	if (option_of(it->call, "append"))
		return fw_fail(EINVAL, "it holds no text, so --append cannot add to it");

	bool is_input = !strcmp(path, "-");

	if (is_input ? fstat(STDIN_FILENO, &status) : stat(path, &status) || access(path, R_OK))
		return fw_fail_errno("cannot open %s", path);

	int rc = S_ISDIR(status.st_mode) ? fw_fail(EISDIR, "%s is a directory", path)
					 : check_fits(store, (uint64_t)status.st_size);

	if (!rc && it->call->is_each && (is_input || S_ISFIFO(status.st_mode)))
		return copy_input(it, store);
	if (rc < 0 || is_rehearsal)
		return rc;

	FILE *file = is_input ? stdin : fopen(path, "rbe");

	if (!file)
		return fw_fail_errno("cannot open %s", path);
	rc = copy_stream(file, store);
	if (!is_input)
		fclose(file);
	return rc;
}

/* Starts a draft where the path leads through a name that is new, and tells if it is in a draft. */
static int enter_draft(struct fw_tree *tree, const char *path, bool *is_draft)
{
	FW_AUTO_FREE char *copy = strdup(path);
	struct fw_node *node;

	if (!copy)
		return fw_no_memory();

	char *dir = dirname(copy), *slash = strrchr(dir, '/');
	int rc = fw_tree_resolve(tree, dir, 0, &node);

	*is_draft = !rc && node->is_draft;
	if (rc != -ENOENT || !slash)
		return 0;
	*slash = '\0';
	if (fw_tree_resolve(tree, dir, 0, &node) < 0 || !(node->row->flags & FW_DRAFTS))
		return 0;
	*is_draft = true;
	return fw_node_mkdir(node, slash + 1);
}

static int assign(struct fw_image *image, struct assignment *it)
{
	struct fw_node *node;
	int rc = fw_tree_resolve(&image->tree, it->path, FW_MAY_BE_ABSENT, &node);

	if (!rc)
		rc = fw_node_check_writable(node);
	if (rc < 0)
		return rc;
	if (node->row->kind == FW_BLOCK)
		return fw_node_blame(set_block(it, node->store, image->is_twin), node);
	if (!it->file && node->row->kind == FW_BLOB && !access(it->text, F_OK))
		return fw_node_blame(fw_fail(EINVAL, "%s is a file; write @%s for its contents",
					     it->text, it->text),
				     node);
	if (!it->file && node->row->kind == FW_BLOB && !fnmatch("([0-9]* bytes)*", it->text, 0))
		return fw_node_blame(
			fw_fail(EINVAL,
				"%s is a dump's word for its size; write @FILE for the contents",
				it->text),
			node);
	if (it->file && (rc = read_input(it->input, it->file)) < 0)
		return rc;

	struct fw_span value = it->file ? fw_buf_span(&it->input->contents) : fw_span_of(it->text);

	return option_of(it->call, "append") ? append_to_node(node, value)
					     : fw_node_write(node, value);
}

static int assign_new_options(struct fw_tree *tree, struct assignment *assignments,
			      struct fw_buf *made)
{
	size_t count = 0;

	while (assignments[count].path)
		count++;

	FW_AUTO_FREE struct option_word *words = calloc(count + 1, sizeof(*words));
	int rc = words ? 0 : fw_no_memory();

	for (size_t i = 0; !rc && i < count; i++) {
		struct assignment *it = &assignments[i];

		words[i].path = it->path;
		if (!is_in_new_option(tree, it->path))
			continue;
		if (it->file)
			rc = read_input(it->input, it->file);
		words[i].value =
			it->file ? fw_buf_span(&it->input->contents) : fw_span_of(it->text);
		for (size_t j = 0; !rc && j < i; j++)
			if (!strcmp(words[j].path, it->path) &&
			    !fw_equal(words[j].value, words[i].value))
				rc = fw_fail(
					EINVAL,
					"%s has two values; make each option in a call of its own",
					it->path);
	}
	if (!rc)
		rc = make_new_options(tree, words, count, made);
	for (size_t i = 0; !rc && i < count; i++)
		assignments[i].is_done = words[i].is_taken;
	return rc;
}

static int assign_all(struct fw_image *image, void *assignments)
{
	FW_AUTO_BUF(made);
	int rc = assign_new_options(&image->tree, assignments, &made);

	for (struct assignment *it = assignments; !rc && it->path; it++) {
		const char *name = strrchr(it->path, '/');

		rc = enter_draft(&image->tree, it->path, &it->waits);
		it->waits &= name && (!strcmp(name, "/disk") || !strcmp(name, "/raw"));
		if (!rc && !it->waits && !it->is_done)
			rc = assign(image, it);
	}
	if (!rc)
		rc = fw_image_sync(image);
	for (struct assignment *it = assignments; !rc && it->path; it++)
		if (it->waits)
			rc = assign(image, it);
	if (!rc && !image->is_twin)
		print_bytes(fw_buf_span(&made));
	return rc;
}

static int parse_assignment(const struct call *call, size_t index, struct assignment *it)
{
	const char *word = call->operands[call->sources + index], *value = strchr(word, '=');

	if (!value++)
		return fw_fail(WRONG_USAGE, "'%s' is not of the form PATH=VALUE", word);
	*it = (struct assignment){ call, strndup(word, strcspn(word, "=")),
				   value + (value[0] == '@'),
				   value[0] == '@' && value[1] != '@' ? value + 1 : NULL,
				   &call->inputs[index] };
	return it->path ? 0 : fw_no_memory();
}

/* A file's name may have an = too, but the last word is never a source then. */
static bool is_source(const char *word, bool is_last)
{
	return !strchr(word, '=') || fw_is_nbd_uri(word) || (!is_last && !access(word, F_OK));
}

static size_t count_before_assignments(const struct call *call)
{
	size_t sources = 1;

	while (sources < call->count &&
	       is_source(call->operands[sources], sources + 1 == call->count))
		sources++;
	return sources;
}

static int run_set(struct call *call)
{
	size_t count = call->count - call->sources;
	FW_AUTO_FREE struct assignment *assignments = calloc(count + 1, sizeof(*assignments));
	int rc = assignments ? 0 : fw_no_memory();

	if (!count)
		return fw_fail(WRONG_USAGE, "nothing to set: give PATH=VALUE after the source");
	for (size_t i = 0; !rc && i < count; i++)
		rc = parse_assignment(call, i, &assignments[i]);
	if (!rc)
		rc = open_sources(call, call->sources, true);
	if (!rc && count > 1)
		rc = fw_rehearse(call->image, assign_all, assignments);
	if (!rc)
		rc = fw_batch(call->image, assign_all, assignments);
	if (!rc)
		warn_of_namesakes(call->image, call->operands + call->sources, count);
	for (size_t i = 0; assignments && i < count; i++)
		free(assignments[i].path);
	return rc;
}

const struct command set_command = {
	"set",
	"SOURCE... PATH=VALUE...",
	"Write files of the tree; PATH=@FILE takes the value from a file",
	2,
	.run = run_set,
	.options = { { "append", 0, NULL, "add items to a list, or characters to text" } },
	.warnings = WARNS_OF_NEW_FINDINGS,
	.count_sources = count_before_assignments,
};
