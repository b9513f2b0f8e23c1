/* What the iBFT and the NBFT share: ACPI tables that tell a system how to reach its boot disk. */
#pragma once

#include "image/structure.h"

#define BOOT_TABLE_LENGTH 4
#define BOOT_TABLE_CHECKSUM 9
#define ADDRESS_SIZE 16
/* Of a signature: the iBFT's specification has the table there. */
#define IN_LOW_RAM .always_from = 512 * FW_KIB, .always_to = FW_MIB

/* One of them, for whatever holds it. */
struct boot_table {
	const struct fw_format *format;
	const struct fw_row *row; /* of its directory */
	size_t least, most, most_edited;
	const char *signatures; /* for a refusal */

	bool (*is_signature)(struct fw_span bytes);
	/* Fails with -EUCLEAN for any damage but a wrong checksum. */
	int (*validate)(struct fw_span bytes);
	int (*check)(struct fw_span bytes, const char *place, struct fw_check *check);
	int (*map)(struct fw_span bytes, const char *title, struct fw_map *map);
	bool (*holds_secrets)(struct fw_span bytes);
};

/* Adds its directory. Every edit through the directory's table is checked, and sealed. */
struct fw_node *boot_table_attach(const struct boot_table *kind, struct fw_table *table,
				  struct fw_node *dir, const char *name, uint64_t offset);
/* For the directory's `fill`: freezes it if the table is damaged. */
int boot_table_freeze_if_damaged(struct fw_node *dir);
/* Adds `offset` and `raw`. */
void boot_table_add_whole(struct fw_node *dir, bool is_secret);
/* 1 if the checksum is wrong and all else is sound, so that mending it hides nothing. */
int boot_table_needs_only_checksum(const struct boot_table *kind, struct fw_span bytes);
int boot_table_repair(const struct boot_table *kind, struct fw_table *table);

/* values.c */
extern const struct fw_type mac_address;
/* An IPv4 address is stored as ::ffff:a.b.c.d. */
bool is_ipv4(struct fw_span address);
/* `prefix_file` is where the refusal sends a /24. */
int parse_ip_address(struct fw_span text, const char *prefix_file, uint8_t to[ADDRESS_SIZE]);
/* Gives the domain, bus, device and function in 16, 8, 5 and 3 bits. */
int parse_pci_address(struct fw_span text, uint32_t *out);
