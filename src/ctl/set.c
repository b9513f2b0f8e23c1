#include "ctl/ctl.h"

#include "store/file.h"

#include <inttypes.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

static int check_fits(const struct fw_store *store, uint64_t size)
{
	if (size <= store->size)
		return 0;
	return fw_fail(ENOSPC, "the value is larger than the disk's %" PRIu64 " bytes",
		       store->size);
}

static int copy_stream(FILE *file, struct fw_store *store)
{
	FW_AUTO_FREE uint8_t *chunk = malloc(FW_MIB);
	struct stat status;
	int rc = chunk ? 0 : fw_no_memory();

	if (!rc && !fstat(fileno(file), &status))
		rc = check_fits(store, (uint64_t)status.st_size);
	for (uint64_t offset = 0, len; !rc && (len = fread(chunk, 1, FW_MIB, file));
	     offset += len) {
		rc = check_fits(store, offset + len);
		if (!rc)
			rc = fw_store_write(store, offset, chunk, len);
	}
	return !rc && ferror(file) ? fw_fail_errno("cannot read the value") : rc;
}

static int set_block(struct fw_node *node, const char *path)
{
	int rc = fw_node_check_writable(node);

	if (rc < 0)
		return rc;
	if (!path)
		return fw_node_blame(
			fw_fail(EINVAL, "a block file takes its value from a file: PATH=@FILE"),
			node);

	FILE *file = strcmp(path, "-") ? fopen(path, "rbe") : stdin;

	if (!file)
		return fw_fail_errno("cannot open %s", path);
	rc = copy_stream(file, node->store);
	if (file != stdin)
		fclose(file);
	return fw_node_blame(rc, node);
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

static int assign(struct fw_tree *tree, const char *path, const char *value)
{
	FW_AUTO_BUF(contents);
	struct fw_node *node;
	const char *file = value[0] == '@' && value[1] != '@' ? value + 1 : NULL;
	int rc = fw_tree_resolve(tree, path, FW_MAY_BE_ABSENT, &node);

	if (rc < 0 || node->row->kind == FW_BLOCK)
		return rc < 0 ? rc : set_block(node, file);
	if (!file)
		return fw_node_write(node, fw_span_of(value + (value[0] == '@')));
	rc = fw_read_file(file, FW_MAX_TABLE, &contents);
	return rc < 0 ? rc : fw_node_write(node, fw_buf_span(&contents));
}

/* Returns 1 for what must wait until its draft is a namespace. */
static int assign_in_batch(struct fw_tree *tree, char *assignment)
{
	char *value = strchr(assignment, '=');
	bool is_draft;

	if (!value)
		return fw_fail(EINVAL, "'%s' is not of the form PATH=VALUE", assignment);
	*value++ = '\0';

	const char *name = strrchr(assignment, '/');
	int rc = enter_draft(tree, assignment, &is_draft);

	if (!rc && is_draft && (!strcmp(name, "/disk") || !strcmp(name, "/raw")))
		return 1;
	return rc < 0 ? rc : assign(tree, assignment, value);
}

static int run_set(struct call *call)
{
	FW_AUTO_FREE char **waiting = calloc(call->count, sizeof(char *));
	size_t sources = 1, waiting_count = 0;

	while (sources < call->count && !strchr(call->operands[sources], '='))
		sources++;
	if (sources == call->count)
		return fw_fail(EINVAL, "nothing to set: give PATH=VALUE after the source");

	int rc = waiting ? open_sources(call, sources, true) : fw_no_memory();

	if (rc < 0)
		return rc;
	call->image->batching = true;
	for (size_t i = sources; rc >= 0 && i < call->count; i++) {
		rc = assign_in_batch(&call->image->tree, call->operands[i]);
		if (rc > 0)
			waiting[waiting_count++] = call->operands[i];
	}
	if (rc >= 0)
		rc = fw_image_sync(call->image);
	for (size_t i = 0; !rc && i < waiting_count; i++)
		rc = assign(&call->image->tree, waiting[i], waiting[i] + strlen(waiting[i]) + 1);
	return rc < 0 ? rc : fw_image_sync(call->image);
}

const struct command set_command = {
	"set", "SOURCE... PATH=VALUE...",
	"Write files of the tree; PATH=@FILE takes the value from a file", 2, .run = run_set
};
