#include "formats/fip/names.h"

#include <stdio.h>

static const struct {
	const char *uuid, *name;
} known[] = {
	{ "65922703-2f74-e644-8dff-579ac1ff0610", "scp-fwu-cfg" },
	{ "60b3eb37-c1e5-ea41-9df3-19eda11f6801", "ap-fwu-cfg" },
	{ "4f511d11-2be5-4e49-b4c5-83c2f715840a", "fwu" },
	{ "71408ab2-18d6-874c-8b2e-c6dccd50f096", "fwu-cert" },
	{ "5ff9ec0b-4d22-3e4d-a544-c39d81c73f0a", "tb-fw" },
	{ "9766fd3d-89be-e849-ae5d-78a140608213", "scp-fw" },
	{ "47d4086d-4cfe-9846-9b95-2950cbbd5a00", "soc-fw" },
	{ "05d0e189-53dc-1347-8d2b-500a4b7a3e38", "tos-fw" },
	{ "0b70c29b-2a5a-7840-9f65-0a5682738288", "tos-fw-extra1" },
	{ "8ea87bb1-cfa2-3f4d-85fd-e7bba50220d9", "tos-fw-extra2" },
	{ "d6d0eea7-fcea-d54b-9782-9934f234b6e4", "nt-fw" },
	{ "6c0762a6-12f2-4b56-92cb-ba8f633606d9", "rmm-fw" },
	{ "5807e16a-8459-47be-8ed5-648e8dddab0e", "fw-config" },
	{ "08b8f1d9-c9cf-9349-a962-6fbc6b7265cc", "hw-config" },
	{ "6c0458ff-af6b-7d4f-82ed-aa27bc69bfd2", "tb-fw-config" },
	{ "9979814b-0376-fb46-8c8e-8d267f7859e0", "soc-fw-config" },
	{ "26257c1a-dbc6-7f47-8d96-c4c4b0248021", "tos-fw-config" },
	{ "28da9815-93e8-7e44-ac66-1aaf801550f9", "nt-fw-config" },
	{ "862d1d72-f860-e411-920b-8be762160f24", "rot-cert" },
	{ "827ee890-f860-e411-a1b4-777a21b4f94c", "trusted-key-cert" },
	{ "024221a1-f860-e411-8d9b-f33c0e15a014", "scp-fw-key-cert" },
	{ "8ab8becc-f960-e411-9ad0-eb4822d8dcf8", "soc-fw-key-cert" },
	{ "9477d603-fb60-e411-85dd-b7105b8cee04", "tos-fw-key-cert" },
	{ "8ad5832a-fb60-e411-8aaf-df30bbc49859", "nt-fw-key-cert" },
	{ "d6e269ea-5d63-e411-8d8c-9fbabe9956a5", "tb-fw-cert" },
	{ "44be6f04-5e63-e411-b28b-73d8eaae9656", "scp-fw-cert" },
	{ "e2b20c20-5e63-e411-9ce8-abccf92bb666", "soc-fw-cert" },
	{ "a49f4411-5e63-e411-8728-3f05722af33d", "tos-fw-cert" },
	{ "8ec4c1f3-5d63-e411-a7a9-87ee40b23fa7", "nt-fw-cert" },
	{ "776dfd44-8697-4c3b-91eb-c13e025a2a6f", "sip-sp-cert" },
	{ "ddcbbf4a-cad6-11ea-87d0-0242ac130003", "plat-sp-cert" },
	{ "36d83d85-761d-4daf-96f1-cd99d6569b00", "cca-cert" },
	{ "52222d31-820f-494d-8bbc-ea6825d3c35a", "core-swd-cert" },
	{ "d43cd902-5b9f-412e-8ac6-92b6d18be60d", "plat-key-cert" },
};

struct fip_name fip_name_of(const uint8_t uuid[FIP_UUID_SIZE])
{
	struct fw_span bytes = fw_span(uuid, FIP_UUID_SIZE);
	struct fip_name name;

	snprintf(name.text, sizeof(name.text), "%08x-%04x-%04x-%04x-%012jx",
		 (unsigned)fw_be(bytes, 0, 4), (unsigned)fw_be(bytes, 4, 2),
		 (unsigned)fw_be(bytes, 6, 2), (unsigned)fw_be(bytes, 8, 2),
		 (uintmax_t)fw_be(bytes, 10, 6));
	for (size_t i = 0; i < FW_COUNT(known); i++)
		if (!strcmp(name.text, known[i].uuid))
			snprintf(name.text, sizeof(name.text), "%s", known[i].name);
	return name;
}
