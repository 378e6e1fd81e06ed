/* The phase that embeds the emulation package: see proto/package.h. */
#pragma once

#include "compiler/pass/base/unit.h"

/* Embeds the IR as it is, and has the program register it with the runtime. */
void package_unit(struct unit *unit);
