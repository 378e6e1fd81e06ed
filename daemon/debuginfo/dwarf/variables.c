/* Indexes the variables that have fixed addresses, and the named types. */
#include "daemon/debuginfo/dwarf/binary_private.h"
#include "daemon/debuginfo/text.h"

static const char *qualify(struct binary *binary, const char *scope, const char *name)
{
	return scope && name ? type_pool_keep(binary->types, xasprintf("%s::%s", scope, name)) : name;
}

static bool find_address(Dwarf_Die *variable, uint64_t *address)
{
	Dwarf_Attribute attribute, indexed;
	Dwarf_Op *operations;
	size_t count;

	if (dwarf_getlocation(dwarf_attr(variable, DW_AT_location, &attribute), &operations, &count) || count != 1)
		return false;
	*address = operations->number;
	if (operations->atom == DW_OP_addrx)
		return !dwarf_getlocation_attr(&attribute, operations, &indexed) &&
		       !dwarf_formaddr(&indexed, address) && *address;
	return operations->atom == DW_OP_addr && *address;
}

static void index_variable(struct binary *binary, Dwarf_Die *entry, const char *scope)
{
	struct binary_variable variable = { 0 };
	Dwarf_Die declaration;

	if (scope && dwarf_hasattr(entry, DW_AT_declaration))
		map_set_pointer(&binary->names, (uintptr_t)entry->addr, qualify(binary, scope, dwarf_diename(entry)));
	if (!dwarf_diename(entry) || !find_address(entry, &variable.address))
		return;
	if (entry_refers(entry, DW_AT_specification, &declaration))
		variable.name = map_get_pointer(&binary->names, (uintptr_t)declaration.addr);
	variable.name = variable.name ?: qualify(binary, scope, dwarf_diename(entry));
	/* Its type may be defined further on, so this holds the entry until all are known. */
	variable.type = type_pool_keep(binary->types, xmemdup(entry, sizeof(*entry)));
	ARRAY_PUSH(binary->variables, variable);
}

static const char *index_type(struct binary *binary, Dwarf_Die *entry, const char *scope)
{
	const char *name = qualify(binary, scope, dwarf_diename(entry));

	if (!name)
		return scope;
	if (scope)
		map_set_pointer(&binary->names, (uintptr_t)entry->addr, name);

	uint64_t key = definition_key(dwarf_tag(entry), name);

	if (!dwarf_hasattr(entry, DW_AT_declaration) && !map_get(&binary->definitions, key))
		map_set_pointer(&binary->definitions, key,
				type_pool_keep(binary->types, xmemdup(entry, sizeof(*entry))));
	return name;
}

static void index_children(struct binary *binary, Dwarf_Die *parent, const char *scope, unsigned depth)
{
	if (depth == TYPE_DEPTH_LIMIT)
		return;
	FOREACH_CHILD(child, parent) {
		switch (dwarf_tag(&child)) {
		case DW_TAG_member:
		case DW_TAG_variable:
			index_variable(binary, &child, scope);
			break;
		case DW_TAG_typedef:
		case DW_TAG_enumeration_type:
			index_type(binary, &child, scope);
			break;
		case DW_TAG_structure_type:
		case DW_TAG_class_type:
		case DW_TAG_union_type:
			index_children(binary, &child, index_type(binary, &child, scope), depth + 1);
			break;
		case DW_TAG_subprogram:
			if (dwarf_hasattr(&child, DW_AT_declaration))
				break;
			/* fall through */
		case DW_TAG_namespace:
			index_children(binary, &child, qualify(binary, scope, dwarf_diename(&child)) ?: scope,
				       depth + 1);
			break;
		case DW_TAG_lexical_block:
			index_children(binary, &child, scope, depth + 1);
			break;
		default:
			break;
		}
	}
}

static void add_symbols(struct binary *binary)
{
	_cleanup_(map_clear) struct map known = { 0 };

	ARRAY_FOREACH(variable, binary->variables)
		map_set(&known, variable->address, 1);
	for (size_t i = binary->symbols.count; i-- > 0;) {
		const struct binary_symbol *symbol = &binary->symbols.items[i];

		if (symbol->is_function || map_get(&known, symbol->address))
			continue;
		map_set(&known, symbol->address, 1);
		ARRAY_PUSH(binary->variables,
			   (struct binary_variable){ type_pool_keep(binary->types, symbol_source_name(symbol->name)),
						     symbol->address, symbol->size });
	}
}

static void index_units(struct binary *binary, Dwarf *dwarf)
{
	Dwarf_Die entry;

	for (Dwarf_CU *unit = NULL; dwarf && !dwarf_get_units(dwarf, unit, &unit, NULL, NULL, &entry, NULL);)
		index_children(binary, &entry, NULL, 0);
}

void binary_index(struct binary *binary)
{
	if (TAKE(binary->has_index, true))
		return;
	index_units(binary, binary->supplement);
	index_units(binary, binary->dwarf);
	ARRAY_FOREACH(variable, binary->variables) {
		variable->type = type_in_entry(binary, (Dwarf_Die *)variable->type);
		variable->size = type_size(variable->type);
	}
	add_symbols(binary);
	ARRAY_SORT_BY(binary->variables, address);
}

const struct binary_variable *binary_variable_at(struct binary *binary, uint64_t address)
{
	binary_index(binary);

	const struct binary_variable *variable = ARRAY_FLOOR(binary->variables, address, address);

	return variable && address - variable->address < variable->size ? variable : NULL;
}

/* 2 for the whole name, 1 for a tail of it, and 0 for neither. */
static int fit(const char *whole, const char *name)
{
	return !strcmp(whole, name + strspn(name, ":")) ? 2 : text_has_tail(whole, name, strlen(name), ':');
}

struct error *binary_find_variable(struct binary *binary, const char *name, const struct binary_variable **found)
{
	const struct binary_variable *rival = NULL;
	int best = 0;

	*found = NULL;
	binary_index(binary);
	ARRAY_FOREACH(variable, binary->variables) {
		int quality = fit(variable->name, name);

		if (quality > best) {
			best = quality;
			*found = variable;
			rival = NULL;
		} else if (quality && quality == best && variable->address != (*found)->address) {
			rival = variable;
		}
	}
	if (rival && best == 2)
		return error_new(ERROR_AMBIGUOUS,
				 "several files have a variable named %s: name one by its address, as in "
				 "*(long *)0x1234",
				 name);
	if (rival)
		return error_new(ERROR_AMBIGUOUS, "%s may be %s or %s: say which", name, (*found)->name, rival->name);
	return NULL;
}

void binary_list_variables(struct binary *binary, name_visitor *visit, void *visitor)
{
	binary_index(binary);
	ARRAY_FOREACH(variable, binary->variables)
		visit(visitor, variable->name);
}

const struct type *binary_find_type(struct binary *binary, const char *name)
{
	static const struct {
		const char *keyword;
		int tag;
	} kinds[] = {
		{ "", DW_TAG_typedef },
		{ "struct ", DW_TAG_structure_type },
		{ "class ", DW_TAG_structure_type },
		{ "union ", DW_TAG_union_type },
		{ "enum ", DW_TAG_enumeration_type },
	};

	binary_index(binary);
	for (size_t i = 0; i < COUNT_OF(kinds); i++) {
		size_t length = strlen(kinds[i].keyword);
		bool has_keyword = !strncmp(name, kinds[i].keyword, length);
		Dwarf_Die *entry = map_get_pointer(&binary->definitions,
						   definition_key(kinds[i].tag, name + (has_keyword ? length : 0)));

		if (entry && (has_keyword || type_of_entry(binary, entry)->is_cxx))
			return type_of_entry(binary, entry);
	}
	return NULL;
}
