#include "formats/nvdimm/edit/drafts.h"

#include "formats/nvdimm/edit/lifecycle.h"
#include "formats/nvdimm/namespaces/names.h"
#include "formats/nvdimm/namespaces/update.h"

#include <stdio.h>
#include <stdlib.h>
#include <uuid.h>

#define MAX_DRAFTS 1024

int draft_new(struct nvdimm *nvdimm, const char *name)
{
	struct draft **end = &nvdimm->drafts;
	uuid_t uuid;
	bool is_uuid = !uuid_parse(name, uuid);
	int rc = is_uuid ? 0 : check_directory_name(name);

	for (size_t count = 0; !rc && *end; end = &(*end)->next)
		if (++count == MAX_DRAFTS)
			return fw_fail(ENOSPC, "there are %d drafts, which is the limit",
				       MAX_DRAFTS);
	if (rc < 0)
		return rc;

	struct draft *draft = calloc(1, sizeof(*draft));

	if (!draft)
		return fw_no_memory();
	if (!is_uuid)
		uuid_generate_random(uuid);
	memcpy(draft->label.bytes + LABEL_UUID, uuid, sizeof(uuid));
	label_set_type(&draft->label, false);
	draft->contents = (struct contents){ MODE_SECTOR, 4096 };
	draft->ns = (struct namespace){
		nvdimm, NULL, &draft->label, 1, .state = STATE_DRAFT, .contents = &draft->contents
	};
	draft->is_due = nvdimm->base.source->image->batching;
	*end = draft;
	snprintf(draft->first_name, sizeof(draft->first_name), "%s", name);
	return namespace_rename(&draft->ns, fw_span_of(is_uuid ? "" : name));
}

void draft_drop(struct namespace *ns)
{
	struct draft *draft = FW_CONTAINER(ns, struct draft, ns), **link = &ns->nvdimm->drafts;

	while (*link != draft)
		link = &(*link)->next;
	*link = draft->next;
	free(draft);
}

/* The mode may be written last, so only now can a choice turn out to be in vain. */
static int create(const struct namespace *ns, uint64_t size)
{
	const struct choices *choices = &ns->choices;
	enum mode mode = ns->contents->mode;

	if (mode != MODE_SECTOR && choices->lanes > BTT_LANES)
		return fw_fail(EINVAL, "lanes is for sector mode, and the mode is %s",
			       mode_name(mode));
	if (mode < MODE_FSDAX &&
	    (choices->has_map_in_ram || (choices->align && choices->align != PFN_ALIGNMENT)))
		return fw_fail(EINVAL, "align and map are for fsdax and devdax, and the mode is %s",
			       mode_name(mode));
	return namespace_create(ns, size);
}

int draft_set_size(struct namespace *ns, uint64_t size)
{
	/* The rest of a batch may still choose the mode. */
	if (ns->nvdimm->base.source->image->batching || !size) {
		ns->size = size;
		return 0;
	}

	int rc = create(ns, size);

	if (!rc)
		draft_drop(ns);
	return rc;
}

int drafts_create(struct nvdimm *nvdimm)
{
	int rc = 0;

	for (struct draft *draft = nvdimm->drafts; draft; draft = draft->next)
		if (draft->is_due && !draft->ns.size)
			return fw_fail(ENOENT,
				       "there is no namespace '%s'; to make it, set its size too",
				       draft->first_name);
	while (!rc && nvdimm->drafts && nvdimm->drafts->is_due) {
		struct namespace *ns = &nvdimm->drafts->ns;

		rc = fw_blame(create(ns, ns->size), ns->dir_name);
		draft_drop(ns);
	}
	return rc;
}
