/* Whether a key that the user trusts has signed a certificate. */
#pragma once

#include "formats/certificate/parse.h"

/* What a verdict against a certificate fails with, as opposed to trouble in reaching one. */
#define REJECTED EKEYREJECTED

struct trust;

int trust_new(time_t at, struct trust **out);
/* Trusts every certificate in the file. */
int trust_add(struct trust *trust, struct fw_span file);
int trust_check(struct trust *trust, const struct certificate *certificate);
void trust_free(struct trust *trust);

/* As X.500 compares them, whatever their string types. */
bool is_same_name(struct fw_span a, struct fw_span b);
