#include "scenarios.h"

#include "formats/btt/btt.h"
#include "formats/fdt/blob.h"
#include "formats/ibft/ibft.h"
#include "formats/ibft/make.h"
#include "formats/nbft/make.h"
#include "formats/nvdimm/create/new.h"
#include "formats/nvdimm/nvdimm.h"
#include "formats/tl/tl.h"
#include "formats/uefi/var_file.h"
#include "formats/uefi/volume.h"
#include "formats/uimage/uimage.h"
#include "image/examine.h"
#include "util/checksum.h"

#include <libfdt.h>
#include <stdio.h>
#include <stdlib.h>

#define CAPACITY (18 * FW_MIB)
#define SMALL_AREA (2 * FW_KIB)

#define MAKE(name, digit, fields)                                                                  \
	"+~" name ";~" name "/uuid=0000000000000000000000000000000" digit ";" fields
#define RAW MAKE("a", "1", "~a/mode=raw;~a/size=64K"), "~a/disk=*9000"
#define JUNK RAW, "-~a"
#define BTT MAKE("a", "1", "~a/size=17M"), "~a/disk=*9000"
#define SMALL_BTT MAKE("a", "1", "~a/size=16M"), "~a/disk=*9000"
#define FSDAX MAKE("a", "1", "~a/mode=fsdax;~a/size=4M"), "~a/disk=*9000"
#define SECOND MAKE("b", "2", "~b/mode=raw;~b/size=64K")
#define UNDELETE "nvdimm/dimm0/slots/0/state=live"
#define AREA "nvdimm/dimm0/raw="
#define NODES "fdt/tree/model=*21;+fdt/tree/chosen;fdt/tree/chosen/bootargs=*50"
#define VARIABLE(name) "uefi/efivars/" name "-12345678-1234-4234-8234-123456789abc"
#define VARIABLES VARIABLE("A") "=%300;" VARIABLE("B") "=%901", VARIABLE("A") "=%1000"
#define SETTINGS "uboot_env/vars/a=*300;uboot_env/vars/c=*9;-uboot_env/vars/b"
#define ENTRIES "tl/by-tag/smbios=*100;tl/by-tag/acpi=@;+tl/entries/fdt;tl/by-tag/0x777=*33"

/*
 * Spare flushes: a checksum is one byte, which needs no journal. After a move,
 * the saved membership is flushed too, which matters only on an empty DIMM.
 * A reformat flushes each step, though a label update that follows may do so again.
 * A replaced variable is retired after its commit, and a reclaim has two flags that say the same.
 * Growth flushes each step, as other readers need; fwfs can do without any one of most.
 * Which of the two flushes of an environment's pair matters depends on the copy that wins a tie.
 */
const struct scenario scenarios[] = {
	{ "iBFT: fields", IBFT, { 0 }, "ibft/ethernet0/ip-addr=2001:db8::1;ibft/target0/port=860" },
	{ "iBFT: growing its file", IBFT, { 0 }, "+ibft/target5;ibft/target5/target-name=*200" },
	{ "iBFT: embedded",
	  EMBEDDED_IBFT,
	  { "ibft/target0/chap-secret=*40" },
	  "-ibft/initiator;ibft/target0/chap-secret=*90" },
	{ "iBFT: repair", IBFT, { 0 }, "repair", .damage = 9, .spare_flushes = 2 },
	{ "list: add", LIST, { ENTRIES }, "tl/by-tag/hob_list=*300" },
	{ "list: grow, moving the rest", SHORT_LIST, { ENTRIES }, "tl/by-tag/smbios=*500" },
	{ "list: remove, shrinking its file",
	  SHORT_LIST,
	  { ENTRIES },
	  "-tl/by-tag/0x777;-tl/by-tag/smbios" },
	{ "list: resize", LIST, { ENTRIES }, "tl/total_size=9000" },
	{ "list: nested iBFT",
	  LIST,
	  { ENTRIES },
	  "tl/entries/acpi/ibft/target0/ip-addr=192.0.2.7" },
	{ "list: nested device tree", LIST, { ENTRIES }, "tl/entries/fdt/tree/bootargs=*70" },
	{ "list: repair", LIST, { ENTRIES }, "repair", .damage = 4, .spare_flushes = 2 },
	{ "tree: growing its file",
	  TREE,
	  { NODES },
	  "fdt/tree/chosen/bootargs=*300;+fdt/tree/soc" },
	{ "tree: shrinking its file", TREE, { NODES }, "-fdt/tree/chosen" },
	{ "tree: embedded",
	  EMBEDDED_TREE,
	  { NODES },
	  "-fdt/tree/model;fdt/tree/chosen/bootargs=*90" },
	{ "ACPI: growing a table, moving the rest",
	  JOINED_TABLES,
	  { 0 },
	  "acpi/ibft/target0/target-name=*77" },
	{ "NBFT: growing a list and the heap",
	  NBFT,
	  { 0 },
	  "+nbft/hfi2;nbft/subsystem1/hfis=1 2;nbft/host/nqn=*200" },
	{ "NBFT: remove", NBFT, { "+nbft/hfi2;+nbft/subsystem2" }, "-nbft/subsystem2;-nbft/hfi2" },
	{ "HOB list: fields",
	  HOBS,
	  { 0 },
	  "hob_list/000-handoff/boot_mode=0x11;hob_list/000-handoff/memory_top=0x1122334455" },
	{ "uImage: growing a script", UIMAGE, { 0 }, "uimage/script=*700;uimage/name=*9" },
	{ "FIT: growing a payload and its file", FIT, { 0 }, "fit/images/kernel/data=*700" },
	{ "FIP: growing a payload, moving the rest",
	  FIP,
	  { "fip/entries/001-nt-fw/data=*300" },
	  "fip/entries/000-tb-fw/data=*700" },
	{ "UEFI: a boot option and the order",
	  STORE,
	  { VARIABLES, "+uefi/boot/0001" },
	  "+uefi/boot/0002;uefi/boot/0002/description=*30;uefi/boot/order=0002,0001" },
	{ "UEFI: create", STORE, { VARIABLES }, VARIABLE("C") "=%77" },
	{ "UEFI: replace", STORE, { VARIABLES }, VARIABLE("B") "=%77", .spare_flushes = 1 },
	{ "UEFI: several",
	  OVMF_STORE,
	  { VARIABLES },
	  VARIABLE("B") "=%77;" VARIABLE("C") "=%5;" VARIABLE("A") "=%9;" VARIABLE("C") "=%6",
	  .spare_flushes = 1 },
	{ "UEFI: to another size", STORE, { VARIABLES }, "uefi/size=128K" },
	{ "UEFI: delete", STORE, { VARIABLES }, "-" VARIABLE("B") },
	{ "UEFI: delete and create",
	  STORE,
	  { VARIABLES },
	  "-" VARIABLE("B") ";" VARIABLE("C") "=%5" },
	{ "UEFI: reclaim", STORE, { VARIABLES }, VARIABLE("A") "=%2000" },
	{ "UEFI: after the firmware's cut reclaim",
	  CUT_STORE,
	  { VARIABLES },
	  VARIABLE("B") "=%77",
	  .spare_flushes = 3 },
	{ "ubootefi.var: grow", VAR_FILE, { VARIABLES }, VARIABLE("A") "=%1200" },
	{ "ubootefi.var: delete", VAR_FILE, { VARIABLES }, "-" VARIABLE("A") },
	{ "environment: single", ENVIRONMENT, { 0 }, SETTINGS },
	{ "environment: from copy0 to copy1",
	  ENVIRONMENT_PAIR,
	  { 0 },
	  SETTINGS,
	  .spare_flushes = 1 },
	{ "environment: from copy1 to copy0",
	  ENVIRONMENT_PAIR,
	  { "uboot_env/vars/a=*99" },
	  SETTINGS,
	  .spare_flushes = 1 },
	{ "environment: counting", COUNTING_PAIR, { 0 }, SETTINGS },
	{ "GRUB's block", GRUB_BLOCK, { 0 }, "grub_env/vars/a=*300;grub_env/vars/c=*9" },
	{ "pool: repair the header", POOL, { "btt/disk=*9000" }, "repair", .damage = 30 },
	{ "labels: set up", BLANK_DIMM, { 0 }, "nvdimm/dimm0/label_version=1.2" },
	{ "labels: create raw", DIMM_1_1, { JUNK }, SECOND },
	{ "labels: create fsdax", DIMM_1_2, { JUNK }, MAKE("b", "2", "~b/mode=fsdax;~b/size=4M") },

	{ "labels: create BTT 1.1",
	  DIMM_1_1,
	  { JUNK },
	  MAKE("b", "2", "~b/sector_size=512;~b/size=17M") },
	{ "labels: create BTT 2.0", DIMM_1_2, { JUNK }, MAKE("b", "2", "~b/size=16M") },
	{ "labels: create in two extents",
	  DIMM_1_1,
	  { RAW, SECOND, "-~a" },
	  MAKE("c", "3", "~c/type=block;~c/mode=raw;~c/size=max") },
	{ "labels: rename 1.1", DIMM_1_1, { RAW }, "~a/name=*60" },
	{ "labels: rename 1.2", DIMM_1_2, { RAW, SECOND }, "~a/name=*60" },
	{ "labels: ROLABEL", DIMM_1_2, { RAW }, "~a/rolabel=1" },
	{ "labels: delete", DIMM_1_2, { RAW, SECOND }, "-~a" },
	{ "labels: grow", DIMM_1_2, { RAW, "~a/size=4K" }, "~a/size=1M" },
	{ "grow: BTT 2.0",
	  DIMM_1_2,
	  { SMALL_BTT },
	  "~a/size=max",
	  .spare_flushes = 3,
	  .tears_info = true },
	{ "grow: BTT 1.1, by less than its lanes",
	  DIMM_1_1,
	  { BTT },
	  "~a/size=+64K",
	  .spare_flushes = 3,
	  .tears_info = true },
	{ "grow: bare BTT",
	  BARE_BTT,
	  { "btt/disk=*9000" },
	  "btt/size=+2M",
	  .spare_flushes = 3,
	  .tears_info = true },
	{ "grow: pool", POOL, { "btt/disk=*9000" }, "btt/size=+2M", .spare_flushes = 7 },
	{ "grow: fsdax", DIMM_1_2, { FSDAX }, "~a/size=+2M" },
	{ "grow: DIMM", DIMM_1_2, { RAW }, "nvdimm/dimm0/capacity=+20M", .spare_flushes = 5 },
	{ "labels: shrink", DIMM_1_1, { RAW }, "~a/size=4K" },
	{ "labels: BTT to raw",
	  DIMM_1_2,
	  { BTT },
	  "~a/mode=raw",
	  "~a/mode=raw",
	  .spare_flushes = 2 },
	{ "labels: BTT to BTT",
	  DIMM_1_2,
	  { BTT },
	  "~a/sector_size=512",
	  "~a/mode=raw",
	  .spare_flushes = 3 },
	{ "labels: BTT 1.1 to BTT",
	  DIMM_1_1,
	  { BTT },
	  "~a/sector_size=512",
	  "~a/mode=raw",
	  .spare_flushes = 1 },
	{ "labels: fsdax to devdax",
	  DIMM_1_2,
	  { FSDAX },
	  "~a/mode=devdax",
	  "~a/mode=raw",
	  .spare_flushes = 1 },
	{ "labels: move to another slot",
	  DIMM_1_2,
	  { RAW, SECOND },
	  "nvdimm/dimm0/qemu_slot=3",
	  .spare_flushes = 2 },
	{ "labels: move an empty DIMM", DIMM_1_2, { 0 }, "nvdimm/dimm0/qemu_slot=3" },
	{ "labels: repair an index block",
	  DIMM_1_2,
	  { RAW },
	  "repair",
	  .damage = -(long)SMALL_AREA + 100 },
	{ "BTT: repair the info block", DIMM_1_2, { BTT }, "repair", .damage = 100 },
	{ "labels: undelete", DIMM_1_2, { BTT, "-~a" }, UNDELETE },
	{ "labels: undelete a wiped BTT",
	  DIMM_1_2,
	  { BTT, "-~a" },
	  UNDELETE,
	  .wipe = { 0, 4096 },
	  .spare_flushes = 1 },
	{ "labels: undelete without an index", DIMM_1_1, { RAW }, UNDELETE, .wipe = { -1, 512 } },
	{ "labels: bring back a lost BTT",
	  DIMM_1_2,
	  { BTT },
	  "nvdimm/lost/00000000-0000-0000-0000-000000000001/state=live",
	  .wipe = { -1, QEMU_LABEL_AREA } },
	{ "labels: a saved area over zeros",
	  DIMM_1_2,
	  { RAW, SECOND, AREA ">" },
	  AREA "<",
	  .wipe = { -1, QEMU_LABEL_AREA } },
	{ "labels: a saved area over another",
	  DIMM_1_2,
	  { RAW, AREA ">", SECOND ";~a/name=c" },
	  AREA "<" },
	{ "set of 2: undelete", SET_OF_2, { RAW, "-~a" }, UNDELETE },
	{ "label file: create a BTT", LABELS_APART, { JUNK }, MAKE("b", "2", "~b/size=16M") },
	{ "label file: grow", LABELS_APART, { RAW, "~a/size=4K" }, "~a/size=1M" },
	{ "label file: rename", LABELS_APART, { RAW }, "~a/name=*60" },
	{ "set of 2: create", SET_OF_2, { JUNK }, SECOND },
	{ "set of 2: rename", SET_OF_2, { RAW }, "~a/name=*60" },
	{ "set of 2: delete", SET_OF_2, { RAW }, "-~a" },
	{ "set of 2: grow", SET_OF_2, { RAW, "~a/size=8K" }, "~a/size=128K" },
	{ "set of 2: new cookie",
	  SET_OF_2,
	  { RAW, SECOND },
	  "nvdimm/dimm1/cookie=0x1234",
	  .spare_flushes = 4 },
	{ "set of 4: create", SET_OF_4, { JUNK }, SECOND },
	{ "set of 4: rename", SET_OF_4, { RAW }, "~a/name=*60" },
	{ "set of 4: delete", SET_OF_4, { RAW }, "-~a" },
};
const size_t scenario_count = FW_COUNT(scenarios);

static int assign(struct fw_image *image, const char *path, const char *value)
{
	static uint8_t letters[9000], saved[QEMU_LABEL_AREA];
	FW_AUTO_BUF(table);
	struct fw_span bytes = fw_span_of(value);
	struct fw_node *node;
	int rc = value[0] == '@' ? ibft_new(true, 0, &table) : 0;

	for (size_t i = 0; i < sizeof(letters); i++)
		letters[i] = 'a' + i % 23;
	if (value[0] == '%') {
		fw_buf_add_le(&table, 4, 7);
		fw_buf_add(&table, fw_span(letters, strtoul(value + 1, NULL, 10)));
		rc = fw_buf_status(&table);
	}
	if (value[0] == '*' || table.len)
		bytes = table.len ? fw_buf_span(&table)
				  : fw_span(letters, strtoul(value + 1, NULL, 10));
	if (!rc)
		rc = fw_tree_resolve(&image->tree, path, FW_MAY_BE_ABSENT, &node);
	if (rc < 0)
		return rc;
	if (value[0] == '>') {
		memcpy(saved, node->bytes.data, FW_MIN(node->bytes.len, sizeof(saved)));
		return 0;
	}
	if (value[0] == '<')
		bytes = fw_span(saved, FW_MIN(node->bytes.len, sizeof(saved)));
	return node->row->kind == FW_BLOCK ? fw_store_write(node->store, 0, bytes.data, bytes.len)
					   : fw_node_write(node, bytes);
}

static int run_command(struct fw_image *image, const char *command, size_t len)
{
	char path[256];
	size_t sign = *command == '+' || *command == '-', tilde = command[sign] == '~';

	snprintf(path, sizeof(path), "%s%.*s", tilde ? "nvdimm/namespaces/" : "",
		 (int)(len - sign - tilde), command + sign + tilde);
	if (*command == '-')
		return remove_at(image, path);

	char *rest = sign ? strrchr(path, '/') : strchr(path, '=');

	if (!rest)
		return fw_image_repair(image);
	*rest++ = '\0';
	return sign ? make_at(image, path, rest) : assign(image, path, rest);
}

/* A namespace that cannot be read does not fail the open, but `check` must name it. */
static bool has_unread_namespace(struct fw_image *image)
{
	struct fw_check check = { 0 };
	bool has_one = !fw_image_check(image, &check) &&
		       strstr(fw_buf_text(&check.lines), "mode cannot be told");

	fw_buf_free(&check.lines);
	return has_one;
}

int run_script(struct rig *rig, const char *options, const char *script)
{
	struct fw_image *image;
	bool is_armed = rig->calls_to_fault > 0;
	int rc = rig_open(rig, options, &image);

	if (rc < 0)
		return rc;
	if (is_armed && rig->calls_to_fault <= 0 && has_unread_namespace(image))
		rc = -EIO;
	image->batching = true;
	for (size_t len; !rc && *script; script += len + (script[len] == ';')) {
		len = strcspn(script, ";");
		rc = run_command(image, script, len);
	}
	if (!rc)
		rc = fw_image_sync(image);
	close_image(image);
	return rc;
}

static void describe_block(struct fw_store *store, struct fw_buf *out)
{
	uint8_t sector[512];

	for (uint64_t at = 0, len; at < store->size; at += len) {
		len = store->size - at;
		if (fw_store_is_hole(store, at, &len) > 0)
			continue;
		len = sizeof(sector) - at % sizeof(sector);
		DO(fw_store_read(store, at, sector, len));
		if (!fw_is_zero(sector, len)) {
			fw_buf_add_le(out, 8, at);
			fw_buf_add(out, fw_span(sector, len));
		}
	}
	fw_buf_add_le(out, 8, store->size);
}

/* A growing disk claims its room first, and then is old or new by its sectors alone. */
static bool is_room(const struct fw_node *node)
{
	const char *name = node->name;

	return ((!strcmp(name, "size") || !strcmp(name, "sources")) &&
		fw_listed_child(node->parent, "btt")) ||
	       (!strcmp(name, "sources") && fw_listed_child(node->parent, "nvdimm"));
}

/* What users would see, without the slots and random numbers that it rests on. */
static void describe(struct fw_node *node, bool with_disks, struct fw_buf *out)
{
	const char *name = node->name, *dir = node->parent ? node->parent->name : "";
	bool is_table = !strcmp(name, "tl") || !strcmp(name, "ibft") || !strcmp(name, "fdt") ||
			!strcmp(name, "acpi") || !strcmp(name, "nbft");

	/* A pool has no other disk than its BTT's. */
	if (!strcmp(name, "btt") && node->row->kind == FW_DIR && !node->parent->parent)
		describe_block(btt_disk(node->owner), out);
	if (!strcmp(name, "capacity") && fw_listed_child(node->parent, "cookie"))
		DO(fw_node_read(node, out));
	if (is_room(node) || !strcmp(name, "problems") || !strcmp(name, "lost") ||
	    !strcmp(name, "btt") || node->row->kind == FW_LINK ||
	    (node->row->kind == FW_BLOCK && (!with_disks || !strcmp(name, "raw"))) ||
	    (fw_starts_with(fw_span_of(dir), "dimm") && strcmp(name, "label_version") != 0 &&
	     (strcmp(name, "cookie") != 0 || strcmp(dir, "dimm0") != 0)))
		return;
	/* A cut may tear the copy that is not live, or leave the flags equal. */
	if ((!strcmp(dir, "uboot_env") && strcmp(name, "vars") != 0) ||
	    (!strcmp(name, "sources") && fw_listed_child(node->parent, "uboot_env")))
		return;
	fw_buf_puts(out, name);
	if (node->row->kind == FW_BLOCK) {
		describe_block(node->store, out);
	} else if (node->row->kind != FW_DIR || is_table) {
		fw_buf_add(out, is_table ? node->bytes : fw_span(NULL, 0));
		DO(is_table ? 0 : fw_node_read(node, out));
	} else {
		DO(fw_node_fill(node));
		fw_for_each_child(child, node)
			describe(child, with_disks, out);
	}
}

static int look_at(struct rig *rig, const char *options, bool with_disks, struct fw_buf *state,
		   struct fw_check *check)
{
	struct fw_image *image;
	struct fw_node *root;
	int rc = rig_open(rig, path_of("%s,ro", options), &image);

	if (rc < 0)
		return rc;
	DO(fw_tree_root(&image->tree, &root));
	describe(root, with_disks, state);
	DO(fw_image_check(image, check));
	/* A cut must not leave the labels read-only. */
	check->errors += strstr(fw_buf_text(&check->lines), "lacks the latest update") != NULL;
	fw_buf_free(&check->lines);
	close_image(image);
	return 0;
}

static bool is_halfway(const struct trial *trial, struct rig *cut)
{
	FW_AUTO_BUF(state);

	return trial->scenario->halfway &&
	       !look_at(cut, trial->options, false, &state, &(struct fw_check){ 0 }) &&
	       fw_equal(fw_buf_span(&state), fw_buf_span(&trial->states[2]));
}

static bool is_new_once_repaired(const struct trial *trial, struct rig *cut)
{
	FW_AUTO_BUF(state);
	struct rig *repaired = rig_copy(cut);
	struct fw_check check = { .deep = true };
	bool is_new = !run_script(repaired, trial->options, "repair") &&
		      !look_at(repaired, trial->options, true, &state, &check) && !check.errors &&
		      fw_equal(fw_buf_span(&state), fw_buf_span(&trial->states[1]));

	rig_free(repaired);
	return is_new;
}

static const char *judge(struct cutter *cutter, struct rig *cut, size_t events)
{
	FW_AUTO_BUF(state);
	struct trial *trial = (struct trial *)cutter, recovery = *trial;
	struct fw_check check = { .deep = true };
	size_t which = MAX_STATES;

	if (look_at(cut, trial->options, true, &state, &check) < 0)
		return "it does not open";
	for (size_t i = 0; i < MAX_STATES; i++)
		if (which != 1 && fw_equal(fw_buf_span(&state), fw_buf_span(&trial->states[i])))
			which = i;
	if (which == MAX_STATES && trial->scenario->tears_info && check.repairable &&
	    events < trial->finished)
		return is_new_once_repaired(trial, cut) ? NULL : "a repair does not make it new";
	if (which == MAX_STATES && !is_halfway(trial, cut))
		return "it is neither old nor new";
	/* A missing index is no matter for a repair. */
	if (which != 1 && trial->scenario->wipe.start < 0 && events < trial->finished)
		return NULL;
	if (check.errors > check.repairable)
		return "it has a problem that cannot be repaired";
	if (events >= trial->finished && (which != 1 || check.errors))
		return "an update that was reported as done is not";
	if (!trial->cuts_recovery || !check.errors || trial->scenario->damage ||
	    random_below(campaign() ? 16 : 3))
		return NULL;

	/* However recovery is cut, it must end in what was seen before it. */
	recovery.cutter = (struct cutter){ judge, 4, NO_EVENT };
	recovery.states[0] = recovery.states[1] = recovery.states[2] = state;
	recovery.finished = NO_EVENT;
	recovery.cuts_recovery = false;

	const char *verdict = cut_recovery(cut, trial->options, &recovery.cutter);

	trial->recovery_images += recovery.cutter.images;
	return verdict;
}

static int make_tree(size_t room, struct fw_buf *out)
{
	int rc = dt_blank(out);

	if (!rc && fw_buf_grow(out, room))
		fdt_set_totalsize(out->data, (uint32_t)out->len);
	return rc;
}

static int join_tables(struct fw_buf *out)
{
	uint8_t other[41] = { 'S', 'S', 'D', 'T', sizeof(other), [10] = 'F', 'W' };
	int rc = ibft_new(true, 0, out);

	fw_seal_sum8(other, sizeof(other), 9);
	fw_buf_add(out, fw_span(other, sizeof(other)));
	return rc;
}

/* The hand-off block, and the end. */
static int make_hobs(struct fw_buf *out)
{
	static const uint8_t hobs[64] = { 1, 0, 56, [56] = 0xff, 0xff, 8 };

	fw_buf_add(out, fw_span(hobs, sizeof(hobs)));
	return fw_buf_status(out);
}

static int make_var_file(struct fw_buf *out)
{
	if (fw_buf_grow(out, VAR_FILE_HEADER))
		var_file_seal(out);
	return fw_buf_status(out);
}

/* A script of one byte. */
static int make_uimage(struct fw_buf *out)
{
	static const uint8_t image[73] = { 0x27, 5, 0x19, 0x56, [30] = 6, [67] = 1, [72] = '#' };

	fw_buf_add(out, fw_span(image, sizeof(image)));
	if (!out->failed)
		uimage_seal(out);
	return fw_buf_status(out);
}

/* One empty payload, whose CRC is 0. */
static int make_fit(struct fw_buf *out)
{
	void *fdt = fw_buf_grow(out, 256);

	MUST(fdt && !fdt_create_empty_tree(fdt, (int)out->len), "no tree");

	int image = fdt_add_subnode(fdt, fdt_add_subnode(fdt, 0, "images"), "kernel");

	MUST(!fdt_setprop_empty(fdt, image, "data"), "no data");

	int hash = fdt_add_subnode(fdt, image, "hash");

	MUST(!fdt_setprop_string(fdt, hash, "algo", "crc32") &&
		     !fdt_setprop_u32(fdt, hash, "value", 0),
	     "no hash");
	return 0;
}

/* Two payloads of one byte each. */
static int make_fip(struct fw_buf *out)
{
	static const char *const uuids[] = {
		"\x5f\xf9\xec\x0b\x4d\x22\x3e\x4d\xa5\x44\xc3\x9d\x81\xc7\x3f\x0a",
		"\xd6\xd0\xee\xa7\xfc\xea\xd5\x4b\x97\x82\x99\x34\xf2\x34\xb6\xe4",
	};

	fw_buf_add_le(out, 8, UINT64_C(0x12345678aa640001));
	fw_buf_grow(out, 8);
	for (size_t i = 0; i < FW_COUNT(uuids); i++) {
		fw_buf_puts(out, uuids[i]);
		fw_buf_add_le(out, 8, 136 + i);
		fw_buf_add_le(out, 8, 1);
		fw_buf_grow(out, 8);
	}
	fw_buf_grow(out, 40);
	fw_buf_puts(out, "ab");
	return fw_buf_status(out);
}

static int make_environment(enum subject subject, struct fw_buf *out)
{
	static const char entries[] = "a=1\0b=2\0z=3\0";
	size_t copies = subject == ENVIRONMENT ? 1 : 2, start = 3 + copies, size = 512;

	for (size_t i = 0; i < copies; i++) {
		uint8_t *copy = fw_buf_grow(out, size);

		if (!copy)
			break;
		copy[4] = (uint8_t)((subject == COUNTING_PAIR ? 255 : 1) - i);
		memcpy(copy + start, entries, sizeof(entries));
		copy[start + 2] += (uint8_t)i;
		fw_put(copy, FW_LE32(0), fw_crc32(fw_span(copy + start, size - start)));
	}
	return fw_buf_status(out);
}

static int make_grub_block(struct fw_buf *out)
{
	fw_buf_puts(out, "# GRUB Environment Block\na=1\n");
	fw_buf_repeat(out, fw_span_of("#"), 1024 - out->len);
	return fw_buf_status(out);
}

static int make_store(bool is_for_ovmf, struct fw_buf *out)
{
	static const struct volume_plan
		small = { 0x3000, 0x3000, 0x1000, 0x1000, 0x2000, 0, 0x1000 },
		ovmf = { 0x20000, 0x20000, 0xe000, 0xf000, 0x10000, 0x4feff, 0x1000 };

	return volume_new(is_for_ovmf ? &ovmf : &small, out);
}

/* The store is whole in the spare area, and half of it is erased. */
static void cut_reclaim(struct rig *rig)
{
	uint8_t page[0x1000], queue[80] = { 0xfc, [24] = 1, [40] = 0xfd, [56] = VOLUME_HEADER };
	struct fw_store *store = rig_store(rig, 0);

	fw_put_le(queue + 64, 8, sizeof(page) - VOLUME_HEADER);
	fw_put_le(queue + 72, 8, -UINT64_C(0x2000));
	DO(fw_store_read(store, 0, page, sizeof(page)));
	DO(fw_store_write(store, 0x2000, page, sizeof(page)));
	DO(fw_store_write(store, 0x1000 + WORKING_HEADER, queue, sizeof(queue)));
	DO(fw_store_write(store, 0, memset(page, ERASED, sizeof(page)), sizeof(page) / 2));
	fw_store_unref(store);
}

static struct rig *make_table(enum subject subject)
{
	FW_AUTO_BUF(table);
	uint64_t offset = subject == EMBEDDED_IBFT || subject == EMBEDDED_TREE ? 48 : 0;
	bool is_environment = subject >= ENVIRONMENT && subject <= COUNTING_PAIR;

	DO(subject <= EMBEDDED_IBFT   ? ibft_new(true, offset ? 400 : 0, &table)
	   : subject <= SHORT_LIST    ? tl_new(4096, 2, CHECKSUM_SUM, 3, &table)
	   : subject <= EMBEDDED_TREE ? make_tree(offset ? 300 : 0, &table)
	   : subject == JOINED_TABLES ? join_tables(&table)
	   : subject == NBFT	      ? nbft_new(true, 0, &table)
	   : subject == HOBS	      ? make_hobs(&table)
	   : subject == UIMAGE	      ? make_uimage(&table)
	   : subject == FIP	      ? make_fip(&table)
	   : subject == GRUB_BLOCK    ? make_grub_block(&table)
	   : is_environment	      ? make_environment(subject, &table)
	   : subject == FIT	      ? make_fit(&table)
	   : subject == VAR_FILE      ? make_var_file(&table)
				      : make_store(subject == OVMF_STORE, &table));

	struct rig *rig = rig_new(1, subject == LIST ? 4096 : table.len + 2 * offset);

	rig_apply(rig, &(struct event){ WRITE, 0, offset, table.len, table.data }, 256);
	return rig;
}

static struct rig *make_btt(enum subject subject)
{
	struct rig *rig = rig_new(1, CAPACITY);
	struct fw_store *store = rig_source(rig);

	DO(subject == POOL
		   ? pmemblk_create(store, 4096)
		   : btt_format(store, &(struct btt_plan){ BTT_LINUX, BTT_INFO_SIZE, 1, 1, 4096 }));
	fw_store_unref(store);
	return rig;
}

static struct rig *make_dimms(enum subject subject, uint64_t area_size, unsigned qemu_slot)
{
	FW_AUTO_BUF(nfit);
	unsigned ways = subject == SET_OF_4 ? 4 : subject == SET_OF_2 ? 2 : 1;
	struct nvdimm_plan plan = { ways > 1 ? FW_MIB : CAPACITY,
				    area_size,
				    qemu_slot,
				    ways,
				    256,
				    subject == DIMM_1_1 || subject == SET_OF_4 ? LABEL_V11_SIZE
									       : LABEL_V12_SIZE };
	struct rig *rig = rig_new(subject == LABELS_APART ? 2 : ways, plan.capacity + area_size);

	if (subject == LABELS_APART) {
		rig->joiner = &nvdimm_format;
		rig_apply(rig, &(struct event){ RESIZE, 0, plan.capacity, plan.capacity }, 256);
		rig_apply(rig, &(struct event){ RESIZE, 1, area_size, area_size }, 256);
	}
	DO(nvdimm_plan_set(&plan, &nfit));
	for (unsigned i = 0; subject != BLANK_DIMM && i < ways; i++) {
		struct fw_store *store = i ? rig_store(rig, i) : rig_source(rig);

		DO(nvdimm_create(store, &plan, ways - 1 - i));
		fw_store_unref(store);
	}
	return rig;
}

static void damage(struct rig *rig, long where)
{
	struct fw_store *store = rig_store(rig, 0);
	uint64_t offset = where < 0 ? store->size - (uint64_t)-where : (uint64_t)where;
	uint8_t byte;

	DO(fw_store_read(store, offset, &byte, 1));
	byte ^= 0x10;
	DO(fw_store_write(store, offset, &byte, 1));
	fw_store_unref(store);
}

static void wipe(struct trial *trial, uint64_t area_size)
{
	struct fw_store *store = rig_store(trial->start, 0);
	long start = trial->scenario->wipe.start;
	uint64_t offset = start < 0 ? store->size - area_size : (uint64_t)start;

	DO(fw_store_zero(store, offset, FW_MIN(trial->scenario->wipe.len, store->size - offset)));
	fw_store_unref(store);
	trial->options = area_size == SMALL_AREA ? "label_size=2K" : "label_size=128K";
}

void trial_begin(struct trial *trial, const struct scenario *scenario, uint64_t area_size,
		 unsigned qemu_slot)
{
	const char *scripts[MAX_STATES] = { "", scenario->update,
					    scenario->halfway ? scenario->halfway : "" };
	enum subject subject = scenario->subject;

	*trial = (struct trial){ { judge, 14, NO_EVENT },
				 scenario,
				 subject == BLANK_DIMM ? "label_size=2K"
				 : subject == BARE_BTT ? "label_size=0"
						       : "allow_delete,interleave=256",
				 subject < POOL ? make_table(subject)
				 : subject == POOL || subject == BARE_BTT
					 ? make_btt(subject)
					 : make_dimms(subject, area_size ? area_size : SMALL_AREA,
						      qemu_slot) };
	for (const char *const *script = scenario->preparation; *script; script++)
		DO(run_script(trial->start, trial->options, *script));
	if (subject == CUT_STORE)
		cut_reclaim(trial->start);
	if (scenario->wipe.len)
		wipe(trial, area_size ? area_size : SMALL_AREA);
	if (scenario->damage)
		damage(trial->start, scenario->damage);
	for (size_t i = 0; i < MAX_STATES; i++) {
		struct rig *rig = rig_copy(trial->start);

		DO(run_script(rig, trial->options, scripts[i]));
		DO(look_at(rig, trial->options, i < 2 || !scenario->halfway, &trial->states[i],
			   &(struct fw_check){ 0 }));
		rig_free(rig);
	}
	MUST(scenario->damage ||
		     !fw_equal(fw_buf_span(&trial->states[0]), fw_buf_span(&trial->states[1])),
	     "the update changes nothing");
}

void trial_end(struct trial *trial)
{
	for (size_t i = 0; i < MAX_STATES; i++)
		fw_buf_free(&trial->states[i]);
	rig_free(trial->start);
}
