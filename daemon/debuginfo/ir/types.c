/* Turns the debug metadata of types into struct type. A record's members are read on first use. */
#include "daemon/debuginfo/ir/index.h"

static struct type *start_type(struct debug_program *program, LLVMMetadataRef node, enum type_kind kind)
{
	struct type *type = type_new(program->pool, kind);

	type->owner = program;
	type->origin = node;
	type->target = type_builtin(program->pool, BUILTIN_VOID);
	map_set_pointer(&program->type_of_node, (uintptr_t)node, type);
	return type;
}

static const struct type *base_of(struct debug_program *program, LLVMMetadataRef node)
{
	return types_convert(program, metadata_operand(program->reader, node, TYPE_BASE));
}

/* A type that is local to a function goes by its own name. */
static const char *qualified_name(struct debug_program *program, LLVMMetadataRef node)
{
	const char *name = metadata_string(program->reader, node, SCOPE_NAME);
	LLVMMetadataRef parent = metadata_parent(program->reader, node);

	return name && !place_subprogram(program, parent) ? place_qualify(program, parent, name) : name;
}

static void make_complex(struct type *type, bool is_integer)
{
	uint64_t half = type->size / 2;
	enum type_builtin floating = half == 4 ? BUILTIN_FLOAT : half == 8 ? BUILTIN_DOUBLE : BUILTIN_LONG_DOUBLE;
	const struct type *part =
		is_integer ? type_integer(type->pool, half, true) : type_builtin(type->pool, floating);

	if (!part || part->size != half) {
		type->kind = TYPE_INTEGER;
		return;
	}
	type->kind = TYPE_COMPLEX;
	type->target = part;
	type->name = program_printf(type->owner, "_Complex %s", part->name);
}

static const struct type *convert_basic(struct debug_program *program, LLVMMetadataRef node)
{
	struct type *type = start_type(program, node, TYPE_INTEGER);
	_cleanup_free_ char *printed = metadata_print(program->reader, node);
	const char *name = metadata_string(program->reader, node, SCOPE_NAME);

	type->name = name ? name : "?";
	type->target = NULL;
	type->size = LLVMDITypeGetSizeInBits(node) / 8;
	type->is_signed = strstr(printed, "DW_ATE_signed");
	type->is_character = strstr(printed, "signed_char") || strstr(printed, "DW_ATE_UTF");
	type->is_quad = strstr(type->name, "loat128");
	type->is_brain = strstr(type->name, "bf16");
	if (strstr(printed, "DW_ATE_boolean"))
		type->kind = TYPE_BOOL;
	else if (strstr(printed, "DW_ATE_float"))
		type->kind = TYPE_FLOAT;
	else if (!strcmp(type->name, "complex"))
		make_complex(type, !strstr(printed, "DW_ATE_complex_float"));
	return type;
}

static const struct type *convert_derived(struct debug_program *program, LLVMMetadataRef node, enum type_kind kind,
					  const char *name)
{
	struct type *type = start_type(program, node, kind);

	type->name = name;
	type->target = base_of(program, node);
	type->is_rvalue = LLVMGetDINodeTag(node) == TAG_RVALUE_REFERENCE;
	if (kind == TYPE_POINTER || kind == TYPE_REFERENCE)
		type->size = sizeof(uint64_t);
	return type;
}

static const struct type *convert_dimension(struct debug_program *program, LLVMMetadataRef subrange,
					    const struct type *element, bool is_vector)
{
	LLVMValueRef count = metadata_constant(program->reader, subrange, SUBRANGE_COUNT);
	struct type *array = type_new(program->pool, TYPE_ARRAY);

	array->target = element;
	array->is_vector = is_vector;
	array->is_unbounded = !count || LLVMConstIntGetSExtValue(count) < 0;
	if (!array->is_unbounded)
		array->count = LLVMConstIntGetZExtValue(count);
	else if (!count)
		array->bound = metadata_operand(program->reader, subrange, SUBRANGE_COUNT);
	return array;
}

static const struct type *convert_array(struct debug_program *program, LLVMMetadataRef node)
{
	_cleanup_array_ metadata_list subranges = metadata_list_at(program->reader, node, TYPE_ELEMENTS);
	const struct type *type = base_of(program, node);

	while (subranges.count)
		type = convert_dimension(program, ARRAY_POP(subranges), type,
					 LLVMDITypeGetFlags(node) & LLVMDIFlagVector);
	return type;
}

static bool is_stored_member(LLVMMetadataRef node)
{
	return metadata_is(node, LLVMDIDerivedTypeMetadataKind) &&
	       !(LLVMDITypeGetFlags(node) & LLVMDIFlagStaticMember) &&
	       (LLVMGetDINodeTag(node) == TAG_MEMBER || LLVMGetDINodeTag(node) == TAG_INHERITANCE);
}

static struct type_member convert_member(struct debug_program *program, LLVMMetadataRef node)
{
	LLVMDIFlags flags = LLVMDITypeGetFlags(node);
	struct type_member member = {
		.name = metadata_string(program->reader, node, SCOPE_NAME),
		.type = base_of(program, node),
		.bit_offset = LLVMDITypeGetOffsetInBits(node),
		.bit_size = flags & LLVMDIFlagBitField ? LLVMDITypeGetSizeInBits(node) : 0,
		.is_base = LLVMGetDINodeTag(node) == TAG_INHERITANCE,
	};

	/* For a virtual base, clang puts a count of bytes in the field for bits. */
	member.is_virtual = member.is_base && flags & LLVMDIFlagVirtual;
	if (member.is_virtual)
		member.bit_offset *= 8;
	return member;
}

static void read_members(struct type *type, const metadata_list *elements)
{
	struct type_member *members = type_pool_allocate(type->pool, elements->count + 1, sizeof(*members));

	type->members = members;
	ARRAY_FOREACH(element, *elements)
		if (is_stored_member(*element))
			members[type->member_count++] = convert_member(type->owner, *element);
}

static void read_enumerators(struct type *type, const metadata_list *elements)
{
	struct debug_program *program = type->owner;
	struct type_enumerator *enumerators = type_pool_allocate(type->pool, elements->count + 1, sizeof(*enumerators));

	type->enumerators = enumerators;
	ARRAY_FOREACH(element, *elements) {
		const char *name = metadata_string(program->reader, *element, ENUMERATOR_NAME);

		if (!name)
			continue;

		_cleanup_free_ char *printed = metadata_print(program->reader, *element);
		enumerators[type->enumerator_count++] =
			(struct type_enumerator){ name, (int64_t)metadata_number(printed, ", value: ") };
	}
}

static bool is_declaration(LLVMMetadataRef node)
{
	return LLVMDITypeGetFlags(node) & LLVMDIFlagFwdDecl;
}

/* Files of C may define different types under one name. Then there is no telling which a declaration means. */
static LLVMMetadataRef find_definition(struct debug_program *program, const struct type *type)
{
	const char *name = metadata_string(program->reader, type->origin, SCOPE_NAME);
	LLVMMetadataRef found = NULL;

	for (const struct entry *entry = name ? index_types(program, name) : NULL; entry; entry = entry->next) {
		const struct type *other = types_convert(program, entry->node);

		if (other->kind != type->kind || is_declaration(entry->node) || strcmp(other->name, type->name) != 0)
			continue;
		if (found && (LLVMDITypeGetSizeInBits(found) != LLVMDITypeGetSizeInBits(entry->node) ||
			      LLVMDITypeGetLine(found) != LLVMDITypeGetLine(entry->node)))
			return NULL;
		found = entry->node;
	}
	return found;
}

static void complete_composite(struct type *type)
{
	struct debug_program *program = type->owner;
	LLVMMetadataRef node = is_declaration(type->origin) ? find_definition(program, type) : type->origin;

	type->is_declaration = !node;
	type->size = LLVMDITypeGetSizeInBits(node ? node : type->origin) / 8;

	_cleanup_array_ metadata_list elements = metadata_list_at(program->reader, node, TYPE_ELEMENTS);
	if (type->kind == TYPE_ENUM)
		read_enumerators(type, &elements);
	else
		read_members(type, &elements);
}

static const struct type *convert_composite(struct debug_program *program, LLVMMetadataRef node, enum type_kind kind)
{
	struct type *type = start_type(program, node, kind);

	type->name = qualified_name(program, node);
	type->is_cxx = metadata_string(program->reader, node, TYPE_IDENTIFIER) ||
		       LLVMDITypeGetFlags(node) & (LLVMDIFlagTypePassByValue | LLVMDIFlagTypePassByReference);
	type->complete = complete_composite;
	type->target = NULL;
	if (kind == TYPE_ENUM) {
		const struct type *underlying = type_resolve(base_of(program, node));

		type->is_signed = underlying->kind == TYPE_VOID || underlying->is_signed;
	}
	return type;
}

/* The list has the return type, then the parameters, then NULL if more may follow. */
static const struct type *convert_function(struct debug_program *program, LLVMMetadataRef node)
{
	struct type *type = start_type(program, node, TYPE_FUNCTION);
	_cleanup_array_ metadata_list types = metadata_list_at(program->reader, node, TYPE_BASE);
	struct type_member *parameters = type_pool_allocate(program->pool, types.count + 1, sizeof(*parameters));

	type->members = parameters;
	if (types.count)
		type->target = types_convert(program, types.items[0]);
	for (size_t i = 1; i < types.count; i++) {
		if (types.items[i])
			parameters[type->member_count++].type = types_convert(program, types.items[i]);
		else
			type->is_variadic = true;
	}
	return type;
}

/* A pointer to a data member is an offset. One to a method is an address and an adjustment. */
static const struct type *convert_member_pointer(struct debug_program *program, LLVMMetadataRef node)
{
	if (LLVMDITypeGetSizeInBits(node) <= 64)
		return type_builtin(program->pool, BUILTIN_LONG);
	return type_array_of(type_pointer_to(type_builtin(program->pool, BUILTIN_VOID)), 2);
}

static const struct type *convert(struct debug_program *program, LLVMMetadataRef node)
{
	switch (LLVMGetDINodeTag(node)) {
	case TAG_BASIC:
		return convert_basic(program, node);
	case TAG_UNSPECIFIED: /* nullptr_t */
		return type_pointer_to(type_builtin(program->pool, BUILTIN_VOID));
	case TAG_POINTER:
		return convert_derived(program, node, TYPE_POINTER, NULL);
	case TAG_REFERENCE:
	case TAG_RVALUE_REFERENCE:
		return convert_derived(program, node, TYPE_REFERENCE, NULL);
	case TAG_TYPEDEF:
		return convert_derived(program, node, TYPE_TYPEDEF, qualified_name(program, node));
	case TAG_CONST:
		return convert_derived(program, node, TYPE_QUALIFIED, "const");
	case TAG_VOLATILE:
		return convert_derived(program, node, TYPE_QUALIFIED, "volatile");
	case TAG_RESTRICT:
		return convert_derived(program, node, TYPE_QUALIFIED, "restrict");
	case TAG_ATOMIC:
		return convert_derived(program, node, TYPE_QUALIFIED, "_Atomic");
	case TAG_ARRAY:
		return convert_array(program, node);
	case TAG_STRUCT:
	case TAG_CLASS:
		return convert_composite(program, node, TYPE_STRUCT);
	case TAG_UNION:
		return convert_composite(program, node, TYPE_UNION);
	case TAG_ENUM:
		return convert_composite(program, node, TYPE_ENUM);
	case TAG_FUNCTION:
		return convert_function(program, node);
	case TAG_MEMBER_POINTER:
		return convert_member_pointer(program, node);
	default:
		return type_builtin(program->pool, BUILTIN_VOID);
	}
}

const struct type *types_convert(struct debug_program *program, LLVMMetadataRef node)
{
	const struct type *type = map_get_pointer(&program->type_of_node, (uintptr_t)node);

	if (type)
		return type;
	if (!node || metadata_is(node, LLVMMDStringMetadataKind))
		return type_builtin(program->pool, BUILTIN_VOID);
	type = convert(program, node);
	map_set_pointer(&program->type_of_node, (uintptr_t)node, type);
	return type;
}
