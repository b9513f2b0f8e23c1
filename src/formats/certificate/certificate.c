/* The certificate/ directory. */
#include "formats/certificate/certificate.h"

#include "util/text.h"

#include <stdlib.h>

#define SAMPLE 512

struct shown {
	struct fw_structure base;
	struct certificates own; /* just one */
};

static const struct certificate *certificate_of(const struct fw_node *node)
{
	return ((const struct shown *)node->owner)->own.first;
}

static bool is_taken(const struct fw_source *source)
{
	fw_for_each_structure(structure, source->root)
		if (structure->source == source)
			return true;
	return source->parent || source->is_partitioned;
}

/* Returns 1 if the file may hold a certificate, so that libcrypto is worth loading. */
static int read_candidate(struct fw_source *source, struct fw_buf *file)
{
	FW_AUTO_BUF(text);
	int rc = fw_source_text(source, &text);
	bool is_pem = rc > 0 && strcasestr(fw_buf_text(&text), "-----BEGIN ");

	if (!rc)
		rc = fw_source_head(source, SAMPLE, file);
	if (rc < 0 || (!is_pem && (fw_le(fw_buf_span(file), 0, 1) != SEQUENCE)))
		return FW_MIN(rc, 0);
	if (source->store->size > FW_MAX_CERTIFICATE_FILE)
		return is_pem ? fw_fail(EFBIG, "it passes the limit of %s bytes for certificates",
					FW_SIZE(FW_MAX_CERTIFICATE_FILE))
			      : 0;
	rc = fw_source_head(source, FW_MAX_CERTIFICATE_FILE, file);
	return rc < 0 ? rc : is_pem || memmem(file->data, file->len, TCG, strlen(TCG));
}

static int probe(struct fw_source *source)
{
	FW_AUTO_BUF(file);
	struct certificates all = { 0 };
	int rc = is_taken(source) ? 0 : read_candidate(source, &file);

	if (rc > 0)
		rc = certificates_add(&all, fw_buf_span(&file), source->name);
	while (rc >= 0 && all.first) {
		struct shown *shown = calloc(1, sizeof(*shown));

		if (!shown) {
			rc = fw_no_memory();
			break;
		}
		shown->own.first = all.first;
		all.first = all.first->next;
		shown->own.first->next = NULL;
		rc = fw_found(source, &certificate_format, &shown->base, 0);
	}
	certificates_free(&all);
	return FW_MIN(rc, 0);
}

static int show_issuer(const struct fw_node *node, struct fw_buf *out)
{
	show_name(certificate_of(node)->self.issuer, out);
	return 0;
}

static int show_own_serial(const struct fw_node *node, struct fw_buf *out)
{
	show_serial(certificate_of(node)->self.serial, out);
	return 0;
}

static void add_text(struct fw_node *dir, const struct fw_row *row, const char *text)
{
	if (text[0])
		fw_add(dir, row)->bytes = fw_span_of(fw_node_printf(dir, "%s", text));
}

static int fill_platform(struct fw_node *dir)
{
	static const struct fw_row rows[PLATFORM_FIELDS] = {
		{ "manufacturer", "Who made the platform" },
		{ "model", "Its model" },
		{ "version", "Its version" },
		{ "serial", "Its serial number" },
	};

	for (size_t i = 0; i < PLATFORM_FIELDS; i++)
		if (certificate_of(dir)->platform[i].type)
			fw_add(dir, &rows[i])->bytes = certificate_of(dir)->platform[i].contents;
	return 0;
}

static int fill_component(struct fw_node *dir)
{
	static const struct fw_row fields[FIELD_COUNT] = {
		{ "class", "The kind of component, as 8 hex digits" },
		{ "manufacturer", "Who made it" },
		{ "model", "Its model" },
		{ "serial", "Its serial" },
		{ "revision", "Its revision" },
	}, status = { "status", "What a delta does with it: added, modified or removed" };
	static const char *const statuses[] = { "added", "modified", "removed", "" };
	const struct listed *entry = &certificate_of(dir)->entries.of[dir->index];

	for (size_t i = 0; i < FIELD_COUNT; i++)
		if (entry->component.fields[i].data)
			fw_add(dir, &fields[i])->bytes = fw_buf_span(&entry->component.fields[i]);
	add_text(dir, &status, statuses[entry->status]);
	return 0;
}

static int fill_components(struct fw_node *dir)
{
	static const struct fw_row row = { "N", "A component", .kind = FW_DIR,
					   .fill = fill_component };

	for (size_t i = 0; i < certificate_of(dir)->entries.count; i++)
		fw_add_named(dir, &row, "%zu", i)->index = i;
	return 0;
}

static int fill(struct fw_node *dir)
{
	static const struct fw_row rows[] = {
		{ "issuer", "Who claims to have signed it", .show = show_issuer },
		{ "serial", "The issuer's number for it, in hex", .show = show_own_serial },
		{ "platform", "The machine that it is for", .kind = FW_DIR, .fill = fill_platform },
		{ 0 },
	}, not_before = { "not_before", "When it becomes valid" },
	   not_after = { "not_after", "When it expires" },
	   components = { "components", "What the machine is made of", .kind = FW_DIR,
			  .fill = fill_components };
	const struct certificate *certificate = certificate_of(dir);

	if (!certificate->is_bare)
		fw_add_rows(dir, rows);
	add_text(dir, &not_before, date_of(certificate->not_before).text);
	add_text(dir, &not_after, date_of(certificate->not_after).text);
	fw_add(dir, &components);
	return 0;
}

static void attach(struct fw_structure *structure, struct fw_node *root, const char *name)
{
	static const struct fw_row row = {
		"certificate", "A platform certificate; only verify checks its signature",
		.kind = FW_DIR, .fill = fill
	};

	fw_add_named(root, &row, "%s", name)->owner = structure;
}

static int check(struct fw_structure *structure, struct fw_check *findings)
{
	fw_looked_at(findings, structure->path,
		     "that it can be decoded; 'fwfsctl verify --ca' checks its signature");
	return 0;
}

static void close_certificate(struct fw_structure *structure)
{
	certificates_free(&((struct shown *)structure)->own);
	free(structure);
}

static const struct fw_lookalike lookalikes[] = {
	{ "-----BEGIN ", FW_IN_TEXT,
	  "it is a certificate or key in PEM form; it is no platform certificate" },
	{ 0 },
};

const struct fw_format certificate_format = {
	.name = "certificate",
	.description = "a platform certificate",
	.lookalikes = lookalikes,
	.probe = probe,
	.attach = attach,
	.check = check,
	.close = close_certificate,
};
