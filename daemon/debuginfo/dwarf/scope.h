/* The names that an expression may use in a process whose modules are known: its global and static variables. */
#pragma once

#include "common/array.h"
#include "daemon/debuginfo/dwarf/binary.h"

struct loaded_binary {
	struct binary *binary;
	uint64_t bias;
};

struct binary_scope {
	ARRAY(struct loaded_binary) binaries; /* in the order that they are searched */
	struct type_pool *types;
	struct error *(*read)(struct binary_scope *scope, uint64_t address, size_t size, void *bytes);
};

/* A variable that only a symbol names has the type of an integer of its size, or else of its bytes. */
struct error *binary_scope_evaluate(struct binary_scope *scope, const char *expression, struct value *result);
