#include "formats/certificate/chain.h"

#include <stdlib.h>

enum previous_category {
	PREVIOUS_BASE = 21,
	PREVIOUS_DELTA,
	PREVIOUS_REBASE
};

struct delta {
	const struct certificate *certificate; /* NULL once it is applied */
	struct fw_buf awaited; /* references to what it follows, and is not applied */
	time_t start;
};

/* A file may hold several certificates, so the message names the serial too. */
static int blame(int rc, const struct certificate *certificate)
{
	FW_AUTO_BUF(place);

	if (rc >= 0)
		return rc;
	fw_buf_puts(&place, certificate->file);
	if (!certificate->is_bare) {
		fw_buf_puts(&place, certificate->is_delta ? ": delta " : ": certificate ");
		show_serial(certificate->self.serial, &place);
	}
	return fw_blame(rc, fw_buf_text(&place));
}

static int list_awaited(struct delta *delta)
{
	struct fw_span rest = delta->certificate->previous;

	for (struct trait trait; take_trait(&rest, &trait);) {
		struct reference reference = { 0 };

		if (trait.category < PREVIOUS_BASE || trait.category > PREVIOUS_REBASE)
			continue;
		if (trait.category != PREVIOUS_DELTA)
			fw_buf_truncate(&delta->awaited, 0);
		for (struct element it; (it = take(&trait.value.contents)).type;) {
			if (it.type == WRAPPED + 1) {
				reference.issuer = directory_name(take(&it.contents).contents);
				reference.serial = take(&it.contents).whole;
			}
		}
		fw_buf_add(&delta->awaited, fw_span(&reference, sizeof(reference)));
	}
	if (!delta->awaited.len)
		fw_buf_add(&delta->awaited,
			   fw_span(&delta->certificate->holder, sizeof(struct reference)));
	return rest.len ? blame(fw_fail(REJECTED, "its links are malformed"), delta->certificate)
			: fw_buf_status(&delta->awaited);
}

static void note_applied(struct delta *delta, const struct certificate *applied)
{
	struct reference *awaited = (struct reference *)delta->awaited.data;
	size_t count = delta->awaited.len / sizeof(*awaited);

	for (size_t i = count; i--;)
		if (fw_equal(awaited[i].serial, applied->self.serial) &&
		    is_same_name(awaited[i].issuer, applied->self.issuer))
			awaited[i] = awaited[--count];
	fw_buf_truncate(&delta->awaited, count * sizeof(*awaited));
}

static bool comes_before(const struct delta *a, const struct delta *b)
{
	struct fw_span x = a->certificate->self.serial, y = b->certificate->self.serial;

	if (a->start != b->start)
		return a->start < b->start;
	return x.len != y.len ? x.len < y.len : memcmp(x.data, y.data, x.len) < 0;
}

static struct delta *next_delta(struct delta *deltas, size_t count,
				const struct certificate *applied)
{
	struct delta *next = NULL;

	for (struct delta *it = deltas; it < deltas + count; it++) {
		if (!it->certificate)
			continue;
		note_applied(it, applied);
		if (!it->awaited.len && (!next || comes_before(it, next)))
			next = it;
	}
	return next;
}

static bool is_same_drive(const struct component *a, const struct component *b)
{
	for (enum component_field field = FIELD_SERIAL + 1; field--;)
		if (!fw_equal(fw_buf_span(&a->fields[field]), fw_buf_span(&b->fields[field])))
			return false;
	return true;
}

static int add_drive(const struct listed *entry, struct certified *list)
{
	if (list->count == FW_MAX_COMPONENTS)
		return fw_fail(E2BIG, "it passes the limit of %d drives", FW_MAX_COMPONENTS);
	list->drives[list->count++] = &entry->component;
	return 0;
}

static int apply_entry(const struct listed *entry, struct certified *list)
{
	const char *serial = fw_buf_text(&entry->component.fields[FIELD_SERIAL]);
	size_t at = 0;

	if (entry->status == STATUS_ADDED)
		return add_drive(entry, list);
	if (entry->status == STATUS_NONE)
		return fw_fail(REJECTED, "it gives no status for the drive \"%s\"", serial);
	while (at < list->count && !is_same_drive(list->drives[at], &entry->component))
		at++;
	if (at == list->count)
		return fw_fail(REJECTED, "it %s the drive \"%s\", which is not listed before it",
			       entry->status == STATUS_REMOVED ? "removes" : "modifies", serial);
	list->drives[at] = &entry->component;
	if (entry->status == STATUS_REMOVED)
		memmove(&list->drives[at], &list->drives[at + 1],
			(--list->count - at) * sizeof(const struct component *));
	return 0;
}

static int apply_delta(const struct certificate *delta, const struct certificate *base,
		       struct certified *list)
{
	static const enum status order[] = { STATUS_NONE, STATUS_REMOVED, STATUS_MODIFIED,
					     STATUS_ADDED };
	int rc = 0;

	/* An issuer and a serial are not unique in practice. */
	for (enum platform_field field = 0; field < PLATFORM_FIELDS; field++)
		if (field != PLATFORM_VERSION &&
		    !fw_equal(delta->platform[field].contents, base->platform[field].contents))
			return fw_fail(REJECTED,
				       "it has no link to the base: it is for a platform of "
				       "another manufacturer, model or serial");
	for (size_t step = 0; step < FW_COUNT(order); step++)
		for (size_t i = 0; !rc && i < delta->entries.count; i++)
			if (delta->entries.of[i].is_drive &&
			    delta->entries.of[i].status == order[step])
				rc = apply_entry(&delta->entries.of[i], list);
	return rc;
}

static int apply_deltas(const struct certificates *all, const struct certificate *base,
			struct certified *list)
{
	FW_AUTO_FREE struct delta *deltas = calloc(all->count, sizeof(*deltas));
	const struct certificate *applied = base;
	size_t count = 0;
	int rc = deltas ? 0 : fw_no_memory();

	for (const struct certificate *it = all->first; !rc && it; it = it->next) {
		if (it == base)
			continue;
		deltas[count] = (struct delta){ it, .start = date_of(it->not_before).time };
		rc = list_awaited(&deltas[count++]);
	}
	for (struct delta *next; !rc && (next = next_delta(deltas, count, applied));) {
		applied = next->certificate;
		next->certificate = NULL;
		rc = blame(apply_delta(applied, base, list), applied);
	}
	for (struct delta *it = deltas; count && it < deltas + count; it++) {
		if (!rc && it->certificate)
			rc = blame(fw_fail(REJECTED, "it has no link to the base: it follows a "
						     "certificate that was not given"),
				   it->certificate);
		fw_buf_free(&it->awaited);
	}
	return rc;
}

static int find_base(const struct certificates *all, bool is_trusted,
		     const struct certificate **out)
{
	*out = NULL;
	for (const struct certificate *it = all->first; it; it = it->next) {
		if (!it->is_delta && *out)
			return blame(
				fw_fail(REJECTED, "it is a second base; give one, and its deltas"),
				it);
		if (!it->is_delta)
			*out = it;
	}
	if (!*out && all->count == 1 && !is_trusted)
		*out = all->first;
	if (*out)
		return 0;
	fw_set_error("it has no link to a base: give the base certificate too");
	if (all->first)
		blame(-REJECTED, all->first);
	return -REJECTED;
}

int certified_drives(const struct certificates *all, struct trust *trust, struct certified *out)
{
	const struct certificate *base;
	int rc = 0;

	out->count = 0;
	for (const struct certificate *it = all->first; !rc && trust && it; it = it->next)
		rc = blame(trust_check(trust, it), it);
	if (rc < 0 || (rc = find_base(all, trust, &base)) < 0)
		return rc;
	for (size_t i = 0; !rc && i < base->entries.count; i++)
		if (base->entries.of[i].is_drive && base->entries.of[i].status != STATUS_REMOVED)
			rc = add_drive(&base->entries.of[i], out);
	if (!rc)
		rc = apply_deltas(all, base, out);
	if (rc < 0 || base->list_version > 1)
		return rc;
	return fw_blame(
		fw_fail(ENODATA, base->list_version
					 ? "its list of components is of version 1, which has "
					   "no classes and so names no drive"
					 : "it is a platform certificate that lists no components"),
		base->file);
}
