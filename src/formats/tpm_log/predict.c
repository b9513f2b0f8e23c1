/* Writes the events of PCR 7 that the next boot would log, and replays them. */
#include "formats/tpm_log/predict.h"

#include "formats/tpm_log/describe.h"
#include "formats/uefi/uefi.h"

#define POLICY_PCR 7
#define SBAT_DATE_DIGITS 10

/* What the firmware measures before it starts any program, in order. Only dbt may be missing. */
enum setting {
	SECURE_BOOT,
	PK,
	KEK,
	DB,
	DBX,
	DBT,
	SETTINGS
};
static const char *const setting_names[] = { "SecureBoot", "PK", "KEK", "db", "dbx", "dbt" };

struct prediction {
	struct event_log log;
	const struct variables *store;
	bool is_enabled;
	struct {
		bool is_logged;
		struct fw_span old, new;
	} settings[SETTINGS];
	struct fw_buf
		authorities; /* a struct authority for each entry of the new db that is used */
	struct fw_buf next_log;
	struct fw_buf *assumptions;
};

struct authority {
	struct fw_span old, new;
};

static const uint8_t *guid_of(enum setting setting)
{
	return setting < DB ? global_guid : security_guid;
}

static bool is_named(const struct measured_variable *variable, const char *name)
{
	for (size_t i = 0; name[i]; i++)
		if (fw_le(variable->name, 2 * i, 2) != (uint8_t)name[i])
			return false;
	return variable->name.len == 2 * strlen(name);
}

/* SETTINGS for any other variable. */
static enum setting setting_of(const struct measured_variable *variable)
{
	enum setting it = SECURE_BOOT;

	while (it < SETTINGS &&
	       !(is_named(variable, setting_names[it]) && is_guid(variable->guid, 0, guid_of(it))))
		it++;
	return it;
}

static int read_settings(struct prediction *p)
{
	struct measured_variable variable;
	struct event event;

	for (size_t at = 0; log_event(&p->log, at, &event); at += event.bytes.len) {
		if (event_pcr(&event) != POLICY_PCR ||
		    event_type(&event) != EV_EFI_VARIABLE_DRIVER_CONFIG ||
		    !event_variable(&event, &variable) || setting_of(&variable) == SETTINGS)
			continue;

		enum setting it = setting_of(&variable);

		if (p->settings[it].is_logged && !fw_equal(p->settings[it].old, variable.value))
			return fw_fail(
				EINVAL,
				"%s changed during the logged boot; use the log of a later one",
				setting_names[it]);
		p->settings[it].is_logged = true;
		p->settings[it].old = variable.value;
	}
	for (enum setting it = SECURE_BOOT; it < SETTINGS; it++) {
		const struct variable *stored =
			find_known(p->store, setting_names[it], guid_of(it));

		if (!p->settings[it].is_logged && it != DBT)
			return fw_fail(EINVAL,
				       "the log has no event for %s in PCR 7; give the whole log "
				       "of a UEFI boot",
				       setting_names[it]);
		if (stored)
			p->settings[it].new = stored->data;
		if (it != SECURE_BOOT && !are_signature_lists(p->settings[it].new))
			return fw_fail(EINVAL, "the store's %s is no series of signature lists",
				       setting_names[it]);
	}
	if ((fw_le(p->settings[SECURE_BOOT].old, 0, 1) == 1) != p->is_enabled)
		return fw_fail(EINVAL,
			       "Secure Boot is %s in the store, but was %s in the logged boot; use "
			       "the log of a boot with the same setting",
			       p->is_enabled ? "on" : "off", p->is_enabled ? "off" : "on");
	return 0;
}

/* Logs an event like this one, but about that variable. */
static int measure(struct prediction *p, const struct event *event,
		   const struct measured_variable *variable)
{
	FW_AUTO_BUF(data);
	size_t start = p->next_log.len;

	add_measured_variable(variable, &data);
	fw_buf_add(&p->next_log, fw_slice(event->bytes, 0, event->bytes.len - event->data.len - 4));
	fw_buf_add_le(&p->next_log, 4, data.len);
	fw_buf_add(&p->next_log, fw_buf_span(&data));
	if (data.failed || p->next_log.failed)
		return fw_no_memory();
	for (size_t bank = 0; bank < p->log.bank_count; bank++) {
		struct fw_span logged = event->digests[bank];
		uint8_t digest[MAX_DIGEST];
		int rc = bank_digest(p->log.banks[bank], event->data, digest);

		if (rc == -ENOTSUP || !logged.len)
			continue;
		if (!rc && !fw_equal(logged, fw_span(digest, logged.len)))
			return fw_fail(EINVAL, "its data does not hash to its digest, so fwfs "
					       "cannot tell how this firmware measures it");
		if (!rc)
			rc = bank_digest(p->log.banks[bank], fw_buf_span(&data), digest);
		if (rc < 0)
			return rc;
		memcpy(p->next_log.data + start + (logged.data - event->bytes.data), digest,
		       logged.len);
	}
	return 0;
}

static int keep(struct prediction *p, const struct event *event)
{
	fw_buf_add(&p->next_log, event->bytes);
	return fw_buf_status(&p->next_log);
}

static int measure_setting(struct prediction *p, const struct event *event,
			   struct measured_variable variable)
{
	enum setting it = setting_of(&variable);

	if (it == SECURE_BOOT || it == SETTINGS)
		return keep(p, event);
	/* edk2 measures dbt only if it exists, and right after dbx. */
	if (it == DBT && variable.value.len && !p->settings[DBT].new.len)
		return 0;
	variable.value = p->settings[it].new;

	int rc = measure(p, event, &variable);

	if (rc < 0 || it != DBX || p->settings[DBT].is_logged || !p->settings[DBT].new.len)
		return rc;
	variable.name = fw_span("d\0b\0t", 6);
	variable.value = p->settings[DBT].new;
	return measure(p, event, &variable);
}

/* The first entry with this data, and its owner. Empty if there is none. */
static struct fw_span find_entry(struct fw_span lists, struct fw_span data)
{
	for (struct signature it = { lists }; next_signature(&it);)
		if (fw_equal(it.data, data))
			return it.entry;
	return fw_span(NULL, 0);
}

/* The same for a certificate of Microsoft's. */
static int find_microsoft(struct fw_span lists, const struct microsoft_certificate *wanted,
			  struct fw_span *entry)
{
	const struct microsoft_certificate *found = NULL;
	int rc = 0;

	*entry = fw_span(NULL, 0);
	for (struct signature it = { lists }; !rc && !entry->len && next_signature(&it);) {
		if (is_guid(it.list, 0, x509_type))
			rc = identify_certificate(it.data, &found);
		if (found == wanted)
			*entry = it.entry;
	}
	return rc;
}

/* The signed part of a certificate. Its length and the whole's take two bytes each. */
static struct fw_span signed_part(struct fw_span der)
{
	return fw_slice(der, 4, 4 + fw_be(der, 6, 2));
}

/* dbx can also name a certificate by a hash of its signed part, which a time stamp follows. */
static int check_not_forbidden(const struct prediction *p, struct fw_span data)
{
	static const struct bank hashes[] = { { ALGORITHM_SHA256, 32 }, { 0xc, 48 }, { 0xd, 64 } };
	struct fw_span dbx = p->settings[DBX].new;
	bool is_forbidden = find_entry(dbx, data).len;

	for (size_t i = 0; i < FW_COUNT(hashes) && signed_part(data).len; i++) {
		uint8_t digest[MAX_DIGEST];
		int rc = bank_digest(hashes[i], signed_part(data), digest);

		if (rc < 0)
			return rc;
		for (struct signature it = { dbx }; next_signature(&it);)
			is_forbidden |= it.data.len == hashes[i].size + STAMP_SIZE &&
					!memcmp(it.data.data, digest, hashes[i].size);
	}
	return is_forbidden ? fw_fail(EINVAL, "the store's dbx forbids it, so the boot would stop")
			    : 0;
}

/*
 * Shim is signed under the UEFI certificates of both 2011 and 2023, in that order. A log that
 * names the later one does not show whether the program has the earlier signature too.
 */
static int check_predecessor(const struct prediction *p, const struct microsoft_certificate *logged)
{
	for (const struct microsoft_certificate *it = microsoft_certificates; it->name; it++) {
		if (!it->successors[1] ||
		    (it->successors[0] != logged && it->successors[1] != logged))
			continue;
		for (enum setting set = DB; set <= DBX; set++) {
			struct fw_span old, new;
			int rc = find_microsoft(p->settings[set].old, it, &old);

			if (!rc)
				rc = find_microsoft(p->settings[set].new, it, &new);
			if (rc < 0)
				return rc;
			if (new.len && !old.len)
				return fw_fail(EINVAL,
					       "%s has gained %s, and the log does not show "
					       "whether the program is signed under that too",
					       setting_names[set], it->name);
		}
	}
	return 0;
}

/* The entry of the new db that allows what this certificate or hash allowed. */
static int find_authority(struct prediction *p, struct fw_span data, struct fw_span *entry)
{
	const struct microsoft_certificate *known;
	int rc = identify_certificate(data, &known);

	*entry = find_entry(p->settings[DB].new, data);
	if (!rc && known)
		rc = check_predecessor(p, known);
	if (rc < 0 || entry->len)
		return rc;
	if (known && known->successors[0])
		rc = find_microsoft(p->settings[DB].new, known->successors[0], entry);
	if (rc < 0)
		return rc;
	if (!known || !entry->len)
		return fw_fail(EINVAL, "the store's db has no entry left for it");
	fw_buf_printf(
		p->assumptions,
		"db no longer has %s, so each program that it allowed must be signed under %s\n",
		known->name, known->successors[0]->name);
	return check_not_forbidden(p, fw_tail(*entry, GUID_SIZE));
}

static int measure_authority(struct prediction *p, const struct event *event,
			     struct measured_variable variable)
{
	const struct authority *used = (const struct authority *)p->authorities.data;
	size_t count = p->authorities.len / sizeof(*used), i = 0;
	struct authority it = { variable.value };
	int rc = find_authority(p, fw_tail(it.old, GUID_SIZE), &it.new);

	if (rc < 0)
		return rc;
	while (i < count && used[i].new.data != it.new.data)
		i++;
	/* The firmware logs an entry once, so two authorities that have become one make one event.
	 */
	if (i < count && !fw_equal(used[i].old, it.old))
		return 0;
	if (i == count)
		fw_buf_add(&p->authorities, fw_span(&it, sizeof(it)));
	variable.value = it.new;
	return p->authorities.failed ? fw_no_memory() : measure(p, event, &variable);
}

/* The date in "sbat,1,2025021800", or nothing. */
static struct fw_span sbat_date(struct fw_span level)
{
	size_t at = strlen("sbat,");

	while (at < level.len && level.data[at] != ',')
		at++;
	return fw_slice(level, at + 1, fw_starts_with(level, "sbat,") ? SBAT_DATE_DIGITS : 0);
}

/* Shim overwrites a level that is older than its own or open to Linux, and any without Secure Boot.
 */
static int measure_sbat_level(struct prediction *p, const struct event *event,
			      struct measured_variable variable)
{
	const struct variable *stored = find_known(p->store, "SbatLevel", variable.guid.data);
	struct fw_span old = sbat_date(variable.value),
		       new = sbat_date(stored ? stored->data : fw_span(NULL, 0));

	if (!p->is_enabled)
		return keep(p, event);
	if (!stored || stored->attributes & RUNTIME || !new.len ||
	    (old.len && memcmp(new.data, old.data, old.len) < 0)) {
		fw_buf_puts(p->assumptions,
			    "shim is assumed to raise SbatLevel to that of the log\n");
		return keep(p, event);
	}
	if (!fw_equal(stored->data, variable.value))
		fw_buf_puts(p->assumptions,
			    "the store's SbatLevel is assumed to allow the programs\n");
	variable.value = stored->data;
	return measure(p, event, &variable);
}

static int predict_event(struct prediction *p, const struct event *event)
{
	size_t sha256 = log_bank(&p->log, ALGORITHM_SHA256);
	struct measured_variable variable;

	if (p->is_enabled && is_program_event(event) && sha256 < p->log.bank_count &&
	    has_signature(p->settings[DBX].new, sha256_type, event->digests[sha256]))
		return fw_fail(EINVAL,
			       "the store's dbx forbids that program, so the boot would stop");
	if (event_pcr(event) != POLICY_PCR)
		return 0;

	bool is_setting = event_type(event) == EV_EFI_VARIABLE_DRIVER_CONFIG;

	if (!is_setting && event_type(event) != EV_EFI_VARIABLE_AUTHORITY)
		return keep(p, event);
	if (!event_variable(event, &variable))
		return fw_fail(EINVAL, "its data is no variable");
	if (is_setting)
		return measure_setting(p, event, variable);
	if (is_named(&variable, "SbatLevel"))
		return measure_sbat_level(p, event, variable);

	int rc = p->is_enabled ? check_not_forbidden(p, authority_data(variable.value)) : 0;

	if (rc < 0)
		return rc;
	return setting_of(&variable) == DB ? measure_authority(p, event, variable) : keep(p, event);
}

static int blame_event(int rc, size_t number, const struct event *event)
{
	FW_AUTO_BUF(reason);
	FW_AUTO_BUF(description);

	fw_buf_puts(&reason, fw_error());
	describe_event(event, &description);
	return fw_fail(-rc, "event %03zu (%.160s): %s", number, fw_buf_text(&description),
		       fw_buf_text(&reason));
}

static int write_next_log(struct prediction *p)
{
	struct event event;

	for (size_t at = 0, i = 0; log_event(&p->log, at, &event); at += event.bytes.len, i++) {
		/* The first event of a crypto-agile log lists the banks. */
		int rc = p->log.is_agile && !at ? keep(p, &event) : predict_event(p, &event);

		if (rc < 0)
			return blame_event(rc, i, &event);
	}
	return 0;
}

static int replay_next_log(const struct prediction *p, struct fw_buf *values)
{
	struct event_log next = p->log;
	struct pcr pcrs[PCR_COUNT];

	next.bytes = fw_buf_span(&p->next_log);
	for (size_t bank = 0; bank < next.bank_count; bank++) {
		int rc = log_replay(&next, bank, pcrs);

		if (rc == -ENOTSUP) {
			fw_buf_printf(p->assumptions, "bank 0x%04x is left out: %s\n",
				      next.banks[bank].algorithm, fw_error());
		} else if (rc < 0) {
			return rc;
		} else if (pcrs[POLICY_PCR].is_extended) {
			fw_buf_printf(values,
				      "pcrs/%s/%d=", algorithm_name(next.banks[bank].algorithm),
				      POLICY_PCR);
			fw_buf_add_hex(values,
				       fw_span(pcrs[POLICY_PCR].value, next.banks[bank].size));
			fw_buf_puts(values, "\n");
		}
	}
	if (!values->len && !values->failed)
		return fw_fail(ENOTSUP, "none of the log's hashes is at hand");
	return fw_buf_status(values);
}

int predict_pcr7(struct fw_span log, const struct variables *store, bool is_enabled,
		 struct fw_buf *values, struct fw_buf *assumptions)
{
	struct prediction p = { .store = store,
				.is_enabled = is_enabled,
				.assumptions = assumptions };

	log_open(log, &p.log);
	fw_buf_puts(assumptions, "the same programs are assumed, on the same firmware; the log "
				 "does not show their other signatures\n");
	if (is_enabled && log_bank(&p.log, ALGORITHM_SHA256) == p.log.bank_count)
		fw_buf_puts(assumptions, "the log has no SHA-256 digests, so dbx is assumed to "
					 "list none of the programs\n");

	int rc = read_settings(&p);

	if (!rc)
		rc = write_next_log(&p);
	if (!rc)
		rc = replay_next_log(&p, values);
	fw_buf_free(&p.authorities);
	fw_buf_free(&p.next_log);
	return rc < 0 ? rc : fw_buf_status(assumptions);
}
