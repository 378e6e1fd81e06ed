/* Finds the bytes on which accesses race in the order that an OpenMP program declares. */
#pragma once

#include "daemon/analysis/openmp/program.h"
#include "daemon/memory/pages.h"

/* Replays, and adds them to `racy`, in which a page's data has one bit for each of its bytes. */
struct error *declared_races_mark(struct openmp_program *program, struct pages *racy);
