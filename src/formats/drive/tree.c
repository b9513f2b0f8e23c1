#include "formats/drive/tree.h"

#include "formats/drive/encode.h"

static const struct drive *drive_of(const struct fw_node *node)
{
	return node->owner;
}

/* A node for each value that is given, with that value as its bytes. */
static void add_values(struct fw_node *dir, const struct fw_row *rows, const struct fw_buf *values,
		       size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (values[i].data)
			fw_add(dir, &rows[i])->bytes = fw_buf_span(&values[i]);
}

static int show_designator(const struct fw_node *node, struct fw_buf *out)
{
	struct fw_span value = fw_tail(node->bytes, 4);
	unsigned code_set = node->bytes.data[0] & 0xf;

	if (code_set == 2 || code_set == 3)
		fw_buf_add(out, value);
	else
		fw_buf_add_hex(out, value);
	return 0;
}

static uint64_t is_chosen(const struct fw_node *node)
{
	return chosen_designator(page_of(&drive_of(node)->pages, PAGE_DESIGNATORS)).data ==
	       node->bytes.data;
}

static int fill_designators(struct fw_node *dir)
{
	static const char *const types[] = { "vendor",	      "t10",	       "eui64",	     "naa",
					     "relative_port", "port_group",    "unit_group", "md5",
					     "name",	      "protocol_port", "uuid",	     NULL };
	static const char *const associations[] = { "unit", "port", "target", NULL };
	static const struct fw_row rows[] = {
		{ "type", "The kind of designator", FW_AT(fw_choice, 1, 1), .mask = 0x0f,
		  .words = types },
		{ "association", "What it names; only the unit's count", FW_AT(fw_choice, 1, 1),
		  .mask = 0x30, .words = associations },
		{ "value", "The designator, as text or hex", .show = show_designator },
		{ "chosen", "1 if the unique ID comes from it", FW_COMPUTED(fw_flag, is_chosen) },
		{ 0 },
	};
	static const struct fw_row row = { "N", "A designator", .kind = FW_DIR, .children = rows };
	struct fw_span page = page_of(&drive_of(dir)->pages, PAGE_DESIGNATORS), descriptor = { 0 };

	for (unsigned i = 0; next_designator(page, &descriptor); i++)
		fw_add_named(dir, &row, "%u", i)->bytes = descriptor;
	return 0;
}

#define PAGE(name, help)                                                                           \
	{                                                                                          \
		name, help, .kind = FW_BLOB, .flags = FW_UNDUMPED                                  \
	}

static int fill_source(struct fw_node *dir)
{
	static const struct fw_row parts[PART_COUNT] = {
		{ "serial_number", "The serial number, as on the drive's label" },
		{ "firmware", "The firmware's revision" },
		{ "oui", "The IEEE's number for the maker" },
		{ "unique_id", "The part of the WWN or designator that the maker chose" },
		{ "wwn", "The World Wide Name" },
		{ "form_factor", "0 not reported, 2 for 3.5 inches, 3 for 2.5, 7 for M.2" },
		{ "device_type", "The first byte of the INQUIRY" },
		{ "vid", "The PCI vendor" },
		{ "ssvid", "The PCI subsystem vendor" },
		{ "version", "The NVMe version: 00010400 is 1.4.0" },
		{ "fguid", "The GUID of the replaceable unit" },
		{ "subnqn", "The subsystem's NVMe name" },
		{ "pci_class", "The PCI class code; zeros if it was not given" },
	};
	static const struct fw_row pages[PAGE_PCI_CLASS] = {
		PAGE("identify", "The IDENTIFY DEVICE data"),
		PAGE("log_page3", "Page 3 of ATA log 0x30"),
		PAGE("log_page5", "Page 5 of ATA log 0x30"),
		PAGE("inquiry", "The standard INQUIRY data"),
		PAGE("vpd_pg80", "The serial number page"),
		PAGE("vpd_pg83", "The device identification page"),
		PAGE("vpd_pg89", "The ATA information page"),
		PAGE("id_ctrl", "The Identify Controller data"),
	};
	static const struct fw_row designators = { "designators", "The entries of VPD page 0x83",
						   .kind = FW_DIR, .fill = fill_designators };
	const struct drive *drive = dir->owner;

	add_values(dir, parts, drive->identity.parts, PART_COUNT);
	add_values(dir, pages, drive->pages.of, FW_COUNT(pages));
	if (drive->identity.transport == TRANSPORT_SCSI)
		fw_add(dir, &designators);
	return 0;
}

static int show_transport(const struct fw_node *node, struct fw_buf *out)
{
	static const char *const names[] = { "ata", "scsi", "nvme" };

	fw_buf_puts(out, names[drive_of(node)->identity.transport]);
	return 0;
}

static int show_der(const struct fw_node *node, struct fw_buf *out)
{
	return component_der(&drive_of(node)->identity.component, out);
}

static int show_manifest(const struct fw_node *node, struct fw_buf *out)
{
	const struct component *component = &drive_of(node)->identity.component;

	return manifest_json(&component, 1, out);
}

static bool is_whole(const struct fw_node *node)
{
	return !drive_of(node)->shortfall.is_partial;
}

static int fill_drive(struct fw_node *dir)
{
	static const struct fw_row transport = { "transport", "ata, scsi or nvme",
						 .show = show_transport };
	static const struct fw_row fields[FIELD_COUNT] = {
		{ "class", "The registry's component class, as 8 hex digits" },
		{ "manufacturer", "The registry's manufacturer" },
		{ "model", "The registry's model; SCSI padding is part of it" },
		{ "serial", "The registry's serial, with its parts between colons" },
		{ "revision", "The registry's revision" },
	};
	static const struct fw_row rows[] = {
		{ "component.der", "The ComponentIdentifier of a platform certificate",
		  .kind = FW_BLOB, .flags = FW_UNDUMPED, .show = show_der, .present = is_whole },
		{ "manifest.json", "The same, for paccor", .kind = FW_BLOB, .flags = FW_UNDUMPED,
		  .show = show_manifest, .present = is_whole },
		{ "source", "What the fields are made of", .kind = FW_DIR, .fill = fill_source },
		{ 0 },
	};

	fw_add(dir, &transport);
	add_values(dir, fields, drive_of(dir)->identity.component.fields, FIELD_COUNT);
	fw_add_rows(dir, rows);
	return 0;
}

void drive_attach(struct fw_structure *structure, struct fw_node *root, const char *name)
{
	static const struct fw_row row = { "drive",
					   "A drive's identity, as a platform certificate lists it",
					   .kind = FW_DIR, .fill = fill_drive };

	fw_add_named(root, &row, "%s", name)->owner = structure;
}
