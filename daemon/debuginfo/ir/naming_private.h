/* What the files that rebuild source expressions share. A phrase names a value, and an object names an address. */
#pragma once

#include "daemon/debuginfo/ir/naming.h"
#include "daemon/debuginfo/ir/program.h"

/* Bounds the recursion through operands. */
#define NAMING_DEPTH_LIMIT 200

enum precedence {
	CONDITIONAL,
	LOGICAL_OR,
	LOGICAL_AND,
	BITWISE_OR,
	BITWISE_XOR,
	BITWISE_AND,
	EQUALITY,
	RELATIONAL,
	SHIFT,
	ADDITIVE,
	MULTIPLICATIVE,
	UNARY,
	POSTFIX,
};

struct phrase {
	struct debug_value value;
	enum precedence precedence;
	bool is_reference; /* the value is the address of what the expression denotes, as its type says if known */
};

/*
 * An address, as a distance from the start of what `name` denotes. Which member it means is left open until its
 * use is known, because a struct, its first member and all members of a union have the same address.
 */
struct object {
	struct phrase name;
	int64_t offset;
	LLVMTypeRef hint; /* the type of the field that the last step went to */

	const char *arrow;    /* the pointer, if `->` after it gives a member */
	const char *sequence; /* the array or pointer, if this is one of its elements */
	struct phrase index;  /* which element; it has no expression for `*pointer` */
	struct phrase array;  /* set if that is an array which has just decayed */

	struct debug_access origin; /* all but the expression, the type and the bits */
};

/* The module, and the instruction if there is one, for which a name is made. */
struct namer {
	struct debug_program *program;
	LLVMTargetDataRef layout;
	LLVMValueRef at;
};

/* What a use of an address expects there. */
struct shape {
	LLVMTypeRef type; /* NULL if only the size is known */
	uint64_t size;
	unsigned bit_offset;
	unsigned bit_size; /* not 0 for a bit-field, and then nothing else counts */
};

static inline struct phrase phrase_new(const char *expression, enum precedence precedence, const struct type *type)
{
	return (struct phrase){ .value = { expression, type }, .precedence = precedence };
}

static inline bool index_is_zero(struct phrase index)
{
	return !index.value.expression || !strcmp(index.value.expression, "0");
}

struct namer namer_for(struct debug_program *program, LLVMValueRef value);

/* phrase.c */
struct phrase phrase_of(const struct namer *namer, LLVMValueRef value);

/* The phrase as the operand of an operator, with parentheses if it needs them, or `?`. */
const char *phrase_operand(const struct namer *namer, struct phrase phrase, enum precedence precedence);
struct phrase phrase_binary(const struct namer *namer, struct phrase left, const char *sign, struct phrase right,
			    enum precedence precedence);

/* The value of the one store to an alloca that is no variable, or NULL. */
LLVMValueRef phrase_temporary_value(const struct namer *namer, LLVMValueRef pointer, bool may_be_passed);

/* call.c */
struct phrase call_phrase(const struct namer *namer, LLVMValueRef call);
struct phrase call_atomic_phrase(const struct namer *namer, LLVMValueRef instruction);

/* The thread-local global whose address the call gives, or NULL. */
LLVMValueRef call_thread_local(LLVMValueRef call);

/* object.c */
struct object named_object_at(const struct namer *namer, LLVMValueRef pointer);

/* Names the object at `pointer` when nothing more is known of its use. */
struct phrase object_phrase(const struct namer *namer, LLVMValueRef pointer);
struct phrase object_address_phrase(const struct namer *namer, LLVMValueRef pointer);
struct phrase object_whole_phrase(const struct namer *namer, struct object *object);

/* Casts leave no trace in the IR, but for a use that does not fit the type. This writes the cast back in. */
bool object_reinterpret(const struct namer *namer, struct object *object, LLVMTypeRef ir_type);

/* access.c */
struct phrase access_loaded_phrase(const struct namer *namer, LLVMValueRef load);

/* focus.c */
struct shape shape_of(const struct namer *namer, LLVMTypeRef type);

/* The source type that an IR type most likely stands for, or NULL. */
const struct type *shape_source_type(const struct namer *namer, LLVMTypeRef type);

/* Narrows the object to its part of that shape, if it has one. `is_loose` accepts any part of the same size. */
bool focus(const struct namer *namer, struct object *object, struct shape shape, bool is_loose);
void focus_member(const struct namer *namer, struct object *object, const struct type_member *member);
void focus_element(const struct namer *namer, struct object *object, struct phrase index);

/* bit_field.c */

/* Which bits a load or store is about, if it has the form that clang gives to one of a bit-field. */
struct shape bit_field_shape(LLVMValueRef access);

/* The load from which `value` would extract a bit-field, or NULL. */
LLVMValueRef bit_field_load(LLVMValueRef value);

/* If `value` is what `store` merges into a bit-field's storage, the value that was assigned. Otherwise NULL. */
LLVMValueRef bit_field_assigned(LLVMValueRef value, LLVMValueRef *store);
