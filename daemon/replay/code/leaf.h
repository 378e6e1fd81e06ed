/*
 * Leaves: small functions with no loop, that call only other leaves. The clock advances by a bounded amount in one, so
 * where the log's next entry is further off than that, a call needs neither the log nor a frame. With VARIANT_SCAN,
 * optimised code then runs its own copy of the leaf.
 */
#pragma once

#include "daemon/replay/code/code.h"

enum binding {
	BINDING_UNKNOWN,
	BINDING_OWN,
	BINDING_FOREIGN,
	BINDING_NO_LEAF
};

/* The function of the same unit that a site calls by name and with the right type, or NULL. */
struct function *own_callee(const struct function *caller, const struct site *site);

/* The leaf that a site calls, or NULL. The sites of a leaf have `is_reached` set. */
struct function *leaf_called_at(const struct function *caller, const struct site *site);

/* The ticks of a call itself: on entry, on return, and for a handshake. */
static inline uint32_t call_ticks(const struct site *site)
{
	return site->role == ROLE_CALL_SEALED ? 2 : 3;
}

/* Whether calls by its name reach this function. The linker may have chosen another unit's definition. */
bool is_own_definition(const struct program *program, const struct image *image, const struct function *function,
		       uint64_t stamp);

/* Finds whether that holds for a leaf and for all that it calls, and notes it in image->bindings. */
enum binding leaf_bind(const struct program *program, const struct image *image, struct function *leaf, uint64_t stamp);

/* Whether the call is of inline assembly, va_start or their kin, and is given a pointer. */
bool exposes_memory(LLVMValueRef call);
