#include "formats/uefi/microsoft.h"

#include "util/checksum.h"

enum {
	KEK_2011,
	UEFI_2011,
	WINDOWS_2011,
	KEK_2023,
	UEFI_2023,
	OPTION_ROM_2023,
	WINDOWS_2023,
	OEM_PK
};

const uint8_t microsoft_guid[] = GUID(0x77fa9abd, 0x0359, 0x4d32, 0xbd60, 0x28f4e78f784b);

const struct microsoft_certificate microsoft_certificates[] = {
	[KEK_2011] = {
		"Microsoft Corporation KEK CA 2011", "KEK",
		"a1117f516a32cefcba3f2d1ace10a87972fd6bbe8fe0d0b996e09e65d802a503",
		{ &microsoft_certificates[KEK_2023] },
	},
	[UEFI_2011] = {
		"Microsoft Corporation UEFI CA 2011", "db",
		"48e99b991f57fc52f76149599bff0a58c47154229b9f8d603ac40d3500248507",
		{ &microsoft_certificates[UEFI_2023], &microsoft_certificates[OPTION_ROM_2023] },
	},
	[WINDOWS_2011] = {
		"Microsoft Windows Production PCA 2011", "db",
		"e8e95f0733a55e8bad7be0a1413ee23c51fcea64b3c8fa6a786935fddcc71961",
		{ &microsoft_certificates[WINDOWS_2023] },
	},
	[KEK_2023] = {
		"Microsoft Corporation KEK 2K CA 2023", "KEK",
		"3cd3f0309edae228767a976dd40d9f4affc4fbd5218f2e8cc3c9dd97e8ac6f9d",
	},
	[UEFI_2023] = {
		"Microsoft UEFI CA 2023", "db",
		"f6124e34125bee3fe6d79a574eaa7b91c0e7bd9d929c1a321178efd611dad901",
	},
	[OPTION_ROM_2023] = {
		"Microsoft Option ROM UEFI CA 2023", "db",
		"e5be3e64c6e66a281457ecdece0d6d0787577aad2a3a0144262c10c14ba8d8f1",
	},
	[WINDOWS_2023] = {
		"Windows UEFI CA 2023", "db",
		"076f1fea90ac29155ebf77c17682f75f1fdd1be196da302dc8461e350a9ae330",
	},
	[OEM_PK] = {
		"Windows OEM Devices PK", "PK",
		"2f569e8edaf9657dc4951c29598725255c7f821472db71374211fe44d082546f",
	},
	{ 0 },
};

int identify_certificate(struct fw_span der, const struct microsoft_certificate **out)
{
	FW_AUTO_BUF(hex);
	uint8_t digest[FW_SHA256_SIZE];
	int rc = fw_sha256(der, digest);

	*out = NULL;
	if (rc < 0)
		return rc;
	fw_buf_add_hex(&hex, fw_span(digest, sizeof(digest)));
	for (const struct microsoft_certificate *it = microsoft_certificates; it->name; it++)
		if (!strcmp(it->sha256, fw_buf_text(&hex)))
			*out = it;
	return fw_buf_status(&hex);
}
