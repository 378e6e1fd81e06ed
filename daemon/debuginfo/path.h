/* Names a range of bytes inside an object as the source would: `.slots[3].id`. */
#pragma once

#include "daemon/debuginfo/type.h"

struct type_path {
	/*
	 * Empty for the whole object. Several elements are `[1..999]`, and several members, such as bit-fields that
	 * share the bytes, are `.{ready, done}`. Base classes and anonymous members add nothing.
	 */
	char *text;
	const struct type *type; /* the innermost type that covers the range; an array of just the elements in it */
	uint64_t offset;	 /* where the object of that type starts */
	unsigned bit_offset;	 /* for a single bit-field: its first bit from `offset`, below 8 */
	unsigned bit_size;	 /* 0 for anything else */
	bool is_exact;		 /* the range is all of that object, and no more */
};

enum type_path_flags {
	/* Ends the path at a class of the C++ library, whose members mean nothing to its user. */
	TYPE_PATH_HIDE_LIBRARY = 1 << 0,
};

/* Of a union's members, the first that the range fits best is taken. The caller frees `text`. */
struct type_path type_path_find(const struct type *type, uint64_t offset, uint64_t size, unsigned flags);

/*
 * Appends a path to the expression of an object, with C's spelling: `*job` and `.cost` make `job->cost`. The
 * caller frees the result.
 */
char *type_path_join(const char *object, const char *path) __attribute__((returns_nonnull));

/*
 * Names a range in a heap block of `block_size` bytes, to whose start the expression `pointer` of type
 * `pointee *` points: `job->cost`, `cells[1..999]`, `*count`. `text` is the whole expression. If `pointee` has no
 * size, the block is taken for bytes.
 */
struct type_path type_path_in_block(const char *pointer, const struct type *pointee, uint64_t block_size,
				    uint64_t offset, uint64_t size, unsigned flags);
