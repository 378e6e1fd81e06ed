/*
 * What the files that rebuild source expressions share. They call one another as the grammar of expressions does: an
 * operand may be a load, whose address has an index, which may be a call.
 */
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

/* The source text of a value. */
struct source_expr {
	struct debug_value value;
	enum precedence precedence;
	bool is_reference; /* the value is the address of what the expression denotes, as its type says if known */
};

/*
 * An address, as a distance from the start of what `name` denotes. Which member it means is left open until its
 * use is known, because a struct, its first member and all members of a union have the same address.
 */
struct named_object {
	struct source_expr name;
	int64_t offset;
	LLVMTypeRef hint; /* the type of the field that the last getelementptr went to */

	const char *arrow;	  /* the pointer, if `->` after it gives a member */
	const char *sequence;	  /* the array or pointer, if this is one of its elements */
	struct source_expr index; /* which element; it has no expression for `*pointer` */
	struct source_expr array; /* set if that is an array which has just decayed */

	struct debug_access origin; /* all but the expression, the type and the bits */
};

/* The module, and the instruction if there is one, for which a name is made. */
struct namer {
	struct debug_program *program;
	LLVMTargetDataRef layout;
	LLVMValueRef at;
};

/* What a use of an address expects there. */
struct access_shape {
	LLVMTypeRef type; /* NULL if only the size is known */
	uint64_t size;
	unsigned bit_offset;
	unsigned bit_size; /* not 0 for a bit-field, and then nothing else counts */
};

static inline struct source_expr expr_new(const char *expression, enum precedence precedence, const struct type *type)
{
	return (struct source_expr){ .value = { expression, type }, .precedence = precedence };
}

/* An expression of no known type. */
#define expr_printf(namer, precedence, ...) expr_new(program_printf((namer)->program, __VA_ARGS__), precedence, NULL)

static inline bool index_is_zero(struct source_expr index)
{
	return !index.value.expression || !strcmp(index.value.expression, "0");
}

struct namer namer_for(struct debug_program *program, LLVMValueRef value);

/* naming_value.c */
struct source_expr expr_of(const struct namer *namer, LLVMValueRef value);

/* The text as the operand of an operator, with parentheses if it needs them, or `?`. */
const char *expr_operand(const struct namer *namer, struct source_expr expr, enum precedence precedence);
struct source_expr expr_binary(const struct namer *namer, struct source_expr left, const char *sign,
			       struct source_expr right, enum precedence precedence);

/* The value of the one store to an alloca that is no variable, or NULL. */
LLVMValueRef expr_temporary_value(const struct namer *namer, LLVMValueRef pointer, bool may_be_passed);

/* naming_call.c */
struct source_expr call_expr(const struct namer *namer, LLVMValueRef call);
struct source_expr call_atomic_expr(const struct namer *namer, LLVMValueRef instruction);

/* The thread-local global whose address the call gives, or NULL. */
LLVMValueRef call_thread_local(LLVMValueRef call);

/* naming_address.c */
struct named_object named_object_at(const struct namer *namer, LLVMValueRef pointer);

/* These name the object at `pointer`, and its address, when nothing more is known of its use. */
struct source_expr object_expr(const struct namer *namer, LLVMValueRef pointer);
struct source_expr object_address_expr(const struct namer *namer, LLVMValueRef pointer);

/* Names the object without narrowing it to a part. An offset is written as pointer arithmetic. */
struct source_expr object_whole_expr(const struct namer *namer, struct named_object *object);

/* The only trace of a pointer cast in the IR is a use that does not fit the type. This writes the cast back in. */
bool object_reinterpret(const struct namer *namer, struct named_object *object, LLVMTypeRef ir_type);

/* naming_access.c */
struct source_expr access_loaded_expr(const struct namer *namer, LLVMValueRef load);

/* naming_part.c */
struct access_shape shape_of(const struct namer *namer, LLVMTypeRef type);

/* The source type that an IR type most likely stands for, or NULL. */
const struct type *shape_source_type(const struct namer *namer, LLVMTypeRef type);

/* Narrows the object to its part of that shape, if it has one. `is_loose` accepts any part of the same size. */
bool narrow(const struct namer *namer, struct named_object *object, struct access_shape shape, bool is_loose);
void narrow_to_member(const struct namer *namer, struct named_object *object, const struct type_member *member);
void narrow_to_element(const struct namer *namer, struct named_object *object, struct source_expr index);

/* naming_bit_field.c */

/* Which bits a load or store is about, if it has the form that clang gives to one of a bit-field. */
struct access_shape bit_field_shape(LLVMValueRef access);

/* The load from which `value` would extract a bit-field, or NULL. */
LLVMValueRef bit_field_load(LLVMValueRef value);

/* If `value` is what `store` merges into a bit-field's storage, the value that was assigned. Otherwise NULL. */
LLVMValueRef bit_field_assigned(LLVMValueRef value, LLVMValueRef *store);
