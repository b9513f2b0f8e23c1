#include "formats/uefi/enrol.h"

#include "formats/uefi/keys.h"
#include "formats/uefi/program.h"
#include "formats/uefi/update.h"
#include "util/text.h"
#include "util/x509.h"

#define SIGNED_ATTRIBUTES (NON_VOLATILE | BOOT_SERVICE | RUNTIME | TIME_AUTHENTICATED)

/* What a set becomes. */
struct plan {
	struct fw_buf lists;
	const uint8_t *stamp; /* of a signed update */
};

bool is_enrollable(struct fw_span file)
{
	return is_update(file) || is_pe_image(file) || is_guid(file, 0, x509_type) ||
	       is_guid(file, 0, sha256_type) || next_signature(&(struct signature){ file });
}

static bool takes_updates(size_t set)
{
	return key_sets[set].attributes & TIME_AUTHENTICATED;
}

static struct variable_id id_of(size_t set, struct fw_buf *name)
{
	fw_buf_truncate(name, 0);
	fw_add_ucs2(name, fw_span_of(key_sets[set].name));
	return (struct variable_id){ fw_buf_span(name), key_sets[set].guid };
}

static int check_entry(const struct fw_node *node, const struct signature *it)
{
	FW_AUTO_BUF(der);
	struct fw_span rest = it->data, first;

	if (is_guid(it->list, 0, x509_type))
		return fw_next_der(&rest, &first)
			       ? fw_read_certificates(first, &der)
			       : fw_fail(EINVAL, "a certificate in its list is not in DER form");
	if (node->index == PLATFORM_KEY)
		return fw_fail(EINVAL, "PK takes a certificate, and no hash");
	if (is_guid(it->list, 0, sha256_type) && it->data.len != FW_SHA256_SIZE)
		return fw_fail(EINVAL, "a SHA-256 hash in its list has %zu bytes", it->data.len);
	return 0;
}

static int check_lists(const struct fw_node *node, struct fw_span lists)
{
	int rc = are_signature_lists(lists)
			 ? 0
			 : fw_fail(ENODATA, "its signature lists are cut short or damaged");

	for (struct signature it = { lists }; !rc && next_signature(&it);)
		rc = check_entry(node, &it);
	return rc;
}

/* Only the signature tells which set an update is for. Returns the attributes that it covers. */
static int signed_attributes(const struct update *update, size_t wanted)
{
	static const int choices[] = { SIGNED_ATTRIBUTES | APPEND, SIGNED_ATTRIBUTES };
	FW_AUTO_BUF(name);

	for (size_t set = 0; set < KEY_SETS; set++) {
		for (size_t i = 0; takes_updates(set) && i < FW_COUNT(choices); i++) {
			struct variable_id id = id_of(set, &name);
			int rc = name.failed ? fw_no_memory()
					     : is_signed_for(update, id, (uint32_t)choices[i]);

			if (rc > 0 && set != wanted)
				return fw_fail(EINVAL,
					       "that update is signed for %s, not for %s; copy it "
					       "into %s/",
					       key_sets[set].name, key_sets[wanted].name,
					       key_sets[set].name);
			if (rc)
				return rc < 0 ? rc : choices[i];
		}
	}
	return fw_fail(ENODATA,
		       "its signature fits none of PK, KEK, db and dbx, so it is cut short, "
		       "damaged or for another variable; efivars/ takes an update unchecked");
}

static int plan_update(const struct fw_node *node, struct fw_span file, struct plan *plan)
{
	struct update update;

	if (!takes_updates(node->index))
		return fw_fail(
			EINVAL,
			"%s takes no signed update, but certificates, signature lists and programs",
			key_sets[node->index].name);

	int rc = parse_update(file, &update);
	int attributes = rc < 0 ? rc : signed_attributes(&update, node->index);

	rc = attributes < 0 ? attributes : check_lists(node, update.data);
	if (rc < 0)
		return rc;
	plan->stamp = update.stamp;
	if (attributes & APPEND) {
		join_signatures(node->bytes, update.data, &plan->lists);
		return 0;
	}
	fw_buf_add(&plan->lists, update.data);
	return check_none_dropped(node, node->bytes, update.data,
				  "the update was signed to replace the set, not to append");
}

static int plan_program(const struct fw_node *node, struct fw_span file, struct plan *plan)
{
	uint8_t bytes[FW_SHA256_SIZE] = { 0 };
	struct fw_span hash = fw_span(bytes, sizeof(bytes));

	if (node->index == PLATFORM_KEY || node->index == EXCHANGE_KEYS)
		return fw_fail(EINVAL,
			       "that is a program, and %s takes keys; copy it into db/ or dbx/",
			       key_sets[node->index].name);

	int rc = hash_program(file, bytes);

	fw_buf_add(&plan->lists, node->bytes);
	if (!rc && !has_signature(node->bytes, sha256_type, hash))
		rc = add_new_keys(node->index, sha256_type, hash, &plan->lists);
	return rc;
}

static int plan_lists(const struct fw_node *node, struct fw_span file, struct plan *plan)
{
	int rc = check_lists(node, file);

	if (!rc)
		join_signatures(node->bytes, file, &plan->lists);
	return rc;
}

static int make_plan(const struct fw_node *node, struct fw_span file, struct plan *plan)
{
	int rc = is_update(file)     ? plan_update(node, file, plan)
		 : is_pe_image(file) ? plan_program(node, file, plan)
				     : plan_lists(node, file, plan);

	return rc < 0 ? rc : check_keys(node, &plan->lists);
}

int check_enrolment(const struct fw_node *node, struct fw_span file)
{
	struct plan plan = { 0 };
	int rc = make_plan(node, file, &plan);

	fw_buf_free(&plan.lists);
	return rc;
}

/* The variable keeps the later time stamp, even if no entry is new. */
static int store_update(struct fw_node *node, const struct plan *plan)
{
	FW_AUTO_BUF(name);
	struct variable variable = { id_of(node->index, &name), SIGNED_ATTRIBUTES,
				     fw_buf_span(&plan->lists), plan->stamp };
	const struct variable *old = variables_find(variables_of(node), variable.id);

	if (old)
		variable.attributes = old->attributes;
	if (old && !is_later(plan->stamp, old->stamp))
		variable.stamp = NULL;
	return name.failed ? fw_no_memory() : variable_set(node, &variable);
}

int enrol(struct fw_node *node, struct fw_span file)
{
	struct plan plan = { 0 };
	int rc = make_plan(node, file, &plan);

	if (!rc)
		rc = plan.stamp && plan.lists.len ? store_update(node, &plan)
						  : store_keys(node, &plan.lists);
	fw_buf_free(&plan.lists);
	return rc == -ENODATA ? -EINVAL : rc;
}
