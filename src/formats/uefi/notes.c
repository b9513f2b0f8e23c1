#include "formats/uefi/notes.h"

#include "formats/uefi/keys.h"
#include "formats/uefi/microsoft.h"
#include "util/limits.h"
#include "util/x509.h"

/* What an update may add to a set. */
#define UPDATE_ROOM 8192
#define SMALL_VOLUME (128 * FW_KIB)

static uint32_t bit_of(const struct microsoft_certificate *certificate)
{
	return UINT32_C(1) << (certificate - microsoft_certificates);
}

/* A bit for each of Microsoft's certificates in the set. Without libcrypto, none is known. */
static uint32_t microsoft_keys_of(const struct variables *variables, size_t set)
{
	const struct microsoft_certificate *known;
	uint32_t found = 0;

	for (struct signature it = { keys_of(variables, set) }; next_signature(&it);)
		if (is_guid(it.list, 0, x509_type) && !identify_certificate(it.data, &known) &&
		    known)
			found |= bit_of(known);
	return found;
}

static void note_successors(const struct variables *variables, size_t set, const char *place,
			    struct fw_check *check)
{
	uint32_t found = microsoft_keys_of(variables, set);

	for (const struct microsoft_certificate *old = microsoft_certificates; old->name; old++) {
		for (size_t i = 0; found & bit_of(old) && i < FW_COUNT(old->successors); i++) {
			const struct microsoft_certificate *next = old->successors[i];

			if (next && !(found & bit_of(next)))
				fw_note(check, place, "missing-successor",
					"%s lacks %s, which succeeds its %s", key_sets[set].name,
					next->name, old->name);
		}
	}
}

static void note_overlap(const struct variables *variables, const char *place,
			 struct fw_check *check)
{
	struct fw_span db = keys_of(variables, ALLOWED_KEYS),
		       dbx = keys_of(variables, FORBIDDEN_KEYS);
	struct fw_span seen[FW_MAX_CERTIFICATES];
	size_t count = 0;

	for (struct signature it = { db }; count < FW_MAX_CERTIFICATES && next_signature(&it);) {
		FW_AUTO_BUF(name);
		bool is_repeat = false;

		if (!is_guid(it.list, 0, x509_type))
			continue;
		for (size_t i = 0; i < count; i++)
			is_repeat |= fw_equal(seen[i], it.data);
		seen[count++] = it.data;
		if (is_repeat || !has_signature(dbx, x509_type, it.data))
			continue;
		if (fw_show_certificate(it.data, FW_COMMON_NAME, &name) < 0 || !name.len)
			fw_buf_puts(&name, "a certificate with no readable name");
		fw_note(check, place, "allowed-and-forbidden",
			"%s is in both db and dbx; dbx wins, so what it signed does not start",
			fw_buf_text(&name));
	}
}

void note_keys(const struct variables *variables, bool is_enforcing, const char *place,
	       struct fw_check *check)
{
	struct signature first = { keys_of(variables, ALLOWED_KEYS) };

	if (!check->takes_notes)
		return;
	note_successors(variables, EXCHANGE_KEYS, place, check);
	note_successors(variables, ALLOWED_KEYS, place, check);
	if (is_enforcing && !next_signature(&first))
		fw_note(check, place, "empty-db",
			"Secure Boot is on and db is empty, so no boot loader can start");
	note_overlap(variables, place, check);
}

void note_room(const struct varstore *varstore, const char *place, struct fw_check *check)
{
	const struct variables *variables = &varstore->variables;
	size_t largest = 0;

	if (!check->takes_notes)
		return;
	for (size_t set = EXCHANGE_KEYS; set <= FORBIDDEN_KEYS; set++)
		largest = FW_MAX(largest, keys_of(variables, set).len);
	if (keys_of(variables, PLATFORM_KEY).len && varstore->free < largest + UPDATE_ROOM)
		fw_note(check, place, "no-room",
			"%zu bytes are free, but an update of the keys may need %zu, since the "
			"firmware writes the whole variable again",
			varstore->free, largest + UPDATE_ROOM);
	if (varstore->volume.bytes.len == SMALL_VOLUME &&
	    microsoft_keys_of(variables, EXCHANGE_KEYS))
		fw_note(check, place, "no-room",
			"the OVMF that uses a store of 128K refuses Microsoft's dbx as too large; "
			"set size=528K, and boot the 4M firmware");
}
