/* Known bytes for each format, which any machine must produce and read alike. */
#include "rig.h"

#include "formats/btt/btt.h"
#include "formats/ibft/ibft.h"
#include "formats/ibft/make.h"
#include "formats/nvdimm/create/new.h"
#include "formats/nvdimm/nvdimm.h"
#include "formats/tl/tl.h"
#include "store/memory.h"
#include "util/parse.h"

static void expect_field(struct fw_image *image, const char *path, const char *text)
{
	FW_AUTO_BUF(value);
	struct fw_node *node;

	OK(fw_tree_resolve(&image->tree, path, 0, &node));
	OK(fw_node_value(node, &value));
	ck_assert_str_eq(fw_buf_text(&value), text);
}

static void expect_bytes(struct fw_store *store, uint64_t offset, const char *hex)
{
	FW_AUTO_BUF(bytes);
	FW_AUTO_BUF(found);

	OK(fw_store_append_to(store, offset, strlen(hex) / 2, &bytes));
	fw_buf_add_hex(&found, fw_buf_span(&bytes));
	ck_assert_str_eq(fw_buf_text(&found), hex);
}

static void set(struct fw_image *image, const char *path, const char *text)
{
	OK(write_at(image, path, fw_span_of(text)));
}

/* Past 4 GiB, for the sake of 32-bit machines. The geometry and the cookie are Linux's. */
START_TEST(a_dimm)
{
	const uint64_t start = 5 * FW_GIB, area = start + 32 * FW_MIB;
	struct nvdimm_plan plan = { area, QEMU_LABEL_AREA, 0, 1, .label_size = LABEL_V12_SIZE };
	struct rig *rig = rig_new(1, area + QEMU_LABEL_AREA);
	struct fw_store *store = rig_store(rig, 0);
	struct fw_node *disk;

	OK(nvdimm_plan_set(&plan, NULL));
	OK(nvdimm_create(store, &plan, 0));

	struct fw_image *image = open_stores(&store, 1, "");

	OK(make_at(image, "nvdimm/namespaces", "low"));
	set(image, "nvdimm/namespaces/low/mode", "raw");
	set(image, "nvdimm/namespaces/low/size", "5G");
	OK(make_at(image, "nvdimm/namespaces", "db"));
	set(image, "nvdimm/namespaces/db/size", "max");
	expect_field(image, "nvdimm/namespaces/db/btt/sector_count", "7921");
	expect_bytes(store, area + 512 + 256 + 0x58,
		     "dcb412001290ba00"
		     "0010000000000000"
		     "0000004001000000"
		     "0000000200000000");
	OK(fw_tree_resolve(&image->tree, "nvdimm/namespaces/db/disk", 0, &disk));
	OK(fw_store_write(disk->store, 4096, "hi", 2));
	OK(fw_image_sync(image));
	expect_bytes(store, start + 33501184, "00000000f11e00c0");
	expect_bytes(store, start + 33533952 + 16, "0100000001000000f11e000002000000");
	expect_bytes(store, start + 4096 + UINT64_C(7921) * 4096, "686900");
	close_image(image);
	fw_store_unref(store);
	rig_free(rig);
}

START_TEST(a_list_with_a_device_tree_and_an_ibft)
{
	FW_AUTO_BUF(list);
	FW_AUTO_BUF(table);
	struct fw_store *store;

	OK(tl_new(4096, 2, CHECKSUM_SUM, 3, &list));
	OK(ibft_new(true, 0, &table));
	OK(fw_memory_new(fw_buf_span(&list), &store));
	expect_bytes(store, 0, "0bb10f4aa5021803180000000010000001000000");

	struct fw_image *image = open_stores(&store, 1, "");

	OK(make_at(image, "tl/entries", "tpm_crb"));
	set(image, "tl/entries/tpm_crb/address", "0x1122334455667788");
	expect_bytes(store, 24, "060000080c0000008877665544332211");
	OK(write_at(image, "tl/by-tag/acpi", fw_buf_span(&table)));
	set(image, "tl/entries/acpi/ibft/target0/ip-addr", "192.0.2.7");
	expect_field(image, "tl/entries/acpi/ibft/target0/ip-addr", "192.0.2.7");
	OK(make_at(image, "tl/entries", "fdt"));
	set(image, "tl/entries/fdt/tree/cells", "<0x61626364>");
	expect_field(image, "tl/entries/fdt/tree/cells", "abcd");
	close_image(image);
	fw_store_unref(store);
}

START_TEST(a_drive)
{
	uint8_t controller[4096] = "\x34\x12\x78\x56serial              model";
	struct fw_store *store;

	memcpy(controller + 73, "\x03\x02\x01", 4);
	OK(fw_memory_new(fw_span(controller, sizeof(controller)), &store));

	struct fw_image *image = open_stores(&store, 1, "");

	expect_field(image, "drive/manufacturer", "1234:5678:010203");
	close_image(image);
	fw_store_unref(store);
}

void add_bytes_tests(TCase *tests)
{
	tcase_add_test(tests, a_dimm);
	tcase_add_test(tests, a_list_with_a_device_tree_and_an_ibft);
	tcase_add_test(tests, a_drive);
}
