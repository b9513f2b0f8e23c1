#include "formats/tpm_log/eventlog.h"

#include "util/crypto.h"
#include "util/limits.h"

#define HCRTM_LOCALITY 4

#define ALGORITHM_SHA1 4
#define SHA1_SIZE 20
#define SPEC_ID_COUNT 24
#define SPEC_ID_BANKS 28

const char *algorithm_name(unsigned algorithm)
{
	static const char *const names[] = { [ALGORITHM_SHA1] = "sha1",
					     [ALGORITHM_SHA256] = "sha256",
					     [0xc] = "sha384",
					     [0xd] = "sha512",
					     [0x12] = "sm3" };

	return algorithm < FW_COUNT(names) ? names[algorithm] : NULL;
}

size_t log_bank(const struct event_log *log, unsigned algorithm)
{
	size_t bank = 0;

	while (bank < log->bank_count && log->banks[bank].algorithm != algorithm)
		bank++;
	return bank;
}

/* Returns where the digests end, or 0. */
static size_t read_digests(const struct event_log *log, struct fw_span rest, struct event *event)
{
	uint64_t count = fw_le(rest, EVENT_DIGESTS, 4);
	size_t at = EVENT_DIGESTS + 4;

	if (!count || count > log->bank_count)
		return 0;
	while (count--) {
		size_t bank = log_bank(log, (unsigned)fw_le(rest, at, 2));

		if (bank == log->bank_count)
			return 0;
		event->digests[bank] = fw_slice(rest, at + 2, log->banks[bank].size);
		at += 2 + log->banks[bank].size;
	}
	return at;
}

bool log_event(const struct event_log *log, size_t offset, struct event *event)
{
	struct fw_span rest = fw_tail(log->bytes, offset);
	size_t at = EVENT_DIGESTS + SHA1_SIZE;

	*event = (struct event){ 0 };
	if (log->is_agile && offset)
		at = read_digests(log, rest, event);
	else if (!log->is_agile)
		event->digests[0] = fw_slice(rest, EVENT_DIGESTS, SHA1_SIZE);

	uint64_t size = fw_le(rest, at, 4);

	event->stated_len = at ? at + 4 + size : 0;
	event->bytes = fw_slice(rest, 0, at + 4 + size);
	event->data = fw_slice(rest, at + 4, size);
	return at && !fw_is_zero(event->bytes.data, event->bytes.len);
}

static bool has_signature(const struct event *event, const char *signature)
{
	return fw_le(event->bytes, EVENT_TYPE, 4) == EV_NO_ACTION &&
	       fw_equal(fw_slice(event->data, 0, 16), fw_span(signature, 16));
}

static void read_banks(struct event_log *log, struct fw_span spec_id)
{
	uint64_t count = fw_le(spec_id, SPEC_ID_COUNT, 4);

	log->is_agile = true;
	log->bank_count =
		count <= MAX_BANKS && fw_fits(SPEC_ID_BANKS, 4 * count, spec_id.len) ? count : 0;
	for (size_t i = 0; i < log->bank_count; i++)
		log->banks[i] =
			(struct bank){ (unsigned)fw_le(spec_id, SPEC_ID_BANKS + 4 * i, 2),
				       (unsigned)fw_le(spec_id, SPEC_ID_BANKS + 4 * i + 2, 2) };
}

void log_open(struct fw_span bytes, struct event_log *log)
{
	struct event event;
	size_t end = 0;

	*log = (struct event_log){ bytes, .bank_count = 1,
				   .banks = { { ALGORITHM_SHA1, SHA1_SIZE } } };
	if (log_event(log, 0, &event) && has_signature(&event, "Spec ID Event03"))
		read_banks(log, event.data);
	/* After a wrong length, the middle of an event can pass for another. */
	for (; log_event(log, end, &event); end += event.bytes.len, log->event_count++)
		if (fw_le(event.bytes, EVENT_PCR, 4) >= PCR_COUNT &&
		    fw_le(event.bytes, EVENT_TYPE, 4) != EV_NO_ACTION)
			break;
	log->bytes.len = end;
}

static bool extend(const EVP_MD *hash, struct pcr *pcr, struct fw_span digest)
{
	uint8_t both[2 * MAX_DIGEST];

	memcpy(both, pcr->value, digest.len);
	memcpy(both + digest.len, digest.data, digest.len);
	pcr->is_extended = true;
	return libcrypto.EVP_Digest(both, 2 * digest.len, pcr->value, NULL, hash, NULL);
}

static size_t digest_size(const EVP_MD *hash)
{
	uint8_t digest[EVP_MAX_MD_SIZE];
	unsigned size;

	return libcrypto.EVP_Digest("", 0, digest, &size, hash, NULL) ? size : SIZE_MAX;
}

static int find_hash(struct bank bank, const EVP_MD **hash)
{
	const char *name = algorithm_name(bank.algorithm);
	int rc = fw_load_libcrypto();

	if (rc < 0)
		return rc;
	*hash = name ? libcrypto.EVP_get_digestbyname(name) : NULL;
	if (!*hash || digest_size(*hash) != bank.size)
		return fw_fail(ENOTSUP, "the hash is not at hand");
	return 0;
}

int bank_digest(struct bank bank, struct fw_span bytes, uint8_t digest[MAX_DIGEST])
{
	const EVP_MD *hash = NULL;
	int rc = find_hash(bank, &hash);

	if (!rc && !libcrypto.EVP_Digest(bytes.data, bytes.len, digest, NULL, hash, NULL))
		return fw_no_memory();
	return rc;
}

int log_replay(const struct event_log *log, size_t bank, struct pcr pcrs[PCR_COUNT])
{
	const EVP_MD *hash = NULL;
	size_t size = log->banks[bank].size;
	struct event event;
	int rc = find_hash(log->banks[bank], &hash);

	if (rc < 0)
		return rc;
	memset(pcrs, 0, PCR_COUNT * sizeof(*pcrs));
	for (size_t at = 0; log_event(log, at, &event); at += event.bytes.len) {
		uint64_t pcr = fw_le(event.bytes, 0, 4), type = fw_le(event.bytes, EVENT_TYPE, 4);

		/* PCR 0 starts out as the locality that the TPM was started from. */
		if (!pcr && !pcrs[0].is_extended && has_signature(&event, "StartupLocality"))
			pcrs[0].value[size - 1] = (uint8_t)fw_le(event.data, 16, 1);
		if (!pcr && !pcrs[0].is_extended && type == EV_EFI_HCRTM_EVENT)
			pcrs[0].value[size - 1] = HCRTM_LOCALITY;
		if (type != EV_NO_ACTION && pcr < PCR_COUNT && event.digests[bank].len &&
		    !extend(hash, &pcrs[pcr], event.digests[bank]))
			return fw_fail(ENOTSUP, "libcrypto refuses %s",
				       algorithm_name(log->banks[bank].algorithm));
	}
	return 0;
}
