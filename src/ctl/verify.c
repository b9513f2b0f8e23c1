#include "ctl/drives.h"

#include "ctl/ctl.h"
#include "formats/certificate/certificate.h"
#include "store/file.h"
#include "util/parse.h"

#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

static struct fw_span value_of(const struct component *component, enum component_field field)
{
	return fw_buf_span(&component->fields[field]);
}

static bool agree(const struct component *drive, const struct component *certified,
		  enum component_field field)
{
	return !certified->fields[field].data ||
	       fw_equal(value_of(drive, field), value_of(certified, field));
}

static struct fw_span skip_padding(struct fw_span text)
{
	while (text.len && (!text.data[0] || text.data[0] == ' '))
		text = fw_tail(text, 1);
	return text;
}

static bool differ_in_padding(struct fw_span a, struct fw_span b)
{
	for (;; a = fw_tail(a, 1), b = fw_tail(b, 1)) {
		a = skip_padding(a);
		b = skip_padding(b);
		if (!a.len || !b.len || a.data[0] != b.data[0])
			return !a.len && !b.len;
	}
}

/* A SCSI serial is the unique ID, a colon, and the serial number. */
static bool differ_in_unique_id(struct fw_span a, struct fw_span b)
{
	const uint8_t *x = memchr(a.data, ':', a.len), *y = memchr(b.data, ':', b.len);

	if (!x || !y)
		return false;
	a = fw_tail(a, (size_t)(x + 1 - a.data));
	return skip_padding(a).len && differ_in_padding(a, fw_tail(b, (size_t)(y + 1 - b.data)));
}

/* A harmless cause that would explain the difference, or NULL. */
static const char *excuse(const struct identity *drive, const struct component *certified,
			  enum component_field field)
{
	struct fw_span found = value_of(&drive->component, field),
		       wanted = value_of(certified, field);

	if (differ_in_padding(found, wanted))
		return "only padding differs";
	if (found.len == wanted.len &&
	    !strncasecmp((const char *)found.data, (const char *)wanted.data, found.len) &&
	    !memchr(found.data, 0, found.len))
		return "only letter case differs";
	if (field == FIELD_SERIAL && drive->transport == TRANSPORT_SCSI &&
	    differ_in_unique_id(found, wanted))
		return "only the unique ID differs; paccor may take a port's";
	if (field == FIELD_REVISION && agree(&drive->component, certified, FIELD_SERIAL))
		return "as after a firmware update";
	return NULL;
}

#define LIKENESS_LEAST 4
#define LIKENESS_SAME 100

/* One that is certified in more detail is the better match. */
static int likeness(const struct identity *drive, const struct component *certified)
{
	static const int weights[FIELD_COUNT] = { 1, 1, 3, 8, 1 };
	bool is_same = true;
	int score = 0;

	for (enum component_field field = 0; field < FIELD_COUNT; field++) {
		bool agrees = agree(&drive->component, certified, field);

		is_same &= agrees;
		if (certified->fields[field].data &&
		    (agrees || (field != FIELD_REVISION && excuse(drive, certified, field))))
			score += weights[field];
	}
	return is_same ? LIKENESS_SAME + score : score;
}

static void print_quoted(const struct component *component, enum component_field field)
{
	putchar('"');
	print_escaped(value_of(component, field));
	putchar('"');
}

static void print_verdict(const char *verdict, const char *source,
			  const struct component *component)
{
	printf("%-9s ", verdict);
	if (source) {
		print_escaped(fw_span_of(source));
		fputs(": ", stdout);
	}
	print_quoted(component, FIELD_MODEL);
	fputs(", serial ", stdout);
	print_quoted(component, FIELD_SERIAL);
	putchar('\n');
}

static bool report(const struct drive *drive, const struct component *certified)
{
	const struct component *found = &drive->identity.component;
	bool is_same = certified && likeness(&drive->identity, certified) >= LIKENESS_SAME;

	print_verdict(is_same	  ? "matches"
		      : certified ? "differs"
				  : "unlisted",
		      drive->base.source->name, found);
	for (enum component_field field = 0; certified && field < FIELD_COUNT; field++) {
		const char *why = excuse(&drive->identity, certified, field);

		if (!certified->fields[field].data)
			printf("          %s: the certificate gives none\n", field_names[field]);
		if (agree(found, certified, field))
			continue;
		printf("          %s: ", field_names[field]);
		print_quoted(found, field);
		fputs(", certified as ", stdout);
		print_quoted(certified, field);
		printf(why ? " (%s)\n" : "\n", why);
	}
	return is_same;
}

/* The closest matches are paired first, so that no drive takes another's entry. */
static void pair(const struct drives *drives, const struct component *const *certified,
		 size_t count, const struct component **partners, bool *is_taken)
{
	for (int least = LIKENESS_SAME + 14; least >= LIKENESS_LEAST;
	     least = least == LIKENESS_SAME ? 14 : least - 1) {
		for (size_t i = 0; i < drives->count; i++) {
			for (size_t j = 0; !partners[i] && j < count; j++) {
				if (is_taken[j] ||
				    likeness(&drives->of[i]->identity, certified[j]) < least)
					continue;
				partners[i] = certified[j];
				is_taken[j] = true;
			}
		}
	}
}

static int compare(const struct drives *drives, const struct component *const *certified,
		   size_t count)
{
	const struct component *partners[FW_MAX_STRUCTURES] = { 0 };
	FW_AUTO_FREE bool *is_taken = calloc(count + 1, sizeof(*is_taken));
	bool all_match = true;

	if (!is_taken)
		return fw_no_memory();
	pair(drives, certified, count, partners, is_taken);
	for (size_t i = 0; i < drives->count; i++)
		all_match &= report(drives->of[i], partners[i]);
	for (size_t j = 0; j < count; j++) {
		if (!is_taken[j])
			print_verdict("missing", NULL, certified[j]);
		all_match &= is_taken[j];
	}
	return all_match ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int read_certificates(const char *path, struct certificates *all)
{
	FW_AUTO_BUF(file);
	int rc = fw_read_file(path, FW_MAX_CERTIFICATE_FILE, &file);

	if (rc < 0)
		return rc;
	rc = certificates_add(all, fw_buf_span(&file), path);
	return fw_blame(rc ? FW_MIN(rc, 0) : fw_fail(ENODATA, "it holds no platform certificate"),
			path);
}

static int read_authorities(const struct call *call, struct trust **out)
{
	const char *date = option_of(call, "at"), *path;
	struct tm parts;

	if (date && fw_parse_date(fw_span_of(date), &parts) < 0)
		return fw_fail(WRONG_USAGE, "--at: %s", fw_error());
	if (!option_of(call, "ca"))
		return 0;

	int rc = trust_new(date ? timegm(&parts) : time(NULL), out);

	for (size_t at = 0; !rc && (path = next_option(call, "ca", &at));) {
		FW_AUTO_BUF(file);

		rc = fw_read_file(path, FW_MAX_CERTIFICATE_FILE, &file);
		if (!rc)
			rc = fw_blame(trust_add(*out, fw_buf_span(&file)), path);
	}
	return rc;
}

static int judge(const struct drives *drives, const struct certificates *all, struct trust *trust)
{
	struct certified certified;
	int rc = certified_drives(all, trust, &certified);

	if (rc == -REJECTED) {
		fprintf(stderr, "fwfsctl: %s\n", fw_error());
		return EXIT_FAILURE;
	}
	if (rc < 0 || (rc = compare(drives, certified.drives, certified.count)) < 0)
		return rc;
	if (trust)
		printf("The list is signed by a trusted key and in date, with %zu delta(s).\n",
		       all->count - 1);
	else
		puts("Only identities were compared: the certificate's signature was not checked.");
	return rc;
}

static int run_verify(struct call *call)
{
	struct certificates all = { 0 };
	struct trust *trust = NULL;
	struct drives drives;
	const char *path = *call->operands++;
	int rc = read_authorities(call, &trust);

	call->count--;
	for (size_t at = 0; !rc && path; path = next_option(call, "delta", &at))
		rc = read_certificates(path, &all);
	if (!rc)
		rc = open_drives(call, &drives);
	if (!rc)
		rc = judge(&drives, &all, trust);
	certificates_free(&all);
	trust_free(trust);
	return rc;
}

const struct command verify_command = {
	"verify",
	"CERTIFICATE SOURCE...",
	"Compare drives with a platform certificate; exit 0 if all match, 1 if not",
	2,
	.run = run_verify,
	.options = { { "ca", 0, "FILE",
		       "demand a signature of one of these certificates; may be repeated" },
		     { "delta", 0, "FILE", "apply these delta certificates; may be repeated" },
		     { "at", 0, "DATE",
		       "judge the dates at 2025-06-01, say, in UTC, and not now" } },
	.trouble = 2,
};
