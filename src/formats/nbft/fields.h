/* A field of a descriptor: which part it lies in, and the flag that goes with it. */
#pragma once

#include "formats/nbft/descriptors.h"

struct flag {
	enum part part;
	uint8_t offset;
	uint16_t mask; /* of the 2 bytes there. Setting it sets the highest bit, if none is set */
	enum {
		FLAG_FOLLOWS, /* it is set with the field, and cleared with it */
		FLAG_GATES,   /* the same, and while it is clear the field counts as unset */
		FLAG_IS_SET,  /* by a value, and never cleared */
		FLAG_IS_CLEARED,
	} rule;
};

/* An array of these ends with { 0 }. A ref's row has the ref's offset, and no size. */
struct field {
	struct fw_row row;
	enum part part;
	struct flag flag;
	uint8_t needs; /* the part must be this long */
};

struct place place_of(const struct fw_node *node);
void set_place(struct fw_node *node, struct place place);
void add_fields(struct fw_node *dir, const struct field *fields);
struct edit edit_of(const struct fw_node *node);

/* Fields of a fixed size. */
int store_field(struct fw_node *node, struct fw_span text);
int store_bytes(struct fw_node *node, struct fw_span bytes);
int clear_field(struct fw_node *node);
bool is_not_zero(const struct fw_node *node);
bool is_gate_open(const struct fw_node *node);

/* Objects in the heap. */
bool has_object(const struct fw_node *node);
int store_object(struct fw_node *node, struct fw_span object);
int remove_object(struct fw_node *node);
int show_string(const struct fw_node *node, struct fw_buf *out);
/* Takes up to the row's `max` bytes. */
int store_string(struct fw_node *node, struct fw_span text);
int show_list(const struct fw_node *node, struct fw_buf *out);
int store_list(struct fw_node *node, struct fw_span text);
