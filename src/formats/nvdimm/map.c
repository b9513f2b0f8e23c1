#include "formats/nvdimm/map.h"

#include "formats/nvdimm/namespaces/contents.h"

static int map_data(struct nvdimm *nvdimm, const struct dimm *dimm, struct fw_map *map)
{
	uint64_t size = dimm->data ? dimm->data->size : 0;

	for_each_namespace(ns, nvdimm) {
		const char *mode = ns->contents ? mode_name(ns->contents->mode) : "";

		if (!ns->label_count && ns->dimm == dimm)
			fw_map_add(map, 0, size, "%s (%s)", ns->dir_name, mode);
		for (const struct label *label = ns->labels; label < ns->labels + ns->label_count;
		     label++)
			if (label->dimm == dimm)
				fw_map_add(map, label_get(label, LABEL_DPA) - dimm->first_dpa,
					   label_get(label, LABEL_RAWSIZE), "%s (%s%s)",
					   ns->dir_name, mode,
					   ns->label_count > 1 ? ", one part" : "");
	}
	if (dimm->area)
		fw_map_add(map, dimm->area_offset, dimm->area->size, "label area");
	return fw_map_bar(map,
			  !size	       ? 0
			  : dimm->area ? dimm->area_offset + dimm->area->size
				       : size,
			  "free", "%s/dimm%u", nvdimm->base.path, dimm->number);
}

static int map_labels(const struct nvdimm *nvdimm, struct dimm *dimm, struct fw_map *map)
{
	size_t index_size = dimm->geometry.index_size;

	for (int i = 0; i < 2; i++)
		fw_map_add(map, (uint64_t)i * index_size, index_size, "index%d%s", i,
			   i == dimm->current	   ? " (current)"
			   : dimm->index_faults[i] ? " (not valid)"
						   : "");
	for (uint32_t slot = 0; slot < dimm->geometry.slots; slot++) {
		struct fw_span bytes = dimm_slot(dimm, slot);
		bool is_live = dimm_slot_is_live(dimm, slot);
		struct label label;

		dimm_read_label(dimm, slot, &label);
		if (is_live || !fw_is_zero(bytes.data, bytes.len))
			fw_map_add(map, (uint64_t)(bytes.data - dimm->bytes.data), bytes.len,
				   "slot %u: %s %.*s", slot, is_live ? "live" : "stale",
				   dimm->foreign ? 0 : (int)label_name(&label).len,
				   (const char *)label_name(&label).data)
				->is_free = !is_live;
	}
	return fw_map_bar(map, dimm->bytes.len, "free slots", "%s/dimm%u, label area",
			  nvdimm->base.path, dimm->number);
}

int nvdimm_map(struct fw_structure *structure, struct fw_map *map)
{
	struct nvdimm *nvdimm = (struct nvdimm *)structure;
	int rc = 0;

	for_each_dimm(dimm, nvdimm) {
		if (!rc)
			rc = map_data(nvdimm, dimm, map);
		if (!rc && dimm->current >= 0)
			rc = map_labels(nvdimm, dimm, map);
	}
	for_each_namespace(ns, nvdimm) {
		if (rc < 0 || !ns->contents || !ns->contents->btt)
			continue;
		btt_add_regions(ns->contents->btt, map);
		rc = fw_map_bar(map, ns->size, "unused", "%s/namespaces/%s", structure->path,
				ns->dir_name);
	}
	return rc;
}
