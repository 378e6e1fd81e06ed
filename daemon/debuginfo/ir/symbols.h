/* Finds the variables, functions and enumerators that have an unqualified name, in all modules. */
#pragma once

#include "daemon/debuginfo/ir/index.h"

/* The chain of globals, statics of functions, functions and enumerators. The index is built on first use. */
const struct index_entry *index_symbols(struct debug_program *program, const char *name);
