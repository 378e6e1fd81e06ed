/* Compiles functions for replay, one at a time as they are first called, and links them with ORC. */
#pragma once

#include "daemon/replay/code.h"

/* Sets function->native[variant]. The function must be indexed. */
struct error *jit_compile(struct function *function, enum variant variant);
