/* Flattened device trees. */
#pragma once

#include "formats/fdt/blob.h"
#include "formats/fdt/tree.h"
