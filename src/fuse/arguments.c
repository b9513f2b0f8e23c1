#include "fuse/arguments.h"

#include "formats/formats.h"
#include "util/parse.h"

#include <fnmatch.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static void print_help(void)
{
	printf("Usage: fwfs [-f] [-o OPTION,...] SOURCE... MOUNTPOINT\n"
	       "Show the firmware structures in images or block devices as files.\n\n"
	       "  -f, --foreground  do not fork; log to standard error\n"
	       "  -h, --help        show this help\n"
	       "  -V, --version     show the version\n\n"
	       "Options for -o:\n");
	fw_options_print_help(fw_formats);
	printf("  uid=N, gid=N      the owner of the files\n"
	       "  remount           with ro or rw: change a mount that exists\n"
	       "  allow_root, allow_other, and the other usual FUSE and fstab options\n\n"
	       "Unmount with 'fusermount3 -u MOUNTPOINT'. fwfsctl does the same without a "
	       "mount.\n");
}

static bool matches(const char *option, const char *const *patterns)
{
	for (; *patterns; patterns++)
		if (!fnmatch(*patterns, option, 0))
			return true;
	return false;
}

void add_for_libfuse(struct fw_buf *options, const char *option)
{
	for (; *option; option++)
		fw_buf_printf(options, "%s%c", strchr(",\\", *option) ? "\\" : "", *option);
	fw_buf_puts(options, ",");
}

static int take_mount_option(struct arguments *arguments, const char *option)
{
	static const char *const passed[] = { "allow_other", "allow_root", "auto_unmount",
					      "debug",	     "dirsync",	   "exec",
					      "noexec",	     "noatime",	   "fsname=*",
					      "subtype=*",   "*context=*", NULL };
	/* For mount(8), or always so here, or refused by some versions of libfuse. */
	static const char *const dropped[] = { "defaults",   "default_permissions",
					       "auto",	     "noauto",
					       "nofail",     "_netdev",
					       "user",	     "user=*",
					       "users",	     "nouser",
					       "owner",	     "group",
					       "comment=*",  "[xX]-*",
					       "dev",	     "nodev",
					       "suid",	     "nosuid",
					       "*atime",     "*lazytime",
					       "nonempty",   "user_id=*",
					       "group_id=*", "max_read=*",
					       NULL };
	uint64_t id;

	if (!strcmp(option, "remount")) {
		arguments->remount = true;
		return 0;
	}
	if (!fnmatch("[ug]id=*", option, 0)) {
		int rc = fw_blame(fw_parse_number(fw_span_of(option + 4), UINT32_MAX - 1, &id),
				  option);

		if (!rc)
			*(option[0] == 'u' ? &arguments->uid : &arguments->gid) = (uid_t)id;
		arguments->names_owner = true;
		return rc;
	}
	if (matches(option, passed))
		add_for_libfuse(&arguments->for_libfuse, option);
	else if (!matches(option, dropped))
		return fw_fail(EINVAL, "unknown option '%s'; see --help", option);
	return 0;
}

static int take_options(struct arguments *arguments, const char *list)
{
	FW_AUTO_BUF(others);
	int rc = fw_options_parse(&arguments->options, list, &others);

	for (size_t at = 0, len; !rc && at < others.len; at += len + 1) {
		char *option = (char *)others.data + at;

		len = fw_option_length(option);
		option[len] = '\0';
		rc = take_mount_option(arguments, option);
	}
	return rc;
}

int parse_arguments(int argc, char **argv, struct arguments *arguments)
{
	static const struct option long_options[] = {
		{ "foreground", no_argument, NULL, 'f' },
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{ 0 },
	};
	int rc = 0;

	*arguments = (struct arguments){ .uid = getuid(), .gid = getgid() };
	fw_options_init(&arguments->options, fw_formats);
	for (int letter;
	     !rc && (letter = getopt_long(argc, argv, ":fo:hV", long_options, NULL)) != -1;) {
		switch (letter) {
		case 'f':
			arguments->foreground = true;
			break;
		case 'o':
			rc = take_options(arguments, optarg);
			break;
		case 'h':
			print_help();
			exit(EXIT_SUCCESS);
		case 'V':
			puts("fwfs " PACKAGE_VERSION);
			exit(EXIT_SUCCESS);
		default:
			return fw_fail(EINVAL, "'%s' %s; see --help", argv[optind - 1],
				       letter == ':' ? "needs a value" : "is not an option");
		}
	}
	if (rc < 0)
		return rc;
	if (argc - optind < 2)
		return fw_fail(
			EINVAL,
			"give a source and a mount point, as in 'fwfs dimm.img mnt'; see --help");
	arguments->sources = argv + optind;
	arguments->source_count = (size_t)(argc - optind - 1);
	arguments->mountpoint = argv[argc - 1];
	return fw_buf_status(&arguments->for_libfuse);
}
