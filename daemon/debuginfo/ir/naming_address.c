/* Follows the computation of an address back to a variable or a pointer. */
#include "daemon/debuginfo/ir/naming_private.h"

static struct named_object in_variable(const struct debug_variable *variable, int64_t offset)
{
	return (struct named_object){
		.name = expr_new(*variable->name ? variable->name : NULL, POSTFIX, variable->type),
		.offset = -offset,
		.origin = { .variable = variable, .has_offset = true },
	};
}

/* Makes the object `*pointer`, and leaves its origin alone. */
static void point_with(const struct namer *namer, struct named_object *object, struct source_expr pointer,
		       const struct type *type)
{
	const char *operand = expr_operand(namer, pointer, POSTFIX);
	const char *expression = program_printf(namer->program, "*%s", expr_operand(namer, pointer, UNARY));

	*object = (struct named_object){
		.name = expr_new(expression, UNARY, type),
		.arrow = operand,
		.sequence = operand,
		.origin = object->origin,
	};
}

static struct named_object behind_pointer(const struct namer *namer, LLVMValueRef value)
{
	struct source_expr pointer = expr_of(namer, value);
	const struct type *type = pointer.value.type ? type_resolve(pointer.value.type) : NULL;
	const struct type *pointee =
		type && (type->kind == TYPE_POINTER || type->kind == TYPE_REFERENCE) ? type->target : NULL;
	struct named_object object = {
		.name = expr_new(pointer.value.expression, pointer.precedence, pointee),
		.origin = { .pointer = pointer.value.expression, .has_offset = true },
	};

	if (!pointer.is_reference)
		point_with(namer, &object, pointer, pointee);
	else if (pointer.value.expression)
		object.origin.pointer = program_printf(namer->program, "&%s", expr_operand(namer, pointer, UNARY));
	return object;
}

/* The address of what the object's name denotes, whatever its offset. */
static struct source_expr address_of(const struct namer *namer, const struct named_object *object)
{
	const struct type *type = object->name.value.type;
	const struct type *pointer = type ? type_pointer_to(type) : NULL;

	if (!object->name.value.expression)
		return expr_new(NULL, POSTFIX, pointer);
	if (object->sequence && index_is_zero(object->index))
		return expr_new(object->sequence, POSTFIX, pointer);
	if (object->name.precedence == UNARY && *object->name.value.expression == '*')
		return expr_new(object->name.value.expression + 1, UNARY, pointer);
	if (type && type_resolve(type)->kind == TYPE_ARRAY)
		return expr_new(object->name.value.expression, object->name.precedence,
				type_pointer_to(type_resolve(type)->target));
	return expr_new(program_printf(namer->program, "&%s", expr_operand(namer, object->name, UNARY)), UNARY,
			pointer);
}

static struct source_expr cast(const struct namer *namer, struct source_expr pointer, const struct type *pointee)
{
	const struct type *type = type_pointer_to(pointee);
	_cleanup_free_ char *name = type_name(type);

	return expr_new(program_printf(namer->program, "(%s)%s", name, expr_operand(namer, pointer, UNARY)), UNARY,
			type);
}

static struct source_expr address_with_offset(const struct namer *namer, const struct named_object *object)
{
	struct source_expr address = address_of(namer, object);

	if (!object->offset)
		return address;
	if (!address.value.expression)
		return expr_new(NULL, POSTFIX, NULL);

	uint64_t distance = object->offset < 0 ? -(uint64_t)object->offset : (uint64_t)object->offset;
	return expr_binary(namer, cast(namer, address, type_builtin(namer->program->pool, BUILTIN_CHAR)),
			   object->offset < 0 ? "-" : "+", expr_printf(namer, POSTFIX, "%lu", distance), ADDITIVE);
}

bool object_reinterpret(const struct namer *namer, struct named_object *object, LLVMTypeRef ir_type)
{
	const struct type *type = shape_source_type(namer, ir_type);

	if (!type)
		return false;
	if (!object->name.value.expression)
		*object = (struct named_object){ .name.value.type = type, .origin = object->origin };
	else if (!object->name.value.type && !object->offset && !object->arrow)
		object->name.value.type = type;
	else
		point_with(namer, object, cast(namer, address_with_offset(namer, object), type), type);
	return true;
}

static bool view_as(const struct namer *namer, struct named_object *object, LLVMTypeRef type)
{
	struct access_shape shape = shape_of(namer, type);

	return narrow(namer, object, shape, false) || object_reinterpret(namer, object, type) ||
	       narrow(namer, object, shape, true);
}

/* For an index into something whose type cannot be told. */
static void lose_track(const struct namer *namer, struct named_object *object)
{
	const char *expression = object->name.value.expression;

	if (expression)
		expression = program_printf(namer->program, "%s[?]",
					    expr_operand(namer, address_of(namer, object), POSTFIX));
	*object = (struct named_object){ .name = expr_new(expression, POSTFIX, NULL), .origin = object->origin };
}

/* Moves on by `index` objects of the same type. */
static void advance(const struct namer *namer, struct named_object *object, struct source_expr index)
{
	const char *sequence = object->sequence;

	if (!object->name.value.expression)
		return;
	if (!index.value.expression)
		index = expr_new("?", POSTFIX, NULL);
	if (!sequence)
		sequence = program_printf(namer->program, "(&%s)", expr_operand(namer, object->name, UNARY));
	else if (!index_is_zero(object->index))
		index = expr_binary(namer, object->index, "+", index, ADDITIVE);

	const char *expression =
		program_printf(namer->program, "%s[%s]", sequence, expr_operand(namer, index, CONDITIONAL));
	*object = (struct named_object){
		.name = expr_new(expression, POSTFIX, object->name.value.type),
		.sequence = sequence,
		.index = index,
		.origin = object->origin,
	};
}

static bool has_variable_size(const struct type *type)
{
	return type && type_resolve(type)->kind == TYPE_ARRAY && !type_size(type);
}

/* A row of a variable-length array is reached by `row * length`, where the length was computed long before. */
static bool enter_row(const struct namer *namer, struct named_object *object, LLVMValueRef index)
{
	const struct type *type = object->name.value.type;

	if (!has_variable_size(type) || object->offset || !LLVMIsAInstruction(index) || opcode_of(index) != LLVMMul)
		return false;

	struct source_expr row = expr_of(namer, LLVMGetOperand(index, 0));
	LLVMValueRef length = LLVMGetOperand(index, 1);
	if (object->arrow && !LLVMIsAConstant(length) && LLVMGetPreviousInstruction(index) != length)
		advance(namer, object, row);
	else if (has_variable_size(type_resolve(type)->target))
		narrow_to_element(namer, object, row);
	else if (object->arrow && opcode_of(length) == LLVMMul)
		advance(namer, object, row);
	else
		return false;
	return true;
}

/* The offset of a virtual base is loaded from before where the object's virtual table pointer points. */
static bool enter_virtual_base(const struct namer *namer, struct named_object *object, LLVMValueRef index)
{
	LLVMValueRef slot = LLVMIsALoadInst(index) ? LLVMGetOperand(index, 0) : NULL;
	int64_t distance;

	if (!object->name.value.type || object->offset || opcode_of(slot) != LLVMGetElementPtr ||
	    LLVMGetNumOperands(slot) != 2 || !ir_is_number(LLVMGetOperand(slot, 1), &distance))
		return false;
	for (const struct type *type = type_resolve(object->name.value.type);
	     type_is_record(type) && type->member_count; type = type_resolve(type->members[0].type)) {
		for (size_t i = 0; i < type->member_count; i++) {
			if (type->members[i].is_virtual && (int64_t)type->members[i].bit_offset / 8 == -distance) {
				narrow_to_member(namer, object, &type->members[i]);
				return true;
			}
		}
	}
	return false;
}

/* The first index of a getelementptr is pointer arithmetic. */
static void add_first_index(const struct namer *namer, struct named_object *object, LLVMTypeRef type,
			    LLVMValueRef index)
{
	struct access_shape shape = shape_of(namer, type);
	const struct type *current = object->name.value.type;
	int64_t count = 0;
	bool is_constant = ir_is_number(index, &count);

	object->origin.has_offset &= is_constant;
	if (is_constant && !count)
		return;
	if (enter_row(namer, object, index) || (shape.size == 1 && enter_virtual_base(namer, object, index)))
		return;

	/* Base classes and container_of() are reached by a number of bytes. */
	if (is_constant && shape.size == 1 && (!current || type_size(current) != 1)) {
		object->offset += count;
		object->hint = NULL;
	} else if (view_as(namer, object, type)) {
		advance(namer, object, expr_of(namer, index));
	} else {
		lose_track(namer, object);
	}
}

static LLVMTypeRef enter_struct(const struct namer *namer, struct named_object *object, LLVMTypeRef type,
				LLVMValueRef index)
{
	unsigned field = LLVMConstIntGetZExtValue(index);
	int64_t offset = (int64_t)LLVMOffsetOfElement(namer->layout, type, field);

	if (LLVMGetStructName(type))
		view_as(namer, object, type);
	object->offset += offset;
	object->hint = LLVMStructGetTypeAtIndex(type, field);
	return object->hint;
}

static LLVMTypeRef enter_array(const struct namer *namer, struct named_object *object, LLVMTypeRef type,
			       LLVMValueRef index)
{
	LLVMTypeRef element = LLVMGetElementType(type);

	object->origin.has_offset &= LLVMIsAConstantInt(index) != NULL;
	if (view_as(namer, object, type) && type_resolve(object->name.value.type)->kind == TYPE_ARRAY) {
		struct source_expr array = object->name;

		narrow_to_element(namer, object, expr_of(namer, index));
		if (index_is_zero(object->index))
			object->array = array;
	} else {
		lose_track(namer, object);
	}
	return element;
}

static struct named_object object_of_gep(const struct namer *namer, LLVMValueRef gep)
{
	struct named_object object = named_object_at(namer, LLVMGetOperand(gep, 0));
	LLVMTypeRef type = LLVMGetGEPSourceElementType(gep);

	for (int i = 1; i < LLVMGetNumOperands(gep); i++) {
		LLVMValueRef index = LLVMGetOperand(gep, i);

		if (i == 1)
			add_first_index(namer, &object, type, index);
		else if (LLVMGetTypeKind(type) == LLVMStructTypeKind)
			type = enter_struct(namer, &object, type, index);
		else
			type = enter_array(namer, &object, type, index);
	}
	return object;
}

/* A class that is passed or returned by address is used through the argument, but declared through a copy of it. */
static const struct debug_variable *indirect_variable(const struct namer *namer, LLVMValueRef pointer)
{
	LLVMValueRef slot = LLVMIsALoadInst(pointer) ? LLVMGetOperand(pointer, 0) : NULL;

	for (LLVMUseRef use = LLVMIsAArgument(pointer) ? LLVMGetFirstUse(pointer) : NULL; use;
	     use = LLVMGetNextUse(use))
		if (LLVMIsAStoreInst(LLVMGetUser(use)) && LLVMGetOperand(LLVMGetUser(use), 0) == pointer &&
		    LLVMIsAAllocaInst(LLVMGetOperand(LLVMGetUser(use), 1)))
			slot = LLVMGetOperand(LLVMGetUser(use), 1);

	const struct debug_variable *variable =
		LLVMIsAAllocaInst(slot) ? debug_variable_of(namer->program, slot) : NULL;
	return variable && variable->is_indirect && !variable->offset ? variable : NULL;
}

static struct named_object find_object(const struct namer *namer, LLVMValueRef pointer)
{
	const struct debug_variable *variable = debug_variable_of(namer->program, pointer);
	int opcode = opcode_of(pointer);

	if (variable && !variable->is_indirect)
		return in_variable(variable, variable->offset);
	if (opcode == LLVMGetElementPtr && namer->layout)
		return object_of_gep(namer, pointer);
	if (opcode == LLVMBitCast || opcode == LLVMAddrSpaceCast)
		return named_object_at(namer, LLVMGetOperand(pointer, 0));
	if (call_thread_local(pointer))
		return named_object_at(namer, call_thread_local(pointer));

	/* A global of a library has no debug information, but its symbol is its name. */
	if (LLVMIsAGlobalValue(pointer) && !ir_has_local_linkage(pointer) && !starts_with(ir_name(pointer), "_Z"))
		return (struct named_object){ .name = expr_new(ir_name(pointer), POSTFIX, NULL) };
	if (LLVMIsAGlobalValue(pointer) || opcode == LLVMAlloca)
		return (struct named_object){ 0 };
	variable = indirect_variable(namer, pointer);
	return variable ? in_variable(variable, variable->indirect_offset) : behind_pointer(namer, pointer);
}

struct named_object named_object_at(const struct namer *namer, LLVMValueRef pointer)
{
	struct named_object object = { 0 };

	if (namer->program->naming_depth++ < NAMING_DEPTH_LIMIT)
		object = find_object(namer, pointer);
	namer->program->naming_depth--;
	return object;
}

static struct named_object settled_object(const struct namer *namer, LLVMValueRef pointer)
{
	struct named_object object = named_object_at(namer, pointer);

	if (object.hint)
		narrow(namer, &object, shape_of(namer, object.hint), true);
	return object;
}

struct source_expr object_whole_expr(const struct namer *namer, struct named_object *object)
{
	if (object->offset && object->name.value.expression)
		point_with(namer, object, address_with_offset(namer, object), NULL);
	return object->offset ? expr_new(NULL, POSTFIX, NULL) : object->name;
}

struct source_expr object_expr(const struct namer *namer, LLVMValueRef pointer)
{
	struct named_object object = settled_object(namer, pointer);

	return object_whole_expr(namer, &object);
}

struct source_expr object_address_expr(const struct namer *namer, LLVMValueRef pointer)
{
	struct named_object object = settled_object(namer, pointer);

	return address_with_offset(namer, &object);
}
