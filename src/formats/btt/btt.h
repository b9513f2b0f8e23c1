/* The Block Translation Table: a disk whose sectors are never torn. */
#pragma once

#include "formats/btt/check.h"
#include "formats/btt/grow.h"
#include "formats/btt/make.h"
#include "formats/btt/open.h"
#include "formats/btt/pool.h"
#include "formats/btt/repair.h"
#include "formats/btt/tree.h"
#include "formats/btt/unwipe.h"
