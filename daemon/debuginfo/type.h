/* The types of the source program, in a form that does not depend on where the debug information came from. */
#pragma once

#include "common/macros.h"

/* Owns types and their names. It is not thread-safe: even reading a type may complete it. */
struct type_pool;

enum type_kind {
	TYPE_VOID,
	TYPE_BOOL,
	TYPE_INTEGER, /* of 1 to 16 bytes, characters included */
	TYPE_FLOAT,
	TYPE_COMPLEX, /* two of `target` */
	TYPE_ENUM,
	TYPE_POINTER,
	TYPE_REFERENCE,
	TYPE_ARRAY,
	TYPE_STRUCT, /* or a class */
	TYPE_UNION,
	TYPE_FUNCTION,	/* returns `target`; the members are its parameters */
	TYPE_TYPEDEF,	/* another name for `target` */
	TYPE_QUALIFIED, /* `target` with the qualifier `name`: const, volatile, restrict or _Atomic */
};

struct type_member {
	const char *name; /* NULL for a base class, and for an anonymous struct or union */
	const struct type *type;
	uint64_t bit_offset;
	unsigned bit_size; /* 0 unless it is a bit-field */
	bool is_base;
	/* A virtual base's offset is in the virtual table, `bit_offset` / 8 bytes before where the object points. */
	bool is_virtual;
};

struct type_enumerator {
	const char *name;
	int64_t value;
};

struct type {
	enum type_kind kind;
	struct type_pool *pool;
	const char *name;	   /* without "struct"; qualified in C++; NULL if it has none */
	const struct type *target; /* what is pointed to, the element, and so on; never NULL where the kind has one */

	uint64_t count;	   /* an array's elements */
	bool is_unbounded; /* a flexible or variable-length array, whose `count` is 0 */
	const void *bound; /* what stands for a variable length in the debug information: see type_bind() */

	bool is_signed;	   /* an integer or enum */
	bool is_character; /* an integer that prints as a character too */
	bool is_quad;	   /* a 16-byte float in IEEE's format rather than the x87's */
	bool is_bfloat16;  /* a 2-byte float in the bfloat16 format rather than IEEE's */
	bool is_vector;	   /* an array */
	bool is_rvalue;	   /* a reference */
	bool is_variadic;  /* a function */
	bool is_cxx;	   /* a struct, union or enum whose name needs no keyword */

	/* What follows is valid only in a type that type_resolve() returned. */
	uint64_t size;	     /* set for no array, typedef or qualified type: use type_size() */
	bool is_declaration; /* no definition of it is known */
	const struct type_member *members;
	size_t member_count;
	const struct type_enumerator *enumerators;
	size_t enumerator_count;

	/*
	 * Fills in the part above on first use, from the debug information that `owner` and `origin` name. It is
	 * cleared before it is called.
	 */
	void (*complete)(struct type *type);
	void *owner;
	void *origin;
};

enum type_builtin {
	BUILTIN_VOID,
	BUILTIN_BOOL,
	BUILTIN_CHAR,
	BUILTIN_SIGNED_CHAR,
	BUILTIN_UNSIGNED_CHAR,
	BUILTIN_SHORT,
	BUILTIN_UNSIGNED_SHORT,
	BUILTIN_INT,
	BUILTIN_UNSIGNED,
	BUILTIN_LONG,
	BUILTIN_UNSIGNED_LONG,
	BUILTIN_LONG_LONG,
	BUILTIN_UNSIGNED_LONG_LONG,
	BUILTIN_INT128,
	BUILTIN_UNSIGNED_INT128,
	BUILTIN_FLOAT,
	BUILTIN_DOUBLE,
	BUILTIN_LONG_DOUBLE,
	BUILTIN_COUNT,
};

/* No walk over a type goes deeper than this, so debug information with a cycle cannot hang one. */
#define TYPE_DEPTH_LIMIT 64

struct type_pool *type_pool_new(void);
void type_pool_free(struct type_pool *pool);
DEFINE_CLEANUP(struct type_pool *, type_pool_free)

/* Zeroed memory that lasts as long as the pool. */
void *type_pool_allocate(struct type_pool *pool, size_t count, size_t size) __attribute__((returns_nonnull));

/* Hands memory from malloc() over to the pool, and returns it. NULL stays NULL. */
void *type_pool_keep(struct type_pool *pool, void *memory);

/* A blank type, for a reader of debug information to fill in. */
struct type *type_new(struct type_pool *pool, enum type_kind kind) __attribute__((returns_nonnull));

const struct type *type_builtin(struct type_pool *pool, enum type_builtin which) __attribute__((returns_nonnull));

/* The built-in integer of `size` bytes, or NULL if there is none. */
const struct type *type_integer(struct type_pool *pool, uint64_t size, bool is_signed);

const struct type *type_pointer_to(const struct type *target) __attribute__((returns_nonnull));
const struct type *type_array_of(const struct type *element, uint64_t count) __attribute__((returns_nonnull));

/*
 * The type of a heap block of `size` bytes that a pointer to `pointee` holds: `pointee` itself if only one
 * fits or it ends in a flexible array, and otherwise an array. NULL if `pointee` has no size, as with void.
 */
const struct type *type_of_block(const struct type *pointee, uint64_t size);

/* Gives the value of an array's `bound`, or returns false, which leaves that array unbounded. */
typedef bool type_length_finder(void *context, const void *bound, uint64_t *count);
/* `type` with its variable lengths filled in, behind pointers too. */
const struct type *type_bind(const struct type *type, type_length_finder *length, void *context);

/* The type under all typedefs and qualifiers, completed. */
const struct type *type_resolve(const struct type *type) __attribute__((returns_nonnull));

/* In bytes; 0 for void, functions, unbounded arrays and types that are only declared. */
uint64_t type_size(const struct type *type);

/* Whether it is _Atomic or a std::atomic. */
bool type_is_atomic(const struct type *type);

/* Whether it is a lock or the like of the C library, whose writes to it are not recorded. */
bool type_is_libc_object(const struct type *type);

/* Whether a resolved type is a struct, class or union. */
static inline bool type_is_record(const struct type *type)
{
	return type->kind == TYPE_STRUCT || type->kind == TYPE_UNION;
}

/* Whether a resolved type is an integer, a bool or an enum. */
static inline bool type_is_integral(const struct type *type)
{
	return type->kind == TYPE_INTEGER || type->kind == TYPE_BOOL || type->kind == TYPE_ENUM;
}

/* The type as C writes it: `int (*)[3]`. The caller frees it. */
char *type_name(const struct type *type) __attribute__((returns_nonnull));
