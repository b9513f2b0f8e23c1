/* `fwfsctl new uefi` */
#pragma once

#include "image/maker.h"

extern const struct fw_maker uefi_makers[];
