/* Components as DER, and as paccor's JSON. */
#pragma once

#include "formats/drive/identity.h"

int component_der(const struct component *component, struct fw_buf *out);
/* A version 2 PlatformConfiguration, and paccor's manifest. */
int configuration_der(const struct component *const *components, size_t count, struct fw_buf *out);
int manifest_json(const struct component *const *components, size_t count, struct fw_buf *out);
