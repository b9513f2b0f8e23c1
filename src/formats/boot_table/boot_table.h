/* What the iBFT and the NBFT share: ACPI tables that tell a system how to reach its boot disk. */
#pragma once

#include "image/codec.h"

#define BOOT_TABLE_LENGTH FW_LE32(4)
#define BOOT_TABLE_REVISION 8
#define BOOT_TABLE_CHECKSUM 9
#define ADDRESS_SIZE 16
/* For a struct fw_magic: the range in which the iBFT's specification puts the table. */
#define IN_LOW_RAM .always_from = 512 * FW_KIB, .always_to = FW_MIB

/* For a codec whose `validate` fails with -EUCLEAN for any damage but a wrong checksum. */
int boot_table_seal(const struct fw_instance *instance, struct fw_buf *bytes);
/* Mends the checksum if all else is sound, so that mending it hides nothing. */
int boot_table_repair(struct fw_instance *instance);
/* For the directory's `fill`: freezes it if the table is damaged. */
int boot_table_freeze_if_damaged(struct fw_node *dir);
/* Adds `offset` and `raw`. */
void boot_table_add_whole(struct fw_node *dir, bool is_secret);
/* The table that the bytes start with, as far as it is there; empty if its length is absurd. */
struct fw_span boot_table_extent(struct fw_span bytes, size_t least, size_t most);

/* Addresses, as people type them. */
extern const struct fw_type mac_address;
/* An IPv4 address is stored as ::ffff:a.b.c.d. */
bool is_ipv4(struct fw_span address);
/* `prefix_file` is where the refusal sends a /24. */
int parse_ip_address(struct fw_span text, const char *prefix_file, uint8_t to[ADDRESS_SIZE]);
/* Gives the domain, bus, device and function in 16, 8, 5 and 3 bits. */
int parse_pci_address(struct fw_span text, uint32_t *out);
