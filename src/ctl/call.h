/* One call of a command: its options, its operands, and the image that it opens. */
#pragma once

#include "image/image.h"

#define EXIT_USAGE 2
#define MAX_COMMAND_OPTIONS 24
/* An error that is no errno: the command line is wrong, whatever the sources hold. */
#define WRONG_USAGE 4096

static inline int as_usage(int rc)
{
	return rc < 0 && rc != -ENOMEM ? -WRONG_USAGE : rc;
}

struct command_option {
	const char *name;
	char letter;
	const char *value; /* what to call it in the help; NULL if it takes none */
	const char *help;
	bool is_single; /* otherwise a repeat replaces it */
};

struct given_option {
	const char *name, *value;
};

/* The file that an operand names. It is read once for all sources, as it may be a pipe. */
struct input {
	bool is_read;
	int status;
	struct fw_buf contents; /* or the error's sentence */
};

struct call {
	const struct command *command;
	struct fw_options options;
	bool is_dry_run, is_each;
	char **operands;
	size_t count;
	size_t sources;	      /* how many operands are, if the command has `count_sources` */
	struct input *inputs; /* one for each further operand */
	const char *values[MAX_COMMAND_OPTIONS];
	struct fw_buf given;	/* a struct given_option for each, in order */
	struct fw_image *image; /* closed when the command returns */
	struct fw_buf findings; /* before an edit */
};

struct command {
	const char *name, *operands, *summary;
	size_t least, most; /* operands; 0 for no most */
	/* Returns the exit status, or an error. */
	int (*run)(struct call *call);
	struct command_option options[MAX_COMMAND_OPTIONS];
	int trouble; /* the exit status for an error, where 1 means something else */
	enum {
		WARNS_OF_NOTHING,
		WARNS_OF_DAMAGE,
		WARNS_OF_NEW_FINDINGS
	} warnings; /* if it succeeds */
	/* Optional: returns the command with what only the list of formats can tell. */
	const struct command *(*complete)(void);
	/* Optional, and needed for --each: how many of the operands are sources. */
	size_t (*count_sources)(const struct call *call);
};

/* An option's value; "" if it takes none; NULL if it was not given. */
const char *option_of(const struct call *call, const char *name);
/* Each value of an option that may be repeated, and then NULL. *at starts as 0. */
const char *next_option(const struct call *call, const char *name, size_t *at);
/* Leaves *value alone if the option was not given. */
int number_option(const struct call *call, const char *name, uint64_t max, uint64_t *value);
size_t count_all(const struct call *call);
size_t count_all_but_last(const struct call *call);
int read_input(struct input *input, const char *path);
/* The exit status for an error. */
int status_after(const struct call *call, int error);
/* Opens the first `count` operands. */
int open_sources(struct call *call, size_t count, bool writable);
void close_sources(struct call *call);
/* Opens all operands but the last, and finds the last in them. */
int open_path(struct call *call, bool writable, unsigned flags, struct fw_node **out);

/* Prints fw_error() on standard error. */
void print_notice(void);
void print_bytes(struct fw_span bytes);
/* With unprintable bytes as \xHH. */
void print_escaped(struct fw_span bytes);
/* As a JSON string, even if it is not UTF-8. */
void print_json_text(const char *text);
/* What follows a path on its line of a dump. */
int print_value(const struct fw_node *node, bool show_secrets);
