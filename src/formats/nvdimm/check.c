#include "formats/nvdimm/check.h"

#include "formats/nvdimm/edit/recover.h"
#include "formats/nvdimm/namespaces/contents.h"
#include "formats/nvdimm/namespaces/positions.h"
#include "formats/nvdimm/namespaces/update.h"
#include "formats/nvdimm/rescue/lost.h"
#include "util/checksum.h"
#include "util/text.h"

#include <inttypes.h>
#include <stdio.h>

#define PLACE_SIZE 160

static const char find_the_lost[] = "if its labels are gone, see lost/ with -o label_size=; "
				    "otherwise copy out what is readable, or restore a backup";

static void check_slots(struct dimm *dimm, const char *place, struct fw_check *check)
{
	for (uint32_t slot = 0; slot < dimm->geometry.slots; slot++) {
		struct label label;
		const char *why =
			dimm_slot_is_live(dimm, slot) ? dimm_read_label(dimm, slot, &label) : NULL;

		if (why)
			fw_problem(check, place, "copy out what it describes, then rmdir its slot",
				   "the live label in slot %u is ignored: %s", slot, why);
	}
	if (!dimm_free_slots(dimm))
		fw_problem(check, place, "delete a namespace",
			   "no label slot is free, so no label can be changed");
}

static void check_cxl_slots(struct dimm *dimm, const char *place, struct fw_check *check)
{
	for (uint32_t slot = 0; dimm->is_cxl && slot < dimm->geometry.slots; slot++) {
		struct fw_span bytes = dimm_slot(dimm, slot);
		struct label label;
		const char *why =
			dimm_slot_is_live(dimm, slot) ? dimm_read_label(dimm, slot, &label) : NULL;
		bool is_sound = why && fw_fletcher64_holds(bytes, FW_OFFSET(LABEL_CHECKSUM));

		if (why && !(is_sound && cxl_is_region(bytes)))
			fw_problem(check, place, is_sound ? FW_WARNING : fw_restore,
				   "the live label in slot %u gives no namespace: %s", slot, why);
	}
}

static void check_membership(const struct nvdimm *nvdimm, const struct dimm *dimm,
			     const char *place, struct fw_check *check)
{
	uint64_t slot = fw_setting_or(&options_of(nvdimm)->settings, "qemu_slot", FW_UNSET);
	uint64_t cookie = dimm->member.cookie;
	FW_AUTO_BUF(cookies);

	if (slot != FW_UNSET && qemu_slot_of(cookie, dimm->geometry.label_size) != (int)slot)
		fw_problem(check, place, "write that slot to qemu_slot",
			   "Linux would hide its namespaces in QEMU's slot %" PRIu64, slot);
	if (!nvdimm->nfit.count || dimm->nfit_set)
		return;
	for (const struct nfit_set *set = nvdimm->nfit.sets;
	     set < nvdimm->nfit.sets + nvdimm->nfit.count; set++)
		fw_buf_printf(&cookies, " %#" PRIx64,
			      set_cookie(set->members, set->ways, dimm->geometry.label_size));
	if (dimm->member.is_known)
		fw_problem(check, place, "give the right NFIT, or write its cookie",
			   "its cookie, %#" PRIx64 ", is none of the NFIT's:%s", cookie,
			   fw_buf_text(&cookies));
	else
		fw_problem(check, place, "give all DIMMs of the NFIT, in its order",
			   "nothing says which of the NFIT's DIMMs it is");
}

static void name_stale_labels(struct dimm *dimm, const char *place, struct fw_check *check)
{
	for (uint32_t slot = 0; slot < dimm->geometry.slots; slot++) {
		char remedy[PLACE_SIZE], uuid[UUID_STR_LEN];
		struct label label;

		if (!dimm_read_stale(dimm, slot, &label))
			continue;
		uuid_unparse_lower(label.bytes + LABEL_UUID, uuid);
		snprintf(remedy, sizeof(remedy),
			 "if it was in use, write live to slots/%u/state, with -o label_size=%s",
			 slot, FW_SIZE(dimm->bytes.len));
		fw_problem(check, place, remedy,
			   "no index lists the label in slot %u, of %.*s (%s, %s at %#" PRIx64 ")",
			   slot, FW_QUOTE(label_name(&label)), uuid,
			   FW_SIZE(label_get(&label, LABEL_RAWSIZE)), label_get(&label, LABEL_DPA));
	}
}

/* Under an index, what the search finds was deleted, which is no fault. */
static int name_lost_namespaces(struct nvdimm *nvdimm, struct fw_check *check)
{
	bool lacks_index = false;

	for_each_dimm(dimm, nvdimm)
		lacks_index |= dimm->current < 0;
	if (!lacks_index || !check->deep || lost_check_searchable(nvdimm) < 0)
		return 0;

	int rc = lost_search(nvdimm);

	for (const struct lost *lost = nvdimm->lost; !rc && lost; lost = lost->next) {
		const struct dimm *dimm = lost->ns.dimm;
		char place[PLACE_SIZE + UUID_STR_LEN];

		/* A file that is all one namespace is a copy of that, and never had labels. */
		if (dimm->current >= 0 || fw_is_zero(lost->labels->bytes + LABEL_UUID, 16) ||
		    (!dimm->area && lost->ns.size == dimm->data->size))
			continue;
		check->file = fw_name_among_sources(dimm->source);
		snprintf(place, sizeof(place), "%s/lost/%s", nvdimm->base.path, lost->uuid);
		fw_problem(
			check, place,
			"with -o label_size=, write live to its state, or mv it to namespaces/NAME",
			"no live label leads to this %s namespace of %s at %#" PRIx64,
			mode_name(mode_claimed(label_claim(lost->labels))), FW_SIZE(lost->ns.size),
			label_get(lost->labels, LABEL_DPA));
	}
	return rc;
}

static void check_dimm(const struct nvdimm *nvdimm, struct dimm *dimm, struct fw_check *check)
{
	char place[PLACE_SIZE];

	check->file = fw_name_among_sources(dimm->source);
	snprintf(place, sizeof(place), "%s/dimm%u", nvdimm->base.path, dimm->number);
	if (dimm_has_labels(dimm))
		fw_looked_at(
			check, place,
			"both index blocks and %u live label(s), in the label area at %#" PRIx64,
			dimm->geometry.slots - dimm_free_slots(dimm), dimm->area_offset);
	else
		fw_looked_at(check, place, "for labels, and found none that can be read");
	if (dimm->foreign) {
		fw_problem(check, place, FW_WARNING, "%s", dimm->fault);
		check_cxl_slots(dimm, place, check);
	} else if (dimm_lost_its_index(dimm)) {
		fw_problem(check, place, "see slots/ for the labels, or correct -o label_size",
			   "neither index block is valid (index0: %s; index1: %s)",
			   dimm->index_faults[0], dimm->index_faults[1]);
	} else if (dimm_has_labels(dimm)) {
		if (dimm_is_staged(dimm))
			fw_problem(check, place, fw_run_repair,
				   "an interrupted update left index%d unfinished, so the labels "
				   "are as before it",
				   !dimm->current);
		else if (dimm->index_faults[!dimm->current])
			fw_problem(check, place, fw_run_repair,
				   "index%d is not valid, so index%d is used%s: %s", !dimm->current,
				   dimm->current,
				   dimm->fault ? ", which lacks the latest update" : "",
				   dimm->index_faults[!dimm->current]);
		else if (dimm->fault)
			fw_problem(check, place, fw_remount, "%s", dimm->fault);
		check_slots(dimm, place, check);
		check_membership(nvdimm, dimm, place, check);
	}
	if (dimm->current < 0)
		name_stale_labels(dimm, place, check);
}

static int check_namespace(const struct namespace *ns, struct fw_check *check)
{
	const struct contents *contents = ns->contents;
	char place[PLACE_SIZE];
	size_t len = (size_t)snprintf(place, sizeof(place), "%s/namespaces/%s",
				      ns->nvdimm->base.path, ns->dir_name);

	check->file = ns->dimm ? fw_name_among_sources(ns->dimm->source) : NULL;
	if (ns->fault && ns->label_count)
		fw_problem(check, place,
			   "copy out what is readable, then rmdir the slot of a wrong label", "%s",
			   ns->fault);
	else if (namespace_is_block(ns))
		fw_problem(check, place, FW_WARNING,
			   "Linux has not read block-mode namespaces since 5.18");
	else if (ns->label_count && !ns->recovery && !ns->dimm->is_cxl &&
		 label_get(ns->labels, LABEL_COOKIE) != ns->dimm->member.cookie)
		fw_problem(
			check, place, FW_WARNING,
			"its cookie is not that of the DIMM's other labels, so Linux may hide it");
	if (ns->state == STATE_ACTIVE && ns->label_count && ns->dimm->omits_type &&
	    qemu_slot_of(ns->dimm->member.cookie, LABEL_V12_SIZE) >= 0)
		fw_problem(check, place, FW_WARNING,
			   "its label has no type GUID but the cookie of an x86 QEMU, where Linux "
			   "disables the region for that");
	if (ns->state == STATE_ACTIVE && ns->label_count == 1 &&
	    !fw_fits(label_get(ns->labels, LABEL_DPA) - mapping_start(ns->dimm), ns->size,
		     visible_size(ns->dimm)))
		fw_problem(check, place, FW_WARNING,
			   "it ends in bytes that QEMU hides under align=2M, where Linux disables "
			   "the region for that");
	if (ns->state == STATE_NO_STRIPE && !ns->fault)
		fw_problem(check, place, FW_WARNING,
			   "its data is out of reach without the stripe: give -o nfit=FILE or "
			   "interleave=BYTES");
	if (ns->recovery)
		fw_problem(check, place, fw_run_repair,
			   "an update across DIMMs was interrupted, and is to be rolled %s",
			   ns->recovery == RECOVERY_BACK ? "back" : "forward");
	else if (ns->state == STATE_INCOMPLETE)
		fw_problem(check, place,
			   "give all DIMMs of the set, or delete it, which wipes nothing; if a "
			   "DIMM has lost its labels, lost/ then has it",
			   "it is incomplete: only %zu of its %u labels are here", ns->label_count,
			   (unsigned)label_get(ns->labels, LABEL_NLABEL));
	if (contents && contents->fault[0])
		fw_problem(check, place, ns->label_count ? fw_restore : find_the_lost, "%s",
			   contents->fault);
	if (contents && contents->note)
		fw_problem(check, place, FW_WARNING, "%s", contents->note);
	if (!contents || !contents->raw || contents->mode == MODE_UNKNOWN)
		fw_looked_at(check, place,
			     "its labels; its data is out of reach, so no BTT was checked");
	else if (!contents->btt)
		fw_looked_at(check, place,
			     "its mode, which is %s; it has no BTT, and its data was not checked",
			     mode_name(contents->mode));
	/* One DIMM's share of a BTT that spans a set would look damaged. */
	if (!contents || !contents->btt ||
	    (!ns->label_count && contents->fault[0] && ns->nvdimm->dimm_count > 1))
		return 0;
	snprintf(place + len, sizeof(place) - len, "/btt");
	if (!ns->fault && !contents->fault[0])
		btt_note_room(contents->btt, place, check);
	return btt_check(contents->btt, place, check);
}

int nvdimm_check(struct fw_structure *structure, struct fw_check *check)
{
	struct nvdimm *nvdimm = (struct nvdimm *)structure;
	int rc = 0;

	if (nvdimm->fault)
		fw_problem(check, structure->path, fw_remount, "%s", nvdimm->fault);
	for (size_t i = 0; i < nvdimm->dimm_count; i++)
		check_dimm(nvdimm, &nvdimm->dimms[i], check);
	for (size_t i = 0; !rc && i < nvdimm->namespace_count; i++)
		rc = check_namespace(&nvdimm->namespaces[i], check);
	return rc < 0 ? rc : name_lost_namespaces(nvdimm, check);
}

int nvdimm_repair(struct fw_structure *structure)
{
	struct nvdimm *nvdimm = (struct nvdimm *)structure;
	int rc = 0;

	for_each_dimm(dimm, nvdimm) {
		if (rc < 0 || !dimm_has_labels(dimm) || !dimm->index_faults[!dimm->current])
			continue;
		dimm->fault = NULL;
		rc = dimm_commit(dimm, &(struct label_change){ 0 });
	}
	for_each_namespace(ns, nvdimm) {
		if (rc < 0 || !ns->contents || !ns->contents->btt || ns->fault ||
		    ns->contents->fault[0])
			continue;
		rc = btt_repair(ns->contents->btt, options_of(nvdimm)->force);
	}
	rc = nvdimm_reassemble(nvdimm, rc);
	return rc < 0 ? rc : nvdimm_recover(nvdimm);
}
