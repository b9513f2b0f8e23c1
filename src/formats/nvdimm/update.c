/* Changing the labels of a namespace. */
#include "formats/nvdimm/internal.h"

#include "util/text.h"

#include <stdlib.h>

const char *namespace_frozen(const struct namespace *ns)
{
	const char *why = ns->nvdimm->fault ? ns->nvdimm->fault : ns->fault;

	if (!why && !ns->label_count)
		why = "a label-less namespace has no label to change";
	for (size_t i = 0; !why && i < ns->label_count; i++)
		why = dimm_frozen(ns->labels[i].dimm);
	return why;
}

int check_not_rolabel(const struct namespace *ns)
{
	for (size_t i = 0; i < ns->label_count; i++)
		if (label_get(&ns->labels[i], LABEL_FLAGS) & FLAG_ROLABEL)
			return fw_fail(EPERM, "its label is marked read-only (ROLABEL); write 0 to "
					      "rolabel first");
	return 0;
}

int namespace_update(struct namespace *ns, void (*edit)(struct label *label, const void *value),
		     const void *value)
{
	struct label label = *ns->labels;

	if (ns->label_count > 1 || ns->state == STATE_INCOMPLETE)
		return fw_fail(EOPNOTSUPP, "it has several labels");
	edit(&label, value);

	int rc = dimm_commit(ns->dimm, &(struct label_change){ &label, 1, ns->labels, 1 });

	return rc < 0 ? rc : nvdimm_assemble(ns->nvdimm);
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

static void set_name(struct label *label, const void *value)
{
	const struct fw_span *name = value;

	memset(label->bytes + LABEL_NAME, 0, LABEL_NAME_SIZE);
	memcpy(label->bytes + LABEL_NAME, name->data, name->len);
}

int namespace_rename(struct namespace *ns, struct fw_span name)
{
	int rc = check_name(name);

	if (!rc)
		rc = check_not_rolabel(ns);
	return rc < 0 ? rc : namespace_update(ns, set_name, &name);
}
