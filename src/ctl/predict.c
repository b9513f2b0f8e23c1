#include "ctl/ctl.h"
#include "formats/tpm_log/tpm_log.h"
#include "formats/uefi/uefi.h"
#include "image/examine.h"
#include "image/probe.h"
#include "tree/access.h"
#include "util/text.h"

#include <stdio.h>

/* A key that is sealed to a wrong value is lost, so a warning of damage would not do. */
static int check_whole(struct fw_image *image)
{
	struct fw_check check = { .is_glance = true };
	int rc = fw_image_check(image, &check);

	fw_buf_free(&check.lines);
	if (!rc && check.errors)
		return fw_fail(EINVAL, "%s has a problem; run fwfsctl check", image->sources->name);
	return rc;
}

static int find(struct fw_image *image, const char *path, const char *what, struct fw_node **out)
{
	int rc = fw_tree_resolve(&image->tree, path, 0, out);

	if (rc == -ENOENT)
		return fw_fail(ENOENT, "%s is no %s; give the log, and then the store",
			       image->sources->name, what);
	return rc;
}

static int predict(struct fw_image *boot, struct fw_image *store, struct fw_buf *values,
		   struct fw_buf *assumptions)
{
	FW_AUTO_BUF(setting);
	struct fw_node *log = NULL, *enabled = NULL, *second;
	int rc = check_whole(boot);

	if (!rc)
		rc = check_whole(store);
	if (!rc && !fw_tree_resolve(&store->tree, "uefi.1", 0, &second))
		return fw_fail(EINVAL, "%s has several stores; copy out the one that is meant",
			       store->sources->name);
	if (!rc)
		rc = find(boot, "tpm_log/log", "TPM event log", &log);
	if (!rc)
		rc = find(store, "uefi/secure-boot/enabled", "UEFI variable store", &enabled);
	if (!rc)
		rc = fw_node_value(enabled, &setting);
	return rc < 0 ? rc
		      : predict_pcr7(log->bytes, variables_of(enabled),
				     fw_is_word(fw_buf_span(&setting), "1"), values, assumptions);
}

static void print_lines(FILE *to, const char *prefix, const struct fw_buf *lines)
{
	for (struct fw_span rest = fw_buf_span(lines), line; fw_next_line(&rest, &line);)
		fprintf(to, "%s%.*s\n", prefix, (int)line.len, (const char *)line.data);
}

static int run_predict(struct call *call)
{
	FW_AUTO_BUF(values);
	FW_AUTO_BUF(assumptions);
	struct fw_image *store = NULL;
	int rc = open_sources(call, 1, false);

	if (!rc)
		rc = fw_image_open(&call->options, call->operands + 1, 1, &store);
	if (!rc)
		rc = predict(call->image, store, &values, &assumptions);
	fw_image_close(store);
	if (rc < 0)
		return rc;
	print_lines(stderr, "fwfsctl: ", &assumptions);
	print_lines(stdout, "tpm_log/", &values);
	return 0;
}

const struct command predict_command = {
	"predict",
	"LOG STORE",
	"Print what PCR 7 will be if a logged boot is repeated with a store's keys",
	2,
	2,
	run_predict,
};
