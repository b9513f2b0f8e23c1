/* Making and removing descriptors, and the structures that they have in the heap. */
#pragma once

#include "formats/nbft/heap.h"

/* Makes the part there, valid where it can be switched off, and its descriptor's alone. */
uint8_t *own_part(struct edit *edit, struct place place);
/* Gives a part at least this length. */
uint8_t *lengthen_part(struct edit *edit, struct place place, size_t len);
/* A valid one, with what libnvme needs of it. */
struct place add_descriptor(struct edit *edit, enum list list, unsigned index);
void remove_descriptor(struct edit *edit, struct place place);
/* A table with nothing but a host. */
void start_table(struct edit *edit);
