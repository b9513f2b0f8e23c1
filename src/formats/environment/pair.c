#include "formats/environment/pair.h"

#include "formats/environment/storage.h"
#include "image/source.h"

#include <stdlib.h>

/* What the flag means on NOR flash. Elsewhere it counts the updates. */
#define OBSOLETE 0
#define ACTIVE 1

#define ADVICE "; name both copies with -o env_config=FILE"

const char *env_frozen(const struct env_copy *env)
{
	const char *why = fw_table_frozen(&env->table);

	for (size_t i = 0; !why && env->pair[0] && i < FW_COUNT(env->pair); i++)
		why = fw_table_frozen(&env->pair[i]->table);
	return why;
}

/* Writing nothing checks that writing is allowed, and makes durable what an earlier writer left. */
static int settle(const struct env_copy *copy)
{
	struct fw_store *store = copy->table.base.source->store;
	int rc = fw_store_write(store, copy->table.base.offset, NULL, 0);

	return rc < 0 ? rc : fw_store_flush(store);
}

/*
 * A dump does not tell whether its reader counts or takes 1 as active, and a reader of the second
 * kind would pass over a 2. So 1 is followed by 1, and the old copy is then made obsolete. Between
 * those steps both copies are whole, and a torn copy fails its CRC. NAND's readers always count.
 */
static int write_other_copy(struct env_copy *env, struct env_copy *old, struct env_copy *new)
{
	const struct fw_flash *flash = fw_flash_of(old->table.base.source);
	struct fw_buf *edited = &env->table.edited;
	bool is_active = old->header[ENV_FLAG] == ACTIVE && !(flash && flash->is_nand);

	edited->data[ENV_FLAG] = is_active ? ACTIVE : (uint8_t)(old->header[ENV_FLAG] + 1);

	int rc = env_write_spare(&new->table.base, fw_buf_span(edited));

	if (!rc && is_active)
		rc = env_write_flag(&old->table.base, ENV_FLAG, OBSOLETE);
	if (rc < 0)
		return rc;
	if (is_active)
		old->header[ENV_FLAG] = OBSOLETE;
	memcpy(new->header, edited->data, sizeof(new->header));
	new->is_valid = true;
	return 0;
}

static int write_back(struct fw_stored_table *table)
{
	struct env_copy *env = env_copy_of(table);
	struct env_copy *old = env->pair[env->live], *new = env->pair[!env->live];

	/* An edit that is taken back comes with the flag of its time. */
	table->edited.data[ENV_FLAG] = old->header[ENV_FLAG];
	if (fw_equal(fw_buf_span(&table->stored), fw_buf_span(&table->edited)))
		return 0;

	int rc = env_expect(&old->table.base, fw_buf_span(&table->stored));

	if (!rc)
		rc = env_expect(&new->table.base, fw_span(new->header, sizeof(new->header)));
	if (!rc)
		rc = settle(old);
	if (!rc)
		rc = settle(new);
	if (rc)
		return rc;
	rc = write_other_copy(env, old, new);
	if (rc < 0) {
		table->base.frozen = "an update failed halfway; open it again";
		return fw_fail(-rc, "%s; the environment is wholly old or wholly new", fw_error());
	}
	env->live = !env->live;
	return 0;
}

/* The higher flag wins, but 0 follows 255. A tie goes to the first. */
static unsigned live_of(struct env_copy *const pair[2])
{
	uint8_t first = pair[0]->header[ENV_FLAG], second = pair[1]->header[ENV_FLAG];

	if (!pair[0]->is_valid || !pair[1]->is_valid)
		return pair[1]->is_valid;
	if (first == UINT8_MAX && !second)
		return 1;
	return second > first && !(second == UINT8_MAX && !first);
}

static void join(struct env_copy *env, struct env_copy *twin)
{
	bool is_first = env->line <= twin->line;

	if (!env->line && env->header[ENV_FLAG] == twin->header[ENV_FLAG] &&
	    !fw_equal(env_entries(&env->table.base), env_entries(&twin->table.base)))
		env->doubt =
			"its two copies differ and have equal flags, so their configured order "
			"decides which is live" ADVICE;
	twin->table.base.part_of = &env->table.base;
	env->pair[!is_first] = env;
	env->pair[is_first] = twin;
	env->live = live_of(env->pair);
	env->table.write_back = write_back;
	if (env->pair[env->live] == twin) {
		memcpy(env->table.stored.data, twin->table.stored.data, twin->table.stored.len);
		env->order = twin->order;
	}
}

/* Returns 1 if at least half of the shorter list's names are in the other. */
static int are_alike(const struct env_copy *a, const struct env_copy *b,
		     const struct env_dialect *dialect)
{
	FW_AUTO_BUF(ours);
	FW_AUTO_BUF(theirs);
	size_t step = sizeof(struct fw_span), common = 0;
	int rc = env_list_names(dialect, env_entries(&a->table.base), &ours);

	if (!rc)
		rc = env_list_names(dialect, env_entries(&b->table.base), &theirs);
	for (size_t at = 0; !rc && theirs.len && at < ours.len; at += step)
		if (bsearch(ours.data + at, theirs.data, theirs.len / step, step,
			    env_compare_names))
			common += step;
	return rc < 0 ? rc : a->order == b->order && 2 * common >= FW_MIN(ours.len, theirs.len);
}

/* The other redundant copies of its size. */
struct rivals {
	unsigned beside, elsewhere; /* in its own source, and in others */
	struct env_copy *nearest;
};

static struct rivals rivals_of(const struct env_copy *env)
{
	const struct fw_structure *own = &env->table.base;
	struct rivals rivals = { 0 };

	for (struct fw_root *root = &own->source->image->top; root; root = root->next) {
		fw_for_each_structure(it, root) {
			if (it == own || it->format != own->format || it->size != own->size ||
			    !env_copy_of(it)->is_redundant)
				continue;
			if (it->source == own->source || !rivals.nearest)
				rivals.nearest = env_copy_of(it);
			if (it->source == own->source)
				rivals.beside++;
			else
				rivals.elsewhere++;
		}
	}
	return rivals;
}

static const char *doubt_about_lone(const struct env_copy *env, struct rivals rivals)
{
	const struct fw_source *source = env->table.base.source;

	if (rivals.beside > 1)
		return "it is one of three or more redundant copies, and any may be the "
		       "newest" ADVICE;
	if (rivals.beside)
		return "another redundant copy of its size holds other variables, and may be "
		       "newer" ADVICE;
	if (rivals.elsewhere)
		return "a redundant copy in another partition or source may be newer" ADVICE;
	if (env->header[ENV_FLAG] != ACTIVE)
		return "its flag tells of a second copy, which was not found and may be "
		       "newer" ADVICE;
	if (env->table.base.size < source->store->size &&
	    (source->unsearched || source->image->options->at != FW_UNSET))
		return "not all was searched for a second copy, which may be newer" ADVICE;
	return NULL;
}

int env_pair_up(struct env_copy *env, const struct env_dialect *dialect)
{
	struct rivals rivals = rivals_of(env);
	int rc = env->line	      ? rivals.nearest != NULL
		 : rivals.beside == 1 ? are_alike(env, rivals.nearest, dialect)
				      : 0;

	if (rc <= 0) {
		env->doubt = env->line ? NULL : doubt_about_lone(env, rivals);
		return rc;
	}
	join(env, rivals.nearest);
	rc = env_share_erase_block(&env->table.base, &rivals.nearest->table.base);
	if (rc > 0)
		env->doubt =
			"its two copies share an erase block, so a write to one would erase both";
	return FW_MIN(rc, 0);
}
