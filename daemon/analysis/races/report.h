/* Deprecated: other names for what races.h has. */
#pragma once

#include "daemon/analysis/races/races.h"

#define report exact_races
#define report_make exact_races_find
#define finding exact_race
