#include "source/core.h"

#include "util/limits.h"

#include <elf.h>
#include <stdlib.h>

#define SHORT_SEGMENT (64 * FW_KIB)

struct segment {
	uint64_t address, size, offset;
};

struct core {
	struct fw_store store;
	struct fw_store *file;
	size_t count;
	struct segment segments[]; /* in order, and apart */
};

/* The class and byte order come from e_ident alone, since QEMU's e_machine and e_ehsize mislead. */
struct dialect {
	bool is_wide, is_big_endian;
};

static uint64_t read_field(struct dialect dialect, struct fw_span bytes, size_t offset, size_t size)
{
	return (dialect.is_big_endian ? fw_be : fw_le)(bytes, offset, size);
}

#define FIELD_OF(type, field) offsetof(type, field), sizeof(((type *)NULL)->field)
#define FIELD(dialect, bytes, type, field)                                                         \
	((dialect).is_wide ? read_field(dialect, bytes, FIELD_OF(Elf64_##type, field))             \
			   : read_field(dialect, bytes, FIELD_OF(Elf32_##type, field)))

/* The segment that holds the address, or the next. Cuts *len to where that changes. */
static const struct segment *locate(const struct core *core, uint64_t address, uint64_t *len)
{
	size_t low = 0, high = core->count - 1;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (core->segments[middle].address + core->segments[middle].size <= address)
			low = middle + 1;
		else
			high = middle;
	}

	const struct segment *it = &core->segments[low];

	*len = FW_MIN(*len, it->address + (it->address <= address ? it->size : 0) - address);
	return it->address <= address ? it : NULL;
}

static int core_read(struct fw_store *store, uint64_t offset, void *data, size_t len)
{
	const struct core *core = (const struct core *)store;
	int rc = 0;

	for (uint64_t done = 0, part; !rc && done < len; done += part) {
		part = len - done;

		const struct segment *it = locate(core, offset + done, &part);

		if (it)
			rc = fw_store_read(core->file, it->offset + offset + done - it->address,
					   (char *)data + done, part);
		else
			memset((char *)data + done, 0, part);
	}
	return rc;
}

static int core_is_hole(struct fw_store *store, uint64_t offset, uint64_t *len)
{
	const struct core *core = (const struct core *)store;
	const struct segment *it = locate(core, offset, len);

	/* A short segment is cheaper to read than to ask about. */
	if (!it || it->size < SHORT_SEGMENT)
		return !it;
	return fw_store_is_hole(core->file, it->offset + offset - it->address, len);
}

static void core_close(struct fw_store *store)
{
	fw_store_unref(((struct core *)store)->file);
	free(store);
}

static int read_part(struct fw_store *file, uint64_t offset, uint64_t len, struct fw_buf *out)
{
	if (!fw_fits(offset, len, file->size))
		return fw_fail(ENODATA, "truncated: it ends in its headers");
	return fw_store_append_to(file, offset, len, out);
}

static int count_segments(struct fw_store *file, struct dialect dialect, struct fw_span header,
			  uint64_t *count)
{
	FW_AUTO_BUF(section);

	*count = FIELD(dialect, header, Ehdr, e_phnum);
	if (*count != PN_XNUM)
		return 0;

	int rc = read_part(file, FIELD(dialect, header, Ehdr, e_shoff),
			   dialect.is_wide ? sizeof(Elf64_Shdr) : sizeof(Elf32_Shdr), &section);

	*count = FIELD(dialect, fw_buf_span(&section), Shdr, sh_info);
	return rc;
}

static int by_address(const void *left, const void *right)
{
	const struct segment *a = left, *b = right;

	return a->address != b->address ? FW_ORDER(a->address, b->address)
					: FW_ORDER(b->size, a->size);
}

/* Either copy of an overlap will do. */
static uint64_t sort_apart(struct core *core)
{
	uint64_t end = 0, held = 0;
	size_t kept = 0;

	qsort(core->segments, core->count, sizeof(*core->segments), by_address);
	for (size_t i = 0; i < core->count; i++) {
		struct segment it = core->segments[i];
		uint64_t covered = FW_MIN(end - FW_MIN(end, it.address), it.size);

		if (covered == it.size)
			continue;
		core->segments[kept++] = (struct segment){ it.address + covered, it.size - covered,
							   it.offset + covered };
		end = it.address + it.size;
		held += it.size - covered;
	}
	core->count = kept;
	core->store.size = end;
	return held;
}

static int add_segments(struct core *core, struct dialect dialect, struct fw_span table,
			size_t step, struct fw_core_summary *summary)
{
	uint64_t file_size = core->file->size;
	size_t loads = 0, at_zero = 0;

	for (; table.len; table = fw_tail(table, step)) {
		struct segment it = { FIELD(dialect, table, Phdr, p_paddr),
				      FIELD(dialect, table, Phdr, p_filesz),
				      FIELD(dialect, table, Phdr, p_offset) };

		/* /proc/kcore gives -1 to what has no address. */
		if (FIELD(dialect, table, Phdr, p_type) != PT_LOAD || !it.size ||
		    it.address == (dialect.is_wide ? UINT64_MAX : UINT32_MAX))
			continue;
		if (!fw_fits(it.address, it.size, INT64_MAX))
			return fw_fail(EUCLEAN, "a segment passes the end of any address space");
		loads++;
		at_zero += !it.address;
		summary->is_cut |= !fw_fits(it.offset, it.size, file_size);
		it.size = FW_MIN(it.size, file_size - FW_MIN(it.offset, file_size));
		core->segments[core->count++] = it;
	}
	if (loads > 1 && at_zero == loads)
		return fw_fail(EMEDIUMTYPE,
			       "it is the core of a process, and has no physical addresses");
	summary->held = sort_apart(core);
	return core->count ? 0 : fw_fail(ENODATA, "it holds no memory");
}

int fw_core_open(struct fw_store *file, struct fw_store **out, struct fw_core_summary *summary)
{
	static const struct fw_store_ops ops = { core_read, core_close, .is_hole = core_is_hole };
	FW_AUTO_BUF(start);
	FW_AUTO_BUF(table);
	uint64_t count = 0;
	int rc = read_part(file, 0, sizeof(Elf64_Ehdr), &start);
	struct fw_span header = fw_buf_span(&start);
	struct dialect dialect = { fw_le(header, EI_CLASS, 1) == ELFCLASS64,
				   fw_le(header, EI_DATA, 1) == ELFDATA2MSB };
	uint64_t step = FIELD(dialect, header, Ehdr, e_phentsize);

	if (!rc)
		rc = count_segments(file, dialect, header, &count);
	if (!rc && (step < (dialect.is_wide ? sizeof(Elf64_Phdr) : sizeof(Elf32_Phdr)) ||
		    step > 2 * sizeof(Elf64_Phdr)))
		rc = fw_fail(EUCLEAN, "its program headers have the wrong size");
	if (!rc && count > FW_MAX_SEGMENTS)
		rc = fw_fail(E2BIG, "it passes the limit of %d segments", FW_MAX_SEGMENTS);
	if (!rc)
		rc = read_part(file, FIELD(dialect, header, Ehdr, e_phoff), count * step, &table);
	if (rc < 0)
		return rc;

	struct core *core = calloc(1, sizeof(*core) + count * sizeof(struct segment));

	if (!core)
		return fw_no_memory();
	fw_store_init(&core->store, &ops, 0);
	core->store.frozen = "it is a dump of memory";
	core->file = fw_store_ref(file);
	*summary = (struct fw_core_summary){ 0 };
	rc = add_segments(core, dialect, fw_buf_span(&table), step, summary);
	if (rc < 0)
		fw_store_unref(&core->store);
	else
		*out = &core->store;
	return rc;
}
