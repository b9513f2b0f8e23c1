/* Building JSON with json-c, which returns NULL when memory runs out. */
#pragma once

#include "util/buf.h"

#include <json.h>
#include <stdio.h>

#define FW_AUTO_JSON __attribute__((cleanup(fw_json_release)))
void fw_json_release(struct json_object **object);

/* The text must be UTF-8, and may hold NULs. */
struct json_object *fw_json_string(struct fw_span text);
/* Adds to an object, or with a NULL key to an array. Takes over the value, even on failure. */
int fw_json_add(struct json_object *container, const char *key, struct json_object *value);
/* Appends it indented, with a newline. */
int fw_json_print(struct json_object *object, struct fw_buf *out);
/* Writes a string as fw_json_print() would, for output that is too large to build first. */
void fw_json_put_string(struct fw_span text, FILE *out);
/* Takes text as editors save it. */
int fw_json_parse(struct fw_span saved, struct json_object **out);
