/* Turns DWARF's types into those of daemon/debuginfo/type.h. */
#include "common/check.h"
#include "daemon/debuginfo/dwarf/binary_private.h"

static const struct type *convert(struct binary *binary, Dwarf_Die *entry, unsigned depth);

static const struct type *convert_target(struct binary *binary, Dwarf_Die *entry, unsigned depth)
{
	Dwarf_Die target;

	if (depth == TYPE_DEPTH_LIMIT || !entry_refers(entry, DW_AT_type, &target))
		return type_builtin(binary->types, BUILTIN_VOID);
	return convert(binary, &target, depth + 1);
}

/* The place of a virtual base is not fixed, so it is left out. */
static bool read_member(struct binary *binary, Dwarf_Die *entry, struct type_member *member)
{
	int tag = dwarf_tag(entry);

	if ((tag != DW_TAG_member && tag != DW_TAG_inheritance) || dwarf_hasattr(entry, DW_AT_declaration) ||
	    entry_number(entry, DW_AT_virtuality, 0))
		return false;
	*member = (struct type_member){
		.name = dwarf_diename(entry),
		.type = convert_target(binary, entry, 0),
		.bit_offset = entry_number(entry, DW_AT_data_bit_offset,
					   8 * entry_number(entry, DW_AT_data_member_location, 0)),
		.bit_size = MIN(entry_number(entry, DW_AT_bit_size, 0), 128),
		.is_base = tag == DW_TAG_inheritance,
	};
	/* The older form counts from the top of the storage unit. */
	if (dwarf_hasattr(entry, DW_AT_bit_offset))
		member->bit_offset += 8 * entry_number(entry, DW_AT_byte_size, 0) -
				      entry_number(entry, DW_AT_bit_offset, 0) - member->bit_size;
	return true;
}

static void complete(struct type *type)
{
	struct binary *binary = type->owner;
	ARRAY(struct type_member) members = { 0 };
	ARRAY(struct type_enumerator) enumerators = { 0 };

	FOREACH_CHILD(child, (Dwarf_Die *)type->origin) {
		struct type_member member = { 0 };

		if (type->kind == TYPE_FUNCTION && dwarf_tag(&child) == DW_TAG_formal_parameter)
			ARRAY_PUSH(members, (struct type_member){ .type = convert_target(binary, &child, 0) });
		else if (dwarf_tag(&child) == DW_TAG_enumerator && dwarf_diename(&child))
			ARRAY_PUSH(enumerators,
				   (struct type_enumerator){ dwarf_diename(&child),
							     (int64_t)entry_number(&child, DW_AT_const_value, 0) });
		else if (read_member(binary, &child, &member))
			ARRAY_PUSH(members, member);
	}
	type->members = type_pool_keep(binary->types, members.items);
	type->member_count = members.count;
	type->enumerators = type_pool_keep(binary->types, enumerators.items);
	type->enumerator_count = enumerators.count;
}

static struct type *new_type(struct binary *binary, Dwarf_Die *entry, enum type_kind kind)
{
	struct type *type = type_new(binary->types, kind);

	type->name = map_get_pointer(&binary->names, (uintptr_t)entry->addr) ?: (void *)dwarf_diename(entry);
	type->size = entry_number(entry, DW_AT_byte_size, 0);
	return type;
}

static struct type *complete_later(struct binary *binary, Dwarf_Die *entry, struct type *type)
{
	type->complete = complete;
	type->owner = binary;
	type->origin = type_pool_keep(binary->types, xmemdup(entry, sizeof(*entry)));
	return type;
}

static bool is_cxx(Dwarf_Die *entry)
{
	Dwarf_Die unit;
	int language = dwarf_diecu(entry, &unit, NULL, NULL) ? dwarf_srclang(&unit) : 0;

	return language == DW_LANG_C_plus_plus || language == DW_LANG_C_plus_plus_03 ||
	       language == DW_LANG_C_plus_plus_11 || language == DW_LANG_C_plus_plus_14;
}

static bool is_scalar_size(uint64_t size)
{
	return size && size <= 16 && !(size & (size - 1));
}

static const struct type *convert_named(struct binary *binary, Dwarf_Die *entry, enum type_kind kind, unsigned depth)
{
	struct type *type = new_type(binary, entry, kind);

	type->is_declaration = dwarf_hasattr(entry, DW_AT_declaration);
	type->is_cxx = is_cxx(entry);
	if (type->is_declaration && type->name) {
		Dwarf_Die *definition =
			map_get_pointer(&binary->definitions, definition_key(dwarf_tag(entry), type->name));

		if (definition && depth < TYPE_DEPTH_LIMIT)
			return convert(binary, definition, depth + 1);
	}
	if (kind == TYPE_ENUM && !is_scalar_size(type->size))
		return type_builtin(binary->types, BUILTIN_VOID);
	if (kind == TYPE_ENUM)
		type->is_signed = type_resolve(convert_target(binary, entry, depth))->is_signed;
	return complete_later(binary, entry, type);
}

static const struct type *convert_base(struct binary *binary, Dwarf_Die *entry)
{
	uint64_t encoding = entry_number(entry, DW_AT_encoding, 0);
	struct type *type = new_type(binary, entry, TYPE_INTEGER);

	if (!is_scalar_size(type->size) || encoding == DW_ATE_complex_float ||
	    (encoding == DW_ATE_float && type->size < 2))
		return type_array_of(type_builtin(binary->types, BUILTIN_UNSIGNED_CHAR), type->size);
	type->kind = encoding == DW_ATE_boolean ? TYPE_BOOL : encoding == DW_ATE_float ? TYPE_FLOAT : TYPE_INTEGER;
	type->is_signed = encoding == DW_ATE_signed || encoding == DW_ATE_signed_char;
	type->is_character = encoding == DW_ATE_signed_char || encoding == DW_ATE_unsigned_char;
	type->is_quad = type->kind == TYPE_FLOAT && type->name && strstr(type->name, "128");
	return type;
}

static const struct type *convert_array(struct binary *binary, Dwarf_Die *entry, unsigned depth)
{
	const struct type *type = convert_target(binary, entry, depth);
	uint64_t counts[TYPE_DEPTH_LIMIT];
	size_t rank = 0;

	FOREACH_CHILD(range, entry)
		if (dwarf_tag(&range) == DW_TAG_subrange_type && rank < COUNT_OF(counts))
			counts[rank++] =
				entry_number(&range, DW_AT_count, entry_number(&range, DW_AT_upper_bound, -1) + 1);
	while (rank--) {
		struct type *array = type_new(binary->types, TYPE_ARRAY);

		array->target = type;
		array->count = counts[rank];
		array->is_unbounded = !array->count;
		type = array;
	}
	return type;
}

static struct type *convert_derived(struct binary *binary, Dwarf_Die *entry, enum type_kind kind, const char *name,
				    unsigned depth)
{
	struct type *type = new_type(binary, entry, kind);

	type->name = name ?: type->name;
	type->target = convert_target(binary, entry, depth);
	type->size = kind == TYPE_POINTER || kind == TYPE_REFERENCE ? sizeof(void *) : 0;
	type->is_rvalue = dwarf_tag(entry) == DW_TAG_rvalue_reference_type;
	return type;
}

static const struct type *convert_new(struct binary *binary, Dwarf_Die *entry, unsigned depth)
{
	switch (dwarf_tag(entry)) {
	case DW_TAG_base_type:
		return convert_base(binary, entry);
	case DW_TAG_array_type:
		return convert_array(binary, entry, depth);
	case DW_TAG_structure_type:
	case DW_TAG_class_type:
		return convert_named(binary, entry, TYPE_STRUCT, depth);
	case DW_TAG_union_type:
		return convert_named(binary, entry, TYPE_UNION, depth);
	case DW_TAG_enumeration_type:
		return convert_named(binary, entry, TYPE_ENUM, depth);
	case DW_TAG_pointer_type:
		return convert_derived(binary, entry, TYPE_POINTER, NULL, depth);
	case DW_TAG_reference_type:
	case DW_TAG_rvalue_reference_type:
		return convert_derived(binary, entry, TYPE_REFERENCE, NULL, depth);
	case DW_TAG_typedef:
		return convert_derived(binary, entry, TYPE_TYPEDEF, NULL, depth);
	case DW_TAG_const_type:
		return convert_derived(binary, entry, TYPE_QUALIFIED, "const", depth);
	case DW_TAG_volatile_type:
		return convert_derived(binary, entry, TYPE_QUALIFIED, "volatile", depth);
	case DW_TAG_restrict_type:
		return convert_derived(binary, entry, TYPE_QUALIFIED, "restrict", depth);
	case DW_TAG_atomic_type:
		return convert_derived(binary, entry, TYPE_QUALIFIED, "_Atomic", depth);
	case DW_TAG_subroutine_type:
		return complete_later(binary, entry, convert_derived(binary, entry, TYPE_FUNCTION, NULL, depth));
	default:
		return type_builtin(binary->types, BUILTIN_VOID);
	}
}

static const struct type *convert(struct binary *binary, Dwarf_Die *entry, unsigned depth)
{
	const struct type *type = map_get_pointer(&binary->converted, (uintptr_t)entry->addr);

	if (!type) {
		type = convert_new(binary, entry, depth);
		map_set_pointer(&binary->converted, (uintptr_t)entry->addr, type);
	}
	return type;
}

const struct type *type_of_entry(struct binary *binary, Dwarf_Die *entry)
{
	CHECK(binary->has_index);
	return convert(binary, entry, 0);
}

const struct type *type_in_entry(struct binary *binary, Dwarf_Die *entry)
{
	CHECK(binary->has_index);
	return convert_target(binary, entry, 0);
}
