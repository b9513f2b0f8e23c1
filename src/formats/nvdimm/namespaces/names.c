#include "formats/nvdimm/namespaces/names.h"

#include "util/parse.h"

#include <stdio.h>
#include <stdlib.h>
#include <uuid.h>

static bool is_directory_name(struct fw_span name)
{
	char start[UUID_STR_LEN];
	uuid_t uuid;

	snprintf(start, sizeof(start), "%.*s", FW_QUOTE(name));
	return fw_is_file_name(name) && name.len <= LABEL_NAME_SIZE &&
	       uuid_parse(start, uuid) != 0 && strcmp(start, LABELLESS) != 0 &&
	       !fw_starts_with(name, LABELLESS ".");
}

static void name_by_uuid(struct namespace *ns)
{
	if (ns->label_count)
		uuid_unparse_lower(ns->labels->bytes + LABEL_UUID, ns->dir_name);
	else
		snprintf(ns->dir_name, sizeof(ns->dir_name), LABELLESS);
}

void name_directory(struct namespace *ns)
{
	if (is_directory_name(namespace_name(ns)))
		snprintf(ns->dir_name, sizeof(ns->dir_name), "%.*s", FW_QUOTE(namespace_name(ns)));
	else
		name_by_uuid(ns);
}

int check_directory_name(const char *name)
{
	int rc = check_name(fw_span_of(name));

	if (!rc && !is_directory_name(fw_span_of(name)))
		rc = fw_fail(
			EINVAL,
			"no directory can be called '%s'; write such a name to the file 'name'",
			name);
	return rc;
}

static int compare_directories(const void *left, const void *right)
{
	const struct namespace *a = *(struct namespace *const *)left,
			       *b = *(struct namespace *const *)right;
	int order = strcmp(a->dir_name, b->dir_name);

	return order ? order : FW_ORDER(a, b);
}

/* Calls `rename` for each namespace that shares its directory name, with its rank among them. */
static void settle_clashes(struct namespace **sorted, size_t count,
			   void (*rename)(struct namespace *ns, size_t rank))
{
	qsort(sorted, count, sizeof(struct namespace *), compare_directories);
	for (size_t first = 0, end; first < count; first = end) {
		for (end = first + 1;
		     end < count && !strcmp(sorted[first]->dir_name, sorted[end]->dir_name);)
			end++;
		for (size_t i = first; end - first > 1 && i < end; i++)
			rename(sorted[i], i - first);
	}
}

static void fall_back_to_uuid(struct namespace *ns, size_t rank)
{
	name_by_uuid(ns);
}

static void add_rank(struct namespace *ns, size_t rank)
{
	size_t len = strlen(ns->dir_name);

	if (rank)
		snprintf(ns->dir_name + len, sizeof(ns->dir_name) - len, ".%zu", rank);
}

int nvdimm_name_directories(struct nvdimm *nvdimm)
{
	FW_AUTO_FREE struct namespace **sorted =
		calloc(nvdimm->namespace_count + 1, sizeof(struct namespace *));
	size_t count = 0;

	for_each_namespace(ns, nvdimm) {
		name_directory(ns);
		if (sorted)
			sorted[count++] = ns;
	}
	if (!sorted)
		return fw_no_memory();
	settle_clashes(sorted, count, fall_back_to_uuid);
	settle_clashes(sorted, count, add_rank);
	return 0;
}
