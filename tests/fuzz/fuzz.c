/*
 * libFuzzer targets; FWFS_FUZZ picks one. Checksums are mended first, or few
 * inputs would get past them.
 */
#include "exercise.h"

#include "formats/acpi/walk.h"
#include "formats/btt/btt.h"
#include "formats/btt/pool_header.h"
#include "formats/btt/pool_set.h"
#include "formats/btt/set_file.h"
#include "formats/certificate/certificate.h"
#include "formats/formats.h"
#include "formats/nvdimm/labels/label.h"
#include "formats/nvdimm/labels/nfit.h"
#include "formats/tl/list.h"
#include "formats/tpm_log/pairing.h"
#include "formats/tpm_log/predict.h"
#include "formats/uefi/forms.h"
#include "formats/uefi/path.h"
#include "formats/uefi/program.h"
#include "formats/uefi/records.h"
#include "formats/uefi/signatures.h"
#include "formats/uefi/update.h"
#include "formats/uefi/var_file.h"
#include "formats/uefi/variables.h"
#include "formats/uefi/volume.h"
#include "formats/uimage/uimage.h"
#include "image/examine.h"
#include "image/image.h"
#include "image/probe.h"
#include "image/rebuild.h"
#include "source/blkid_copy.h"
#include "source/container/header.h"
#include "source/core.h"
#include "source/wrapping.h"
#include "store/file.h"
#include "store/memory.h"
#include "tree/json.h"
#include "util/checksum.h"
#include "util/text.h"
#include "util/x509.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len);

static void try_bytes(const struct fw_buf *bytes, const char *settings)
{
	struct fw_store *store;

	if (!fw_memory_new(fw_buf_span(bytes), &store))
		try_store(store, settings, strstr(settings, "at=0"));
}

static struct fw_store *sparse_store(uint64_t size)
{
	struct fw_store *store;

	if (fw_memory_new(fw_span(NULL, 0), &store) || fw_store_resize(store, size))
		abort();
	return store;
}

static void seal_table(struct fw_buf *input)
{
	uint64_t len = fw_le(fw_buf_span(input), 4, 4);

	if (len > 9 && len <= input->len && choose(16))
		fw_seal_sum8(input->data, len, 9);
}

static void fuzz_ibft(struct fw_buf *input)
{
	seal_table(input);
	try_bytes(input, choose(2) ? "type=ibft" : "type=ibft,at=0");
}

static void fuzz_nbft(struct fw_buf *input)
{
	seal_table(input);
	try_bytes(input, choose(2) ? "type=nbft" : "type=nbft,at=0");
}

static void fuzz_tl(struct fw_buf *input)
{
	uint64_t len = tl_used(fw_buf_span(input));

	if (len > LIST_CHECKSUM && len <= input->len && choose(16))
		fw_seal_sum8(input->data, len, LIST_CHECKSUM);
	try_bytes(input, choose(2) ? "type=tl" : "type=tl,at=0");
}

static void fuzz_fdt(struct fw_buf *input)
{
	try_bytes(input, choose(2) ? "type=fdt" : "type=fdt,at=0");
}

static void fuzz_acpi(struct fw_buf *input)
{
	struct acpi_walk walk = { fw_buf_span(input) };

	while (acpi_next(&walk))
		if (acpi_has_header(walk.table) && choose(16))
			fw_seal_sum8(input->data + acpi_offset(&walk, walk.table), walk.table.len,
				     ACPI_CHECKSUM);
	try_bytes(input, "type=acpi");
}

/* The input is one copy, or copies of 512 bytes each. */
static void fuzz_uboot_env(struct fw_buf *input)
{
	size_t size = choose(2) ? 512 : input->len, start = 4 + choose(2);

	for (size_t at = 0; size > start && at + size <= input->len; at += size)
		if (choose(16) != 1)
			fw_put(input->data + at, 0, 4, (enum fw_byte_order)(choose(8) == 1),
			       fw_crc32(fw_span(input->data + at + start, size - start)));
	try_bytes(input, choose(4) ? "type=uboot_env" : "type=uboot_env,at=0");
}

/* The input is a fw_env.config, and also the source that it describes. */
static void fuzz_env_config(struct fw_buf *input)
{
	static const struct fw_parameter text = { "env_config" };
	struct fw_store *store = sparse_store(4096);
	struct fw_options options;
	struct fw_source *source;
	struct fw_image *image;
	struct fw_check check = { 0 };

	fw_store_write(store, 0, input->data, FW_MIN(input->len, store->size));
	fw_options_init(&options, fw_formats);
	if (fw_settings_add(&options.settings, &text, fw_span_of(fw_buf_text(input))) ||
	    fw_image_new(&options, &image) || fw_image_add(image, "input", store, &source))
		abort();
	if (!fw_image_probe(image))
		fw_image_check(image, &check);
	fw_buf_free(&check.lines);
	fw_image_close(image);
	fw_options_free(&options);
	fw_store_unref(store);
}

static void fuzz_grub_env(struct fw_buf *input)
{
	try_bytes(input, "type=grub_env,at=0");
}

/* The log is also paired with itself or with one that follows it, and replayed with no keys. */
static void fuzz_tpm_log(struct fw_buf *input)
{
	FW_AUTO_BUF(lines);
	FW_AUTO_BUF(partners);
	struct fw_span bytes = fw_buf_span(input);
	struct event_log old, new;
	const struct variable *none[1] = { 0 };

	log_open(bytes, &old);
	log_open(fw_tail(bytes, old.bytes.len * choose(2)), &new);
	if (fw_buf_grow(&partners, (old.event_count + 1) * sizeof(size_t)))
		pair_events(&old, &new, (size_t *)partners.data);
	predict_pcr7(bytes, &(struct variables){ none, none }, choose(2), &lines, &lines);
	try_bytes(input, "type=tpm_log,at=0");
}

static void fuzz_hob_list(struct fw_buf *input)
{
	try_bytes(input, "type=hob_list,at=0");
}

static void fuzz_uimage(struct fw_buf *input)
{
	if (input->len >= UIMAGE_HEADER_SIZE && choose(16))
		uimage_seal(input);
	try_bytes(input, choose(2) ? "rw" : "type=uimage,at=0");
}

static void fuzz_fit(struct fw_buf *input)
{
	try_bytes(input, choose(2) ? "break_signatures" : "type=fit,at=0");
}

static void fuzz_fip(struct fw_buf *input)
{
	try_bytes(input, choose(2) ? "break_signatures" : "type=fip,at=0");
}

/* The input is the records of a small store, and then its queue of reclaims. */
static void fuzz_uefi(struct fw_buf *input)
{
	static const struct volume_plan plan = {
		0x3000, 0x3000, 0x1000, 0x1000, 0x2000, 0, 0x1000
	};
	FW_AUTO_BUF(volume);
	size_t start = VOLUME_HEADER + VARSTORE_HEADER, room = plan.varstore_end - start;
	struct fw_span queue = fw_tail(fw_buf_span(input), room);

	if (volume_new(&plan, &volume))
		abort();
	memcpy(volume.data + start, fw_buf_text(input), FW_MIN(input->len, room));
	memcpy(volume.data + plan.spare, volume.data, plan.varstore_end);
	memcpy(volume.data + plan.working + WORKING_HEADER, queue.data, FW_MIN(queue.len, room));
	if (!choose(8))
		volume.data[choose(start)] ^= (uint8_t)choose(256);
	try_bytes(&volume, "type=uefi,at=0");
}

static void fuzz_uefi_json(struct fw_buf *input)
{
	FW_AUTO_BUF(volume);
	FW_AUTO_BUF(text);
	FW_AUTO_JSON struct json_object *json = NULL;
	AUTO_VARSTORE(varstore);

	if (!fw_json_parse(fw_buf_span(input), &json) && volume_from_json(json, &volume) > 0 &&
	    !varstore_parse(fw_buf_span(&volume), &varstore))
		variables_to_json(&varstore.variables, &text);
	try_bytes(input, "type=uefi");
}

static void fuzz_var_file(struct fw_buf *input)
{
	if (input->len >= VAR_FILE_HEADER && choose(16))
		var_file_seal(input);
	try_bytes(input, choose(2) ? "type=uefi,at=0" : "type=uefi,at=0,preseed");
}

static bool keeps_some(const struct signature *it, const void *context)
{
	return it->data.data[0] & 1;
}

static void fuzz_signatures(struct fw_buf *input)
{
	FW_AUTO_BUF(kept);

	filter_signatures(fw_buf_span(input), keeps_some, NULL, &kept);
	if (!are_signature_lists(fw_buf_span(&kept)))
		abort();
	fw_read_certificates(fw_buf_span(input), &kept);
}

/* Joining the lists of an update to their own result adds nothing. */
static void fuzz_update(struct fw_buf *input)
{
	static const uint8_t guid[] = GUID(0xd719b2cb, 0x3d3a, 0x4596, 0xa3bc, 0xdad00e67656f);
	FW_AUTO_BUF(once);
	FW_AUTO_BUF(twice);
	struct update update;

	if (!is_update(fw_buf_span(input)) || parse_update(fw_buf_span(input), &update))
		return;
	is_signed_for(&update, (struct variable_id){ fw_span("d\0b\0\0", 6), guid }, 0x67);
	join_signatures(fw_span(NULL, 0), update.data, &once);
	join_signatures(fw_buf_span(&once), update.data, &twice);
	if (!are_signature_lists(fw_buf_span(&once)) || twice.len != once.len)
		abort();
}

static void fuzz_program(struct fw_buf *input)
{
	uint8_t hash[FW_SHA256_SIZE];

	hash_program(fw_buf_span(input), hash);
}

/* As bytes, and as text. What was parsed is a path. */
static void fuzz_device_path(struct fw_buf *input)
{
	FW_AUTO_BUF(text);
	FW_AUTO_BUF(path);

	show_path(fw_buf_span(input), &text);
	for (int i = 0; i < 2; i++) {
		fw_buf_truncate(&path, 0);
		if (!parse_path(fw_buf_span(i ? input : &text), fw_buf_span(input), &path) &&
		    path_length(fw_buf_span(&path)) != path.len)
			abort();
	}
}

/* The input is a 2K label area, and then the start of the data. */
static void fuzz_labels(struct fw_buf *input)
{
	struct fw_store *store = sparse_store(FW_MIB + 2048);

	if (fw_buf_grow(input, 8192)) {
		for (size_t at = 0; at < 2048; at += 256)
			if (at < 512 || fw_get(fw_buf_span(input), INDEX_LABELSIZE))
				fw_seal_fletcher64(input->data + at, 256,
						   at < 512 ? FW_OFFSET(INDEX_CHECKSUM)
							    : FW_OFFSET(LABEL_CHECKSUM));
		fw_store_write(store, FW_MIB, input->data, 2048);
		fw_store_write(store, 4096, input->data + 2048, 256);
		fw_seal_fletcher64(input->data + 2048, 4096, FW_OFFSET(INFO_CHECKSUM));
		fw_store_write(store, 4096, input->data + 2048, 4096);
	}
	try_store(store, choose(2) ? "type=nvdimm,interleave=256" : "label_size=2K", false);
}

#define TINY_BTT (13 * BTT_INFO_SIZE)

/* The smallest BTT that fwfs would make has 256 lanes, which take too long to read. */
static struct btt_info tiny_btt(uint32_t sector_size)
{
	return (struct btt_info){ .major = 1,
				  .minor = 1,
				  .external_lbasize = sector_size,
				  .external_nlba = 44,
				  .internal_lbasize = sector_size > 512 ? 768 : 512,
				  .internal_nlba = 48,
				  .nfree = 4,
				  .dataoff = BTT_INFO_SIZE,
				  .mapoff = TINY_BTT - 3 * BTT_INFO_SIZE,
				  .flogoff = TINY_BTT - 2 * BTT_INFO_SIZE,
				  .infooff = TINY_BTT - BTT_INFO_SIZE };
}

static void overlay(uint8_t *to, struct fw_span input, size_t from, size_t len)
{
	for (size_t i = 0; i < len && from + i < input.len; i++)
		to[i] ^= input.data[from + i];
}

/* The input is laid over the info blocks, the flog and the map. */
static void lay_out_btt(struct fw_store *store, uint64_t at, const struct btt_info *info,
			struct fw_span input)
{
	uint8_t block[BTT_INFO_SIZE], flog[4 * BTT_LANE_SIZE] = { 0 }, map[192] = { 0 };

	btt_info_encode(info, block);
	overlay(block + FW_OFFSET(INFO_FLAGS), input, FW_OFFSET(INFO_FLAGS),
		128 - FW_OFFSET(INFO_FLAGS));
	fw_seal_fletcher64(block, sizeof(block), FW_OFFSET(INFO_CHECKSUM));
	for (size_t lane = 0; lane < info->nfree; lane++) {
		uint64_t free_block = info->external_nlba + lane;

		fw_put_le(flog + lane * BTT_LANE_SIZE, 8, free_block << 32 | lane);
		fw_put_le(flog + lane * BTT_LANE_SIZE + 8, 8, UINT64_C(1) << 32 | free_block);
	}
	overlay(flog, input, 128, sizeof(flog));
	overlay(map, input, 128 + sizeof(flog), sizeof(map));
	fw_store_write(store, at, block, fw_le(input, 0, 1) == 1 ? 64 : sizeof(block));
	fw_store_write(store, at + info->infooff, block,
		       fw_le(input, 0, 1) == 2 ? 64 : sizeof(block));
	fw_store_write(store, at + info->flogoff, flog, sizeof(flog));
	fw_store_write(store, at + info->mapoff, map, sizeof(map));
}

static void fuzz_btt(struct fw_buf *input)
{
	struct btt_info info = tiny_btt(choose(2) ? 520 : 512);
	struct fw_store *store = sparse_store(4096 + TINY_BTT);

	lay_out_btt(store, 4096, &info, fw_buf_span(input));
	try_store(store, "type=nvdimm,label_size=0", false);
}

/* The input is laid over a pool's header, and the rest of it over the pool's BTT. */
static void fuzz_pool(struct fw_buf *input)
{
	struct fw_store *store = sparse_store(8192 + TINY_BTT);
	struct btt_info info = tiny_btt(choose(2) ? 520 : 512);
	struct pool_header header = { POOL_SIGNATURE, 4096, info.external_lbasize, choose(2) };

	header.fields[sizeof(POOL_SIGNATURE)] = 1; /* the version */
	overlay(header.fields, fw_buf_span(input), 0, 160);
	if (choose(16) != 1)
		fw_seal_fletcher64(header.fields, POOL_FIELDS, POOL_FIELDS - 8);
	pool_header_write(store, &header);
	if (choose(16) != 1)
		lay_out_btt(store, 8192, &info, fw_tail(fw_buf_span(input), 160));
	try_store(store, "type=pmemblk", false);
}

/* Partition tables, and the search for everything else. libblkid needs a real file. */
static void fuzz_disk(struct fw_buf *input)
{
	struct fw_store *store;

	if (fw_file_adopt(memfd_create("input", 0), &store) || fw_store_resize(store, 16 * FW_KIB))
		abort();
	fw_store_write(store, 0, input->data, FW_MIN(input->len, store->size));
	try_store(store, "rw", false);
}

static void fuzz_drive(struct fw_buf *input)
{
	try_bytes(input, "type=drive");
}

/* The input is certificates, and after a line "CA" those to trust. */
static void fuzz_certificate(struct fw_buf *input)
{
	static struct certified certified;
	struct fw_span bytes = fw_buf_span(input);
	const uint8_t *mark = memmem(bytes.data, bytes.len, "\nCA\n", 4);
	size_t len = mark ? (size_t)(mark - bytes.data) : bytes.len;
	struct certificates all = { 0 };
	struct trust *trust = NULL;

	if (certificates_add(&all, fw_slice(bytes, 0, len), "input") > 0) {
		certified_drives(&all, NULL, &certified);
		if (mark && !trust_new(2000000000, &trust) &&
		    !trust_add(trust, fw_tail(bytes, len + 4)))
			certified_drives(&all, trust, &certified);
	}
	trust_free(trust);
	certificates_free(&all);
	try_bytes(input, "type=certificate");
}

static void fuzz_nfit(struct fw_buf *input)
{
	struct nfit nfit;

	if (input->len > 9) {
		fw_put_le(input->data + 4, 4, input->len);
		fw_seal_sum8(input->data, input->len, 9);
	}
	nfit_parse(fw_buf_span(input), &nfit);
	nfit_free(&nfit);
}

/* Every parser of typed values is behind this one. */
struct files {
	struct fw_making making;
	struct fw_store *stores[FW_MAX_NEW_FILES];
	size_t count;
};

static int add_file(struct fw_making *making, const char *suffix, uint64_t size,
		    struct fw_store **out)
{
	struct files *files = (struct files *)making;

	*out = files->stores[files->count++] = sparse_store(0);
	return fw_store_resize(*out, size);
}

static void rebuild(const struct fw_format *format, struct json_object *dump)
{
	struct files files = { { "input", add_file } };

	fw_options_init(&files.making.options, fw_formats);
	if (!fw_rebuild(format, format->makers, dump, &files.making) &&
	    !visit(files.stores[0], "at=0", false))
		abort();
	while (files.count)
		fw_store_unref(files.stores[--files.count]);
	fw_buf_free(&files.making.advice);
}

static void fuzz_json(struct fw_buf *input)
{
	FW_AUTO_JSON struct json_object *dump = NULL;
	struct fw_options options;

	fw_options_init(&options, fw_formats);
	fw_options_parse(&options, fw_buf_text(input), NULL);
	fw_options_free(&options);
	if (fw_json_parse(fw_buf_span(input), &dump))
		return;
	for (const struct fw_format *const *format = fw_formats; *format; format++)
		if ((*format)->makers && (*format)->makers->start)
			rebuild(*format, dump);
}

/* Container headers, cores and set files. None is followed to another file or program. */
static void fuzz_wrapping(struct fw_buf *input)
{
	static struct set_file set;
	const struct fw_wrapping *wrapping;
	struct fw_container_header header;
	struct fw_core_summary summary;
	struct fw_store *file, *inner = NULL;

	if (fw_memory_new(fw_buf_span(input), &file) || fw_find_wrapping(file, &wrapping))
		abort();
	pool_set_opener.find_wrapping(file, &wrapping);
	for (enum fw_container container = 0; fw_container_names[container]; container++)
		fw_container_read_header(file, container, &header);
	set_file_parse(fw_buf_span(input), &set);
	if (!fw_copy_partition_table(file, &inner))
		fw_store_unref(inner);
	if (!fw_core_open(file, &inner, &summary))
		try_store(inner, "scan,type=ibft", false);
	fw_store_unref(file);
}

static struct fw_span record;

static int load_record(struct fw_journal *journal, unsigned n, struct fw_buf *out)
{
	fw_buf_add(out, record);
	return n ? FW_NO_MORE : FW_OURS;
}

static int succeed(struct fw_journal *journal)
{
	return 0;
}

/* The input is a record for a medium of 256 zeros. Its last byte says whether that is writable. */
static void fuzz_journal(struct fw_buf *input)
{
	static const struct fw_journal_ops ops = { load_record, .remove = succeed,
						   .flush_directory = succeed };
	struct fw_journal journal = { &ops, "input" };
	struct fw_store *medium = sparse_store(256);
	size_t len = input->len;
	uint8_t bytes[256];

	medium->frozen = choose(2) ? "read-only" : NULL;
	if (!fw_buf_grow(input, FW_SHA256_SIZE))
		abort();
	fw_sha256(fw_span(input->data, len), input->data + len);
	record = fw_buf_span(input);
	if (!fw_journal_recover(&journal, &medium))
		fw_store_read(medium, 0, bytes, FW_MIN(sizeof(bytes), medium->size));
	fw_store_unref(medium);
	fw_buf_free(&journal.notice);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len)
{
	static const struct {
		const char *name;
		void (*run)(struct fw_buf *input);
	} targets[] = {
		{ "ibft", fuzz_ibft },
		{ "nbft", fuzz_nbft },
		{ "tl", fuzz_tl },
		{ "fdt", fuzz_fdt },
		{ "acpi", fuzz_acpi },
		{ "tpm_log", fuzz_tpm_log },
		{ "hob_list", fuzz_hob_list },
		{ "uimage", fuzz_uimage },
		{ "fip", fuzz_fip },
		{ "fit", fuzz_fit },
		{ "uefi", fuzz_uefi },
		{ "uefi_json", fuzz_uefi_json },
		{ "var_file", fuzz_var_file },
		{ "uboot_env", fuzz_uboot_env },
		{ "env_config", fuzz_env_config },
		{ "grub_env", fuzz_grub_env },
		{ "signatures", fuzz_signatures },
		{ "update", fuzz_update },
		{ "program", fuzz_program },
		{ "device_path", fuzz_device_path },
		{ "labels", fuzz_labels },
		{ "btt", fuzz_btt },
		{ "pool", fuzz_pool },
		{ "disk", fuzz_disk },
		{ "drive", fuzz_drive },
		{ "certificate", fuzz_certificate },
		{ "nfit", fuzz_nfit },
		{ "json", fuzz_json },
		{ "wrapping", fuzz_wrapping },
		{ "journal", fuzz_journal },
	};
	const char *name = getenv("FWFS_FUZZ");
	FW_AUTO_BUF(input);

	choose_from(fw_span(data, len));
	fw_buf_add(&input, fw_span(data, len));
	for (size_t i = 0; name && i < FW_COUNT(targets); i++) {
		if (!strcmp(name, targets[i].name)) {
			targets[i].run(&input);
			return 0;
		}
	}
	fputs("FWFS_FUZZ must name a target\n", stderr);
	exit(EXIT_FAILURE);
}
