/* The stated limits. Each is far above what real inputs need; doc/guarantees.md lists them. */
#pragma once

#include "util/bytes.h"

#define FW_MAX_FIELD (64 * FW_KIB)
#define FW_MAX_TABLE (64 * FW_MIB)
#define FW_MAX_ALL_TABLES (256 * FW_MIB)
#define FW_MAX_IBFT (128 * FW_KIB)
#define FW_MAX_EDITED_IBFT (64 * FW_KIB) /* its offsets have 16 bits */
#define FW_MAX_IBFT_SLOTS 1024
#define FW_MAX_NBFT FW_MIB
#define FW_MAX_TEXT (64 * FW_MIB)
#define FW_MAX_AUTOMATIC_SCAN (64 * FW_MIB)
#define FW_MAX_CARD_HEAD (64 * FW_MIB) /* that is searched of a larger disk */
#define FW_MAX_CARD_TAIL FW_MIB
#define FW_MAX_SIGNATURES 1000000 /* that a search notes */
#define FW_MAX_EXPANDED (16 * FW_GIB)
#define FW_MAX_EXPANDED_DATA FW_GIB  /* that is not zeros */
#define FW_MAX_WINDOW (128 * FW_MIB) /* of a decompressor */
#define FW_MAX_SEGMENTS 262144
#define FW_MAX_SET_FILE (64 * FW_KIB)
#define FW_MAX_PARTS 256
#define FW_MAX_CONNECT_SECONDS 10
#define FW_MAX_SILENT_SECONDS 30
#define FW_MAX_ENTRIES 65536
#define FW_MAX_PAYLOADS 256 /* of a uImage or FIP */
#define FW_MAX_DEPTH 64
#define FW_MAX_STRUCTURES 256
#define FW_MAX_VOLUME (16 * FW_MIB)
#define FW_MAX_CERTIFICATES 1024
#define FW_MAX_CERTIFICATE_FILE (4 * FW_MIB)
#define FW_MAX_COMPONENTS 4096
#define FW_MAX_TREES 128
#define FW_MAX_FIT_IMAGES 1024
#define FW_MAX_ACPI_TABLES 1024
#define FW_MAX_FOUND_ENVIRONMENT FW_MIB /* -o env_config may name a larger one */
#define FW_MAX_SUMMED FW_GIB		/* in the search of a source for environments */
#define FW_MAX_GRUB_BLOCK (64 * FW_KIB)
#define FW_MAX_LABEL_AREA (16 * FW_MIB)
#define FW_MAX_DIMMS 64
#define FW_MAX_LOST 256 /* namespaces that one search lists */
#define FW_MAX_ARENAS 256
#define FW_MAX_LANES 4096
#define FW_MAX_SECTOR (16 * FW_MIB)
#define FW_MAX_NEW_DISK (UINT64_C(1) << 56)
#define FW_MAX_LOSSES 16
#define FW_MAX_SCRATCH_FILES 64
#define FW_MAX_ALL_SCRATCH (256 * FW_MIB)
#define FW_MAX_SURVEY 100000
