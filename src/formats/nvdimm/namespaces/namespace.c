#include "formats/nvdimm/namespaces/namespace.h"

const char *const state_names[] = { "active",	 "damaged", "incomplete",
				    "no-stripe", "no-data", "draft" };

/* A block namespace need name itself only in its first label. */
struct fw_span namespace_name(const struct namespace *ns)
{
	for (size_t i = 0;
	     i < (namespace_is_block(ns) ? ns->label_count : FW_MIN(ns->label_count, 1)); i++)
		if (label_name(&ns->labels[i]).len)
			return label_name(&ns->labels[i]);
	return fw_span(NULL, 0);
}

int check_name(struct fw_span name)
{
	if (name.len >= LABEL_NAME_SIZE)
		return fw_fail(ENAMETOOLONG, "%zu bytes are too many; a name has at most %d",
			       name.len, LABEL_NAME_SIZE - 1);
	if (fw_until_nul(name).len != name.len || memchr(name.data, '\n', name.len))
		return fw_fail(EINVAL, "a name is one line, without NUL bytes");
	return 0;
}

const char *namespace_frozen(const struct namespace *ns)
{
	const char *why = ns->nvdimm->fault ? ns->nvdimm->fault : ns->fault;

	if (!why && !ns->label_count)
		why = "a label-less namespace is the whole DIMM, and has no label to change";
	for (size_t i = 0; !why && ns->state != STATE_DRAFT && i < ns->label_count; i++)
		why = dimm_frozen(ns->labels[i].dimm);
	return why;
}

int check_not_rolabel(const struct namespace *ns)
{
	for (size_t i = 0; ns->state != STATE_DRAFT && i < ns->label_count; i++)
		if (label_get(&ns->labels[i], LABEL_FLAGS) & FLAG_ROLABEL)
			return fw_fail(EPERM,
				       "the label of %s is marked read-only (ROLABEL); write 0 to "
				       "rolabel first",
				       ns->dir_name);
	return 0;
}
