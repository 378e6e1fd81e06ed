/* A compiled function, as it travels from a compiler to the worker, and as the cache and the index hold it. */
#pragma once

#include <llvm-c/blake3.h>

#include "common/checksum.h"
#include "daemon/replay/code/code.h"

#define NATIVE_MAGIC 0x8e76697461ee6470
#define NATIVE_SIZE_MAX (256u << 20)

/* The code starts with one of these for each function that it imports: a jump, and the address that it goes to. */
#define STUB_SIZE 16
#define STUB_TARGET 8
#define NATIVE_ALIGNMENT 64

enum tier {
	TIER_BASELINE,	/* quick to compile */
	TIER_OPTIMISED, /* quick to run */
	TIERS
};

/* What is to be compiled. The sites that have breakpoints follow it. */
struct recipe {
	uint64_t unit; /* its hash */
	uint32_t function, variant, tier, breakpoint_count;
	uint32_t breakpoints[];
};

/* Then come the code, which runs at any address, and the names of its imports. A failure has only its message. */
struct native {
	uint64_t magic;
	uint64_t checksum; /* of all that follows */
	uint64_t key;	   /* of its recipe */
	uint32_t size;	   /* this header included */
	uint32_t code_size;
	uint32_t entry;
	uint32_t import_count;
	char bytes[];
} __attribute__((packed));

static inline size_t recipe_size(const struct recipe *recipe)
{
	return sizeof(*recipe) + recipe->breakpoint_count * sizeof(uint32_t);
}

/* A worker chooses its recipes, and must not be able to give one the key of another. */
static inline uint64_t recipe_key(const struct recipe *recipe)
{
	llvm_blake3_hasher hasher;
	uint64_t key;

	llvm_blake3_hasher_init(&hasher);
	llvm_blake3_hasher_update(&hasher, recipe, recipe_size(recipe));
	llvm_blake3_hasher_finalize(&hasher, (uint8_t *)&key, sizeof(key));
	return key;
}

static inline uint64_t native_checksum(const struct native *native)
{
	return checksum((const char *)native + offsetof(struct native, key),
			native->size - offsetof(struct native, key));
}

/* link.c: lays out the sections of an object file, and resolves what they refer to. The key and checksum are left. */
struct error *native_link(struct native **out, const void *object, size_t size, const char *entry);

/* The worker and its shards. */
#define CLIENTS_MAX 17

/*
 * compiler.c: answers each recipe from one of the sockets with a native, and appends that to `cache` unless it is -1.
 * It compiles only the units that are keys of `units`.
 */
_Noreturn void compiler_serve(struct recording *recording, const struct map *units, const int *sockets, size_t count,
			      int cache);
