#include "ctl/new.h"

#include "ctl/qemu.h"
#include "formats/ibft/ibft.h"
#include "formats/tl/tl.h"
#include "store/file.h"
#include "util/parse.h"

#include <stdio.h>

int add_file(struct files *files, const char *suffix, uint64_t size)
{
	struct fw_buf *path = &files->paths[files->count];
	struct output *output = &files->outputs[files->count++];

	fw_buf_printf(path, "%s%s", files->call->operands[1], suffix);
	return path->failed ? fw_no_memory()
			    : output_open(output, files->call, fw_buf_text(path), size);
}

static void print_set(const struct files *files)
{
	for (size_t i = 0; i < files->count; i++) {
		fputs(i ? " " : "-o nfit=", stdout);
		print_quoted(fw_buf_text(&files->paths[(i ? i : files->count) - 1]), false);
	}
	putchar('\n');
}

int finish_files(struct files *files, int rc)
{
	for (size_t i = 0; !rc && i < files->count; i++)
		rc = output_publish(&files->outputs[i]);
	if (!rc && files->count > 1 && !files->call->is_dry_run)
		print_set(files);
	for (size_t i = 0; i < files->count; i++) {
		output_close(&files->outputs[i]);
		fw_buf_free(&files->paths[i]);
	}
	return rc;
}

static int write_table(struct call *call, const struct fw_buf *bytes)
{
	return output_write(call, call->operands[1], fw_buf_span(bytes));
}

static int new_ibft(struct call *call)
{
	FW_AUTO_BUF(bytes);
	uint64_t size = 0;
	int rc = number_option(call, "size", 64 * FW_KIB, &size);

	if (!rc)
		rc = as_usage(ibft_new(true, size, &bytes));
	return rc < 0 ? rc : write_table(call, &bytes);
}

static int new_tl(struct call *call)
{
	FW_AUTO_BUF(bytes);
	const char *word = option_of(call, "checksum");
	uint64_t size = 4096, version = 2, alignment = 3;
	int checksum = word ? fw_parse_choice(fw_span_of(word), tl_checksum_words) : CHECKSUM_SUM;
	int rc = checksum < 0 ? fw_blame(checksum, "--checksum")
			      : number_option(call, "size", FW_MAX_TABLE, &size);

	if (!rc)
		rc = number_option(call, "version", UINT8_MAX, &version);
	if (!rc)
		rc = number_option(call, "align", TL_MAX_ALIGNMENT, &alignment);
	if (!rc)
		rc = tl_new(size, (unsigned)version, (enum checksum_kind)checksum,
			    (unsigned)FW_MAX(alignment, 3), &bytes);
	if (!rc && !fw_buf_grow(&bytes, size - bytes.len))
		rc = fw_no_memory();
	return rc < 0 ? as_usage(rc) : write_table(call, &bytes);
}

static int lend_file(struct fw_destination *destination, const char *suffix, struct fw_store **out)
{
	struct files *files = (struct files *)destination;
	int rc = add_file(files, suffix, 0);

	*out = files->outputs[files->count - 1].store;
	return rc;
}

static int new_from_json(struct call *call, const char *kind)
{
	FW_AUTO_BUF(text);
	FW_AUTO_JSON struct json_object *dump = NULL;
	const char *path = option_of(call, "from");
	struct files files = { { lend_file, FW_UNSET }, call };
	int rc = number_option(call, "interleave", FW_GIB, &files.destination.interleave);

	if (!rc)
		rc = fw_read_file(path, FW_MAX_TEXT, &text);
	if (!rc)
		rc = fw_blame(fw_json_parse(fw_buf_span(&text), &dump), path);
	if (rc < 0)
		return rc;
	output_inherit_privacy(path);
	return finish_files(&files, fw_blame(fw_rebuild(kind, dump, &files.destination), path));
}

static const struct kind {
	const char *name;
	int (*make)(struct call *call);
	const char *options; /* those that apply, each between spaces */
} kinds[] = {
	{ "ibft", new_ibft, " force from size " },
	{ "tl", new_tl, " force from size version checksum align " },
	{ "nvdimm", new_nvdimm,
	  " force from size label-version label-size qemu-slot ways interleave " },
	{ "btt", new_btt, " force size sector-size parent-uuid " },
	{ "pmemblk", new_pmemblk, " force size sector-size " },
};

static int check_options(const struct call *call, const struct kind *kind)
{
	for (const struct command_option *option = call->command->options; option->name; option++) {
		FW_AUTO_BUF(word);

		fw_buf_printf(&word, " %s ", option->name);
		if (option_of(call, option->name) && !strstr(kind->options, fw_buf_text(&word)))
			return fw_fail(EINVAL, "--%s does not apply to 'new %s'", option->name,
				       kind->name);
		if (option_of(call, option->name) && option_of(call, "from") &&
		    !strstr(" force from interleave ", fw_buf_text(&word)))
			return fw_fail(EINVAL, "--%s does not go with --from, whose file says it",
				       option->name);
	}
	return 0;
}

static int run_new(struct call *call)
{
	const char *names[FW_COUNT(kinds) + 1] = { 0 };

	for (size_t i = 0; i < FW_COUNT(kinds); i++)
		names[i] = kinds[i].name;

	int index = fw_parse_choice(fw_span_of(call->operands[0]), names);
	int rc = index < 0 ? index : check_options(call, &kinds[index]);

	if (rc < 0)
		return as_usage(rc);
	return option_of(call, "from") ? new_from_json(call, kinds[index].name)
				       : kinds[index].make(call);
}

const struct command new_command = {
	"new",
	"ibft|tl|nvdimm|btt|pmemblk FILE",
	"Make an image",
	2,
	2,
	run_new,
	.options = { { "force", 'f', NULL, "overwrite FILE" },
		     { "from", 0, "JSON",
		       "ibft, tl, nvdimm: take the fields from what dump --json printed" },
		     { "size", 0, "BYTES",
		       "the size of the table or file; of a DIMM, its capacity" },
		     { "version", 0, "1|2", "tl: the version; 2 by default" },
		     { "checksum", 0, "sum|xor|none", "tl: the kind of checksum; sum by default" },
		     { "align", 0, "EXPONENT",
		       "tl: align entries to this power of 2; 3 by default" },
		     { "label-version", 0, "1.1|1.2", "nvdimm: 1.2 by default" },
		     { "label-size", 0, "BYTES",
		       "nvdimm: the size of the label area; 128K by default" },
		     { "qemu-slot", 0, "N", "nvdimm: the QEMU slot that it is for; 0 by default" },
		     { "ways", 0, "N", "nvdimm: make a set: FILE.0, FILE.1, ... and FILE.nfit" },
		     { "interleave", 0, "BYTES", "nvdimm: the stripe of a set; 4K by default" },
		     { "sector-size", 0, "BYTES", "btt, pmemblk: 4096 by default" },
		     { "parent-uuid", 0, "UUID", "btt: the GPT partition that it is for" } },
};
