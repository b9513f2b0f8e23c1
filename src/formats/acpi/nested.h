/* Tables that are a format of their own. Each has a directory of that name beside its SIGNATURE/.
 */
#pragma once

#include "formats/acpi/names.h"

bool acpi_is_ibft(struct fw_span table);
bool acpi_holds_secrets(struct fw_span tables);
