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
	return types_convert(program, di_type(node));
}

/* A type that is local to a function goes by its own name. */
static const char *qualified_name(struct debug_program *program, LLVMMetadataRef node)
{
	const char *name = di_name(node);
	LLVMMetadataRef parent = di_parent(node);

	return name && !place_subprogram(parent) ? place_qualify(program, parent, name) : name;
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
	unsigned encoding = di_encoding(node);
	const char *name = di_name(node);

	type->name = name ? name : "?";
	type->target = NULL;
	type->size = LLVMDITypeGetSizeInBits(node) / 8;
	type->is_signed =
		encoding == DW_ATE_signed || encoding == DW_ATE_signed_char || encoding == DW_ATE_signed_fixed;
	type->is_character =
		encoding == DW_ATE_signed_char || encoding == DW_ATE_unsigned_char || encoding == DW_ATE_UTF;
	type->is_quad = strstr(type->name, "loat128");
	type->is_bfloat16 = strstr(type->name, "bf16");
	if (encoding == DW_ATE_boolean)
		type->kind = TYPE_BOOL;
	else if (encoding == DW_ATE_float)
		type->kind = TYPE_FLOAT;
	else if (!strcmp(type->name, "complex"))
		make_complex(type, encoding != DW_ATE_complex_float);
	return type;
}

static const struct type *convert_derived(struct debug_program *program, LLVMMetadataRef node, enum type_kind kind,
					  const char *name)
{
	struct type *type = start_type(program, node, kind);

	type->name = name;
	type->target = base_of(program, node);
	type->is_rvalue = LLVMGetDINodeTag(node) == DW_TAG_rvalue_reference_type;
	if (kind == TYPE_POINTER || kind == TYPE_REFERENCE)
		type->size = sizeof(uint64_t);
	return type;
}

static const struct type *convert_dimension(struct debug_program *program, LLVMMetadataRef subrange,
					    const struct type *element, bool is_vector)
{
	int64_t count = di_subrange_count(subrange);
	struct type *array = type_new(program->pool, TYPE_ARRAY);

	array->target = element;
	array->is_vector = is_vector;
	array->is_unbounded = count < 0;
	array->count = MAX(count, 0);
	array->bound = di_subrange_variable(subrange);
	return array;
}

static const struct type *convert_array(struct debug_program *program, LLVMMetadataRef node)
{
	const struct type *type = base_of(program, node);

	for (size_t i = di_count(di_elements(node)); i--;)
		type = convert_dimension(program, di_item(di_elements(node), i), type,
					 LLVMDITypeGetFlags(node) & LLVMDIFlagVector);
	return type;
}

static bool is_stored_member(LLVMMetadataRef node)
{
	return di_is(node, LLVMDIDerivedTypeMetadataKind) && !(LLVMDITypeGetFlags(node) & LLVMDIFlagStaticMember) &&
	       (LLVMGetDINodeTag(node) == DW_TAG_member || LLVMGetDINodeTag(node) == DW_TAG_inheritance);
}

static struct type_member convert_member(struct debug_program *program, LLVMMetadataRef node)
{
	LLVMDIFlags flags = LLVMDITypeGetFlags(node);
	struct type_member member = {
		.name = di_name(node),
		.type = base_of(program, node),
		.bit_offset = LLVMDITypeGetOffsetInBits(node),
		.bit_size = flags & LLVMDIFlagBitField ? LLVMDITypeGetSizeInBits(node) : 0,
		.is_base = LLVMGetDINodeTag(node) == DW_TAG_inheritance,
	};

	/* For a virtual base, clang puts a count of bytes in the field for bits. */
	member.is_virtual = member.is_base && flags & LLVMDIFlagVirtual;
	if (member.is_virtual)
		member.bit_offset *= 8;
	return member;
}

static void read_members(struct type *type, LLVMMetadataRef elements)
{
	struct type_member *members = type_pool_allocate(type->pool, di_count(elements) + 1, sizeof(*members));

	type->members = members;
	for (size_t i = 0; i < di_count(elements); i++)
		if (is_stored_member(di_item(elements, i)))
			members[type->member_count++] = convert_member(type->owner, di_item(elements, i));
}

static void read_enumerators(struct type *type, LLVMMetadataRef elements)
{
	struct type_enumerator *enumerators =
		type_pool_allocate(type->pool, di_count(elements) + 1, sizeof(*enumerators));

	type->enumerators = enumerators;
	for (size_t i = 0; i < di_count(elements); i++)
		if (di_name(di_item(elements, i)))
			enumerators[type->enumerator_count++] =
				(struct type_enumerator){ di_name(di_item(elements, i)),
							  di_enumerator_value(di_item(elements, i)) };
}

static bool is_declaration(LLVMMetadataRef node)
{
	return LLVMDITypeGetFlags(node) & LLVMDIFlagFwdDecl;
}

/* Files of C may define different types under one name. Then there is no telling which a declaration means. */
static LLVMMetadataRef find_definition(struct debug_program *program, const struct type *type)
{
	const char *name = di_name(type->origin);
	LLVMMetadataRef found = NULL;

	for (const struct index_entry *entry = name ? index_types(program, name) : NULL; entry; entry = entry->next) {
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
	if (type->kind == TYPE_ENUM)
		read_enumerators(type, di_elements(node));
	else
		read_members(type, di_elements(node));
}

static const struct type *convert_composite(struct debug_program *program, LLVMMetadataRef node, enum type_kind kind)
{
	struct type *type = start_type(program, node, kind);

	type->name = qualified_name(program, node);
	type->is_cxx = di_has_identifier(node) ||
		       LLVMDITypeGetFlags(node) & (LLVMDIFlagTypePassByValue | LLVMDIFlagTypePassByReference);
	type->complete = complete_composite;
	type->target = NULL;
	if (kind == TYPE_ENUM) {
		const struct type *underlying = type_resolve(base_of(program, node));

		type->is_signed = underlying->kind == TYPE_VOID || underlying->is_signed;
	}
	return type;
}

static const struct type *convert_function(struct debug_program *program, LLVMMetadataRef node)
{
	struct type *type = start_type(program, node, TYPE_FUNCTION);
	LLVMMetadataRef types = di_elements(node);
	struct type_member *parameters = type_pool_allocate(program->pool, di_count(types) + 1, sizeof(*parameters));

	type->members = parameters;
	type->target = types_convert(program, di_item(types, 0));
	for (size_t i = 1; i < di_count(types); i++) {
		if (di_item(types, i))
			parameters[type->member_count++].type = types_convert(program, di_item(types, i));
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
	case DW_TAG_base_type:
		return convert_basic(program, node);
	case DW_TAG_unspecified_type: /* nullptr_t */
		return type_pointer_to(type_builtin(program->pool, BUILTIN_VOID));
	case DW_TAG_pointer_type:
		return convert_derived(program, node, TYPE_POINTER, NULL);
	case DW_TAG_reference_type:
	case DW_TAG_rvalue_reference_type:
		return convert_derived(program, node, TYPE_REFERENCE, NULL);
	case DW_TAG_typedef:
		return convert_derived(program, node, TYPE_TYPEDEF, qualified_name(program, node));
	case DW_TAG_const_type:
		return convert_derived(program, node, TYPE_QUALIFIED, "const");
	case DW_TAG_volatile_type:
		return convert_derived(program, node, TYPE_QUALIFIED, "volatile");
	case DW_TAG_restrict_type:
		return convert_derived(program, node, TYPE_QUALIFIED, "restrict");
	case DW_TAG_atomic_type:
		return convert_derived(program, node, TYPE_QUALIFIED, "_Atomic");
	case DW_TAG_array_type:
		return convert_array(program, node);
	case DW_TAG_structure_type:
	case DW_TAG_class_type:
		return convert_composite(program, node, TYPE_STRUCT);
	case DW_TAG_union_type:
		return convert_composite(program, node, TYPE_UNION);
	case DW_TAG_enumeration_type:
		return convert_composite(program, node, TYPE_ENUM);
	case DW_TAG_subroutine_type:
		return convert_function(program, node);
	case DW_TAG_ptr_to_member_type:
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
	if (!node || di_is(node, LLVMMDStringMetadataKind))
		return type_builtin(program->pool, BUILTIN_VOID);
	type = convert(program, node);
	map_set_pointer(&program->type_of_node, (uintptr_t)node, type);
	return type;
}
