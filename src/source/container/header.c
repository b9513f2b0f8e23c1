#include "source/container/header.h"

#include "source/container/end.h"

#define SECTOR 512
/* QEMU looks for a VMDK's parent in these. */
#define DESCRIPTOR_SECTORS 20

enum offset {
	QCOW2_VERSION = 4,
	QCOW2_BACKING_FILE = 8,
	QCOW2_ENCRYPTION = 32,
	QCOW2_INCOMPATIBLE = 72,
	VMDK_FLAGS = 8,
	VMDK_CAPACITY = 12,
	VPC_TYPE = 60,
};

#define QCOW2_CORRUPT 0x2
#define QCOW2_DATA_FILE 0x4
#define VMDK_COMPRESSED 0x10000
#define VPC_DIFFERENCING 4

const char *const fw_container_names[] = { "qcow2", "vhdx", "vdi", "vmdk", "vpc", NULL };

static int lacks_signature(void)
{
	return fw_fail(EMEDIUMTYPE, "it lacks the signature of that format");
}

static int read_qcow2(struct fw_store *file, struct fw_span start, struct fw_container_header *out)
{
	uint64_t version = fw_be(start, QCOW2_VERSION, 4);

	if (!fw_starts_with(start, "QFI\xfb"))
		return lacks_signature();
	if (version != 2 && version != 3)
		return fw_fail(ENOTSUP, "its version is %ju, and only 2 and 3 are known",
			       (uintmax_t)version);
	if (version == 3 && fw_be(start, QCOW2_INCOMPATIBLE, 8) & QCOW2_DATA_FILE)
		return fw_fail(EPERM, "it names a data file, which fwfs never opens; if you trust "
				      "it, convert it with qemu-img");
	if (fw_be(start, QCOW2_ENCRYPTION, 4))
		return fw_fail(ENOTSUP,
			       "it is encrypted; serve it with qemu-nbd, and give that URI");
	out->has_backing_file = fw_be(start, QCOW2_BACKING_FILE, 8);

	int rc = fw_qcow2_check_end(file, start);

	/* If QEMU may write such a file, it serves none of it once it has met the damage. */
	if (rc > 0 || (version == 3 && fw_be(start, QCOW2_INCOMPATIBLE, 8) & QCOW2_CORRUPT))
		out->frozen = "the tables of the qcow2 are damaged; run 'qemu-img check' on it";
	return FW_MIN(rc, 0);
}

/* QEMU takes anything without the signature for a descriptor, which lists other files. */
static int read_vmdk(struct fw_span start, struct fw_container_header *out)
{
	static const char parent[] = "parentFileNameHint";

	if (!fw_starts_with(start, "KDMV"))
		return lacks_signature();
	if (!fw_le(start, VMDK_CAPACITY, 8))
		return fw_fail(EPERM, "it names extent files, which fwfs never opens; give the "
				      "flat extent as the source");
	out->has_backing_file = memmem(start.data, start.len, parent, sizeof(parent) - 1);
	if (fw_le(start, VMDK_FLAGS, 4) & VMDK_COMPRESSED)
		out->frozen = "it is a stream-optimised VMDK, which is compressed and read-only";
	return 0;
}

static int read_vpc(struct fw_span start, struct fw_span end)
{
	bool has_header = fw_starts_with(start, "conectix"),
	     has_footer = fw_starts_with(end, "conectix");

	if ((has_header && fw_be(start, VPC_TYPE, 4) == VPC_DIFFERENCING) ||
	    (has_footer && fw_be(end, VPC_TYPE, 4) == VPC_DIFFERENCING))
		return fw_fail(EPERM, "it is a differencing disk, which QEMU would read without "
				      "its backing file; merge it first");
	return has_header || has_footer ? 0 : lacks_signature();
}

int fw_container_read_header(struct fw_store *file, enum fw_container container,
			     struct fw_container_header *out)
{
	FW_AUTO_BUF(start);
	FW_AUTO_BUF(end);
	size_t tail = FW_MIN(file->size, SECTOR);
	int rc = fw_store_append_to(
		file, 0, FW_MIN(file->size, (size_t)(1 + DESCRIPTOR_SECTORS) * SECTOR), &start);

	*out = (struct fw_container_header){ 0 };
	if (!rc)
		rc = fw_store_append_to(file, file->size - tail, tail, &end);
	if (rc < 0)
		return rc;
	switch (container) {
	case FW_QCOW2:
		return read_qcow2(file, fw_buf_span(&start), out);
	case FW_VMDK:
		rc = read_vmdk(fw_buf_span(&start), out);
		return rc < 0 || out->frozen ? rc : fw_vmdk_check_end(file, fw_buf_span(&start));
	case FW_VPC:
		return read_vpc(fw_buf_span(&start), fw_buf_span(&end));
	default:
		/* QEMU itself refuses a VHDX or VDI that has a parent. */
		return container == FW_VDI ? fw_vdi_check_end(file, fw_buf_span(&start)) : 0;
	}
}
