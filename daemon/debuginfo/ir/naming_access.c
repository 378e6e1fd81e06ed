/* Names the part of an object that an instruction accesses, and where the result of a call is stored. */
#include "daemon/debuginfo/ir/naming_private.h"
#include "daemon/debuginfo/path.h"

struct known_access {
	struct debug_access access;
	enum precedence precedence;
	LLVMValueRef instruction;
	LLVMValueRef pointer;
	uint64_t size;
};

/* Several elements, from the one that the object is. */
static bool name_run(const struct namer *namer, struct named_object *object, uint64_t size)
{
	const struct type *element = object->name.value.type;
	uint64_t each = element ? type_size(element) : 0;

	if (!object->sequence || object->offset || !each || size <= each || size % each)
		return false;

	const char *expression =
		index_is_zero(object->index)
			? program_printf(namer->program, "%s[0..%lu]", object->sequence, size / each - 1)
			: program_printf(namer->program, "%s@%lu", object->name.value.expression, size / each);
	object->name = expr_new(expression, SHIFT, type_array_of(element, size / each));
	return true;
}

/* Several members or elements inside the object. */
static bool name_range(const struct namer *namer, struct named_object *object, uint64_t size)
{
	const struct type *type = object->name.value.type;

	if (!type || !object->name.value.expression || object->offset < 0 || object->offset + size > type_size(type))
		return false;

	struct type_path path = type_path_find(type, object->offset, size, 0);
	_cleanup_free_ char *inside = path.text;
	if (!path.is_exact && !strchr(inside, '{'))
		return false;

	char *expression = type_path_join(object->name.value.expression, inside);
	object->name = expr_new(type_pool_keep(namer->program->pool, expression), POSTFIX,
				path.is_exact && !path.bit_size ? path.type : NULL);
	return true;
}

static LLVMTypeRef accessed_type(LLVMValueRef instruction)
{
	int opcode = opcode_of(instruction);

	return opcode == LLVMLoad || opcode == LLVMStore || opcode == LLVMAtomicRMW || opcode == LLVMAtomicCmpXchg
		       ? ir_atomic_type(instruction)
		       : NULL;
}

static void name_bytes(const struct namer *namer, struct named_object *object, uint64_t size)
{
	struct access_shape shape = { .size = size };

	if (object->hint && (!size || shape_of(namer, object->hint).size == size))
		narrow(namer, object, shape_of(namer, object->hint), true);
	if (object->array.value.type && !object->offset && !object->hint &&
	    (!size || type_size(object->array.value.type) == size)) {
		object->name = object->array;
		return;
	}
	if (size &&
	    (narrow(namer, object, shape, true) || name_run(namer, object, size) || name_range(namer, object, size)))
		return;
	object->name = object_whole_expr(namer, object);
	if (size)
		object->name.value.type = NULL;
}

static void name_typed(const struct namer *namer, struct named_object *object, LLVMTypeRef type, uint64_t size)
{
	if (narrow(namer, object, shape_of(namer, type), true) || name_range(namer, object, size) ||
	    object_reinterpret(namer, object, type))
		return;
	object->name = object_whole_expr(namer, object);
	object->name.value.type = NULL;
}

static void name_access(const struct namer *namer, struct known_access *known)
{
	struct named_object object = named_object_at(namer, known->pointer);
	LLVMTypeRef type = accessed_type(known->instruction);
	struct access_shape bits = bit_field_shape(known->instruction);

	if (!bits.bit_size || !narrow(namer, &object, bits, true)) {
		bits = (struct access_shape){ 0 };
		if (type)
			name_typed(namer, &object, type, known->size);
		else
			name_bytes(namer, &object, known->size);
	}
	known->precedence = object.name.precedence;
	known->access = object.origin;
	known->access.expression = object.name.value.expression;
	known->access.type = object.name.value.type;
	known->access.bit_offset = bits.bit_offset;
	known->access.bit_size = bits.bit_size;
	if (known->access.expression && !strcmp(known->access.expression, "*?"))
		known->access.expression = NULL;
}

const struct debug_access *debug_name_access(struct debug_program *program, LLVMValueRef instruction,
					     LLVMValueRef pointer, uint64_t size)
{
	uint64_t key = hash_mix(hash_mix((uintptr_t)instruction, (uintptr_t)pointer), size);
	struct known_access *known = map_get_pointer(&program->accesses, key);

	if (known && known->instruction == instruction && known->pointer == pointer && known->size == size)
		return &known->access;

	struct namer namer = namer_for(program, instruction);
	known = type_pool_allocate(program->pool, 1, sizeof(*known));
	*known = (struct known_access){ .instruction = instruction, .pointer = pointer, .size = size };
	name_access(&namer, known);
	map_set_pointer(&program->accesses, key, known);
	return &known->access;
}

struct source_expr access_loaded_expr(const struct namer *namer, LLVMValueRef load)
{
	const struct debug_access *access = debug_name_access(namer->program, load, LLVMGetOperand(load, 0),
							      LLVMStoreSizeOfType(namer->layout, LLVMTypeOf(load)));
	const struct known_access *known = CONTAINER_OF(access, const struct known_access, access);

	return expr_new(access->expression, known->precedence, access->type);
}

/* The result may pass through the join of a `?:` or of a null check, and through a temporary. */
static const struct debug_access *find_destination(struct debug_program *program, LLVMValueRef value, unsigned depth)
{
	const struct debug_access *found = NULL;

	/* Uses are listed latest first, so the last to be found is the first in the code. */
	for (LLVMUseRef use = LLVMGetFirstUse(value); use && depth; use = LLVMGetNextUse(use)) {
		LLVMValueRef user = LLVMGetUser(use);
		const struct debug_access *access = NULL;

		if (LLVMIsAStoreInst(user) && LLVMGetOperand(user, 0) == value && !LLVMIsAAllocaInst(value)) {
			struct namer namer = namer_for(program, user);
			LLVMValueRef slot = LLVMGetOperand(user, 1);

			access = debug_name_access(program, user, slot, shape_of(&namer, LLVMTypeOf(value)).size);
			if (!access->expression)
				access = LLVMIsAAllocaInst(slot) ? find_destination(program, slot, depth - 1) : NULL;
		} else if (LLVMIsAAllocaInst(value) ? LLVMIsALoadInst(user) : LLVMIsAPHINode(user)) {
			access = find_destination(program, user, depth - 1);
		}
		found = access ? access : found;
	}
	return found;
}

const struct debug_access *debug_name_destination(struct debug_program *program, LLVMValueRef call)
{
	static const struct debug_access nowhere;

	return find_destination(program, call, 5) ?: &nowhere;
}
