#include "formats/fdt/salvage.h"

#include "formats/fdt/blob.h"
#include "util/limits.h"

#include <libfdt.h>
#include <limits.h>

#define RESERVATIONS_END sizeof(struct fdt_reserve_entry)

static void add_cell(struct fw_buf *out, uint64_t value)
{
	void *cell = fw_buf_grow(out, FDT_TAGSIZE);

	if (cell)
		fdt32_st(cell, (uint32_t)value);
}

/* Empty unless it is whole. */
static struct fw_span token_at(struct fw_span rest)
{
	switch (fw_be(rest, 0, FDT_TAGSIZE)) {
	case FDT_BEGIN_NODE:
		return fw_slice(
			rest, 0,
			fw_round_up(FDT_TAGSIZE + fw_until_nul(fw_tail(rest, FDT_TAGSIZE)).len + 1,
				    FDT_TAGSIZE));
	case FDT_PROP:
		return fw_slice(
			rest, 0,
			fw_round_up(sizeof(struct fdt_property) + fw_be(rest, FDT_TAGSIZE, 4),
				    FDT_TAGSIZE));
	case FDT_END_NODE:
	case FDT_NOP:
		return fw_slice(rest, 0, FDT_TAGSIZE);
	default:
		return fw_span(NULL, 0);
	}
}

static void add_property(struct fw_span token, struct fw_span old_names, struct fw_buf *names,
			 struct fw_buf *out)
{
	uint64_t name = fw_be(token, offsetof(struct fdt_property, nameoff), 4);
	struct fw_span rest = fw_tail(old_names, name);

	fw_buf_add(out, fw_slice(token, 0, offsetof(struct fdt_property, nameoff)));
	if (memchr(rest.data, 0, FW_MIN(rest.len, NAME_MAX + 1))) {
		add_cell(out, name);
	} else {
		add_cell(out, names->len);
		fw_buf_printf(names, "#%u%c", (unsigned)name, 0);
	}
	fw_buf_add(out, fw_tail(token, sizeof(struct fdt_property)));
}

static void add_structure(struct fw_span rest, struct fw_span old_names, struct fw_buf *names,
			  struct fw_buf *out)
{
	unsigned depth = 0;

	do {
		struct fw_span token = token_at(rest);
		uint64_t tag = fw_be(token, 0, FDT_TAGSIZE);

		if (!token.len || (tag == FDT_BEGIN_NODE && depth > FW_MAX_DEPTH))
			break;
		if (tag == FDT_PROP)
			add_property(token, old_names, names, out);
		else
			fw_buf_add(out, token);
		depth += (tag == FDT_BEGIN_NODE) - (tag == FDT_END_NODE);
		rest = fw_tail(rest, token.len);
	} while (depth);
	while (depth--)
		add_cell(out, FDT_END_NODE);
	add_cell(out, FDT_END);
}

int dt_salvage(struct fw_span damaged, struct fw_buf *out)
{
	FW_AUTO_BUF(names);
	struct fw_span structure = fw_tail(damaged, DT_HEADER(damaged, off_dt_struct));
	struct fw_span old_names = fw_tail(damaged, DT_HEADER(damaged, off_dt_strings));
	size_t start = sizeof(struct fdt_header) + RESERVATIONS_END;

	/* The root has an empty name. */
	if (DT_HEADER(damaged, version) < 16 || fw_be(structure, 0, 8) != (uint64_t)FDT_BEGIN_NODE
										  << 32)
		return 0;
	old_names.len = FW_MIN(old_names.len, DT_HEADER(damaged, size_dt_strings));
	fw_buf_add(&names, old_names);
	fw_buf_grow(out, start);
	add_structure(structure, old_names, &names, out);
	fw_buf_add(out, fw_buf_span(&names));
	if (out->failed || names.failed)
		return fw_no_memory();
	fdt_set_magic(out->data, FDT_MAGIC);
	fdt_set_version(out->data, 17);
	fdt_set_last_comp_version(out->data, 16);
	fdt_set_totalsize(out->data, (uint32_t)out->len);
	fdt_set_off_mem_rsvmap(out->data, sizeof(struct fdt_header));
	fdt_set_off_dt_struct(out->data, (uint32_t)start);
	fdt_set_size_dt_struct(out->data, (uint32_t)(out->len - names.len - start));
	fdt_set_off_dt_strings(out->data, (uint32_t)(out->len - names.len));
	fdt_set_size_dt_strings(out->data, (uint32_t)names.len);
	return 0;
}
