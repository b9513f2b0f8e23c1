/* A run of records that each start with a type and a length, such as HOBs. */
#pragma once

#include "tree/tree.h"

/* An array of these ends with { 0 }. */
struct fw_record_type {
	const char *name;
	uint64_t number;
	const struct fw_row *rows;
	bool is_last; /* what follows it is not part of the run */
};

struct fw_records {
	const char *noun; /* for findings */
	struct fw_place type, length;
	size_t header; /* the least length */
	const struct fw_record_type *types;
	const struct fw_row *row; /* of each record's directory, with FW_RECORD */
};

/* Start with only the first two members set. */
struct fw_record_walk {
	const struct fw_records *records;
	struct fw_span rest;
	struct fw_span bytes;		   /* of the present record */
	const struct fw_record_type *type; /* NULL if it is not known */
	size_t count, end;		   /* of the records so far */
	bool has_ended;			   /* with a last record */
};

/* Steps to the next whole record. False if there is none. */
bool fw_next_record(struct fw_record_walk *walk);
/* Walks to the end. */
struct fw_record_walk fw_all_records(const struct fw_records *records, struct fw_span bytes);

/* NNN-TYPE */
struct fw_record_name {
	char text[48];
};
struct fw_record_name fw_record_name(const struct fw_record_walk *walk);

/* Adds a directory for each record in the directory's bytes. */
void fw_add_records(struct fw_node *dir, const struct fw_records *records);
#define FW_RECORD .kind = FW_DIR, .fill = fw_fill_record
int fw_fill_record(struct fw_node *dir);
