/* Narrows a named object to the member or element that an IR type, a size or a range of bits stands for. */
#include "daemon/debuginfo/ir/naming_private.h"

enum strictness {
	SAME_TYPE,
	SAME_SIZE_SCALAR, /* an atomic operation takes a pointer or a float as an integer */
	SAME_SIZE,	  /* a small struct is passed as an integer */
};

struct part_search {
	const struct namer *namer;
	struct access_shape shape;
	enum strictness strictness;
	unsigned count;
	struct {
		const struct type_member *member; /* NULL for an element */
		uint64_t index;
	} parts[TYPE_DEPTH_LIMIT];
};

struct access_shape shape_of(const struct namer *namer, LLVMTypeRef type)
{
	bool is_sized = namer->layout && LLVMTypeIsSized(type);

	return (struct access_shape){ .type = type, .size = is_sized ? LLVMABISizeOfType(namer->layout, type) : 0 };
}

/* `ns::job` from `struct.ns::job.12`, or NULL. The caller frees it. */
static char *record_name(LLVMTypeRef type)
{
	const char *name = LLVMGetStructName(type);
	const char *dot = name ? strchr(name, '.') : NULL;

	return dot ? xstrndup(dot + 1, strcspn(dot + 1, ".")) : NULL;
}

/* The last part of a qualified name, without its template arguments. */
static const char *simple_name(const char *name, size_t *length)
{
	const char *start = name;
	int depth = 0;

	for (; *name; name++) {
		depth += (*name == '<') - (*name == '>');
		if (!depth && *name == ':')
			start = name + 1;
	}
	*length = strcspn(start, "<");
	return start;
}

static bool is_same_record(const struct type *type, struct access_shape shape)
{
	_cleanup_free_ char *name = record_name(shape.type);
	size_t length;
	size_t ir_length;

	if (!name)
		return type->kind == TYPE_COMPLEX && type->size == shape.size;
	if (!type_is_record(type) || (type->size != shape.size && !type->is_declaration))
		return false;

	/* An unnamed record may go by the name of a typedef in the IR. */
	if (!type->name)
		return starts_with(LLVMGetStructName(shape.type), "union.") == (type->kind == TYPE_UNION);

	const char *simple = simple_name(type->name, &length);
	const char *ir_simple = simple_name(name, &ir_length);
	return length == ir_length && !memcmp(simple, ir_simple, length);
}

static bool is_same_type(const struct namer *namer, const struct type *type, struct access_shape shape)
{
	switch (LLVMGetTypeKind(shape.type)) {
	case LLVMStructTypeKind:
		return is_same_record(type, shape);
	case LLVMArrayTypeKind:
	case LLVMVectorTypeKind:
		return type->kind == TYPE_ARRAY && (type_size(type) == shape.size || !shape.size || !type->count) &&
		       type_size(type->target) == shape_of(namer, LLVMGetElementType(shape.type)).size;
	case LLVMIntegerTypeKind:
		return type_is_integral(type) && type->size == shape.size;
	case LLVMPointerTypeKind:
		return type->kind == TYPE_POINTER || type->kind == TYPE_REFERENCE;
	default:
		return type->kind == TYPE_FLOAT && type->size == shape.size;
	}
}

static bool matches(const struct part_search *search, const struct type *type)
{
	if (search->shape.bit_size)
		return false;
	if (search->strictness == SAME_TYPE)
		return is_same_type(search->namer, type, search->shape);
	if (search->strictness == SAME_SIZE_SCALAR && (type_is_record(type) || type->kind == TYPE_ARRAY))
		return false;
	return search->shape.size && type_size(type) == search->shape.size;
}

static bool find(struct part_search *search, const struct type *type, uint64_t bit);

static bool find_in_member(struct part_search *search, const struct type_member *member, uint64_t bit)
{
	if (member->is_virtual || bit < member->bit_offset)
		return false;
	if (member->bit_size)
		return bit == member->bit_offset && member->bit_size == search->shape.bit_size;
	return find(search, member->type, bit - member->bit_offset);
}

static bool find_inside(struct part_search *search, const struct type *type, uint64_t bit, unsigned depth)
{
	if (type->kind == TYPE_ARRAY) {
		uint64_t each = type_size(type->target) * 8;
		uint64_t index = each ? bit / each : 0;

		search->parts[depth].member = NULL;
		search->parts[depth].index = index;
		return (each || !bit) && (index < type->count || !type->count) &&
		       find(search, type->target, bit - index * each);
	}
	for (size_t i = 0; type_is_record(type) && i < type->member_count; i++) {
		search->parts[depth].member = &type->members[i];
		if (find_in_member(search, &type->members[i], bit))
			return true;
	}
	return false;
}

static bool find(struct part_search *search, const struct type *type, uint64_t bit)
{
	type = type_resolve(type);
	if (!bit && matches(search, type))
		return true;
	if (search->count == TYPE_DEPTH_LIMIT)
		return false;
	if (find_inside(search, type, bit, search->count++))
		return true;
	search->count--;
	return false;
}

/* Inside a lambda, the source names what was captured as if it were a variable. */
static bool is_own_closure(const struct named_object *object)
{
	const struct type *type = type_resolve(object->name.value.type);

	return object->arrow && !strcmp(object->arrow, "this") && !type->name && type->kind == TYPE_STRUCT;
}

void narrow_to_member(const struct namer *namer, struct named_object *object, const struct type_member *member)
{
	const char *expression = object->name.value.expression;

	if (member->name && expression) {
		if (is_own_closure(object))
			expression = strcmp(member->name, "__this") != 0 ? member->name : "this";
		else if (object->arrow)
			expression = program_printf(namer->program, "%s->%s", object->arrow, member->name);
		else
			expression = program_printf(namer->program, "%s.%s", expr_operand(namer, object->name, POSTFIX),
						    member->name);
		object->name = expr_new(expression, POSTFIX, NULL);
		object->arrow = NULL;
	}
	*object = (struct named_object){ .name = object->name, .arrow = object->arrow, .origin = object->origin };
	object->name.value.type = member->type;
}

void narrow_to_element(const struct namer *namer, struct named_object *object, struct source_expr index)
{
	const struct type *element = type_resolve(object->name.value.type)->target;
	const char *sequence = object->name.value.expression ? expr_operand(namer, object->name, POSTFIX) : NULL;
	const char *expression =
		sequence ? program_printf(namer->program, "%s[%s]", sequence, expr_operand(namer, index, CONDITIONAL))
			 : NULL;

	*object = (struct named_object){
		.name = expr_new(expression, POSTFIX, element),
		.sequence = sequence,
		.index = index.value.expression ? index : expr_new("?", POSTFIX, NULL),
		.origin = object->origin,
	};
}

static void follow_parts(const struct part_search *search, struct named_object *object)
{
	for (unsigned i = 0; i < search->count; i++) {
		if (search->parts[i].member)
			narrow_to_member(search->namer, object, search->parts[i].member);
		else
			narrow_to_element(search->namer, object,
					  expr_printf(search->namer, POSTFIX, "%lu", search->parts[i].index));
	}
	object->hint = NULL;
}

static bool is_aggregate(LLVMTypeRef type)
{
	return LLVMGetTypeKind(type) == LLVMStructTypeKind || LLVMGetTypeKind(type) == LLVMArrayTypeKind;
}

bool narrow(const struct namer *namer, struct named_object *object, struct access_shape shape, bool is_loose)
{
	struct part_search search = { .namer = namer,
				      .shape = shape,
				      .strictness = shape.type ? SAME_TYPE : SAME_SIZE };

	if (!object->name.value.type || object->offset < 0)
		return false;
	for (; search.strictness <= (is_loose ? SAME_SIZE : SAME_TYPE); search.strictness++) {
		if (search.strictness == SAME_SIZE_SCALAR && shape.type && is_aggregate(shape.type))
			continue;
		if (find(&search, object->name.value.type, (uint64_t)object->offset * 8 + shape.bit_offset)) {
			follow_parts(&search, object);
			return true;
		}
	}
	return false;
}

static const struct type *source_record(const struct namer *namer, LLVMTypeRef type)
{
	_cleanup_free_ char *name = record_name(type);

	if (!name)
		return NULL;

	_cleanup_free_ char *tagged =
		xasprintf("%s %s", starts_with(LLVMGetStructName(type), "union.") ? "union" : "struct", name);
	const struct type *found =
		debug_find_type(namer->program, namer->at, tagged) ?: debug_find_type(namer->program, namer->at, name);
	return found && is_same_record(type_resolve(found), shape_of(namer, type)) ? found : NULL;
}

const struct type *shape_source_type(const struct namer *namer, LLVMTypeRef type)
{
	struct type_pool *pool = namer->program->pool;
	const struct type *element;

	switch (LLVMGetTypeKind(type)) {
	case LLVMIntegerTypeKind:
		if (LLVMGetIntTypeWidth(type) <= 8)
			return type_builtin(pool, LLVMGetIntTypeWidth(type) == 1 ? BUILTIN_BOOL : BUILTIN_CHAR);
		return type_integer(pool, (LLVMGetIntTypeWidth(type) + 7) / 8, true);
	case LLVMFloatTypeKind:
		return type_builtin(pool, BUILTIN_FLOAT);
	case LLVMDoubleTypeKind:
		return type_builtin(pool, BUILTIN_DOUBLE);
	case LLVMX86_FP80TypeKind:
		return type_builtin(pool, BUILTIN_LONG_DOUBLE);
	case LLVMPointerTypeKind:
		return type_pointer_to(type_builtin(pool, BUILTIN_VOID));
	case LLVMStructTypeKind:
		return source_record(namer, type);
	case LLVMArrayTypeKind:
		element = shape_source_type(namer, LLVMGetElementType(type));
		return element ? type_array_of(element, LLVMGetArrayLength2(type)) : NULL;
	case LLVMVectorTypeKind:
		element = shape_source_type(namer, LLVMGetElementType(type));
		return element ? type_array_of(element, LLVMGetVectorSize(type)) : NULL;
	default:
		return NULL;
	}
}
