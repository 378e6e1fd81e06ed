/* Finds what an instruction belongs to: its line, the calls inlined around it, and the pointers in scope. */
#include "daemon/debuginfo/dwarf/binary_private.h"

/* clang writes no .debug_aranges, which libdw's own search needs. */
static void index_units(struct binary *binary)
{
	struct unit_range range;
	Dwarf_Addr base;

	for (Dwarf_CU *unit = NULL; !dwarf_get_units(binary->dwarf, unit, &unit, NULL, NULL, &range.unit, NULL);)
		for (ptrdiff_t next = 0; (next = dwarf_ranges(&range.unit, next, &base, &range.start, &range.end)) > 0;)
			if (range.start)
				ARRAY_PUSH(binary->units, range);
	ARRAY_SORT_BY(binary->units, start);
}

/* A function may be nested in one that does not hold its code, as a lambda is. */
static bool find_child(Dwarf_Die *parent, uint64_t address, Dwarf_Die *found, unsigned depth)
{
	FOREACH_CHILD(child, parent) {
		if (dwarf_haspc(&child, address) > 0) {
			*found = child;
			return true;
		}
	}
	FOREACH_CHILD(child, parent)
		if (depth && dwarf_haschildren(&child) > 0 && find_child(&child, address, found, depth - 1))
			return true;
	return false;
}

/* The entries whose code holds an address, outermost first, from its function inward. Returns their count. */
static size_t find_scopes(struct binary *binary, uint64_t address, Dwarf_Die *unit, Dwarf_Die scopes[TYPE_DEPTH_LIMIT])
{
	if (binary->dwarf && !TAKE(binary->has_units, true))
		index_units(binary);

	const struct unit_range *range = ARRAY_FLOOR(binary->units, start, address);
	size_t count = 0;

	*unit = range && address < range->end ? range->unit : (Dwarf_Die){ 0 };
	for (Dwarf_Die *parent = unit; unit->addr && count < TYPE_DEPTH_LIMIT; parent = &scopes[count++])
		if (!find_child(parent, address, &scopes[count], count ? 0 : 8))
			break;
	return count;
}

static const char *absolute(struct binary *binary, Dwarf_Die *unit, const char *path)
{
	Dwarf_Attribute attribute;
	const char *folder = dwarf_formstring(dwarf_attr(unit, DW_AT_comp_dir, &attribute));

	if (!path || path[0] == '/' || !folder || folder[0] != '/')
		return path;
	return type_pool_keep(binary->types, xasprintf("%s/%s", folder, path));
}

static struct binary_place place_of_line(struct binary *binary, Dwarf_Die *unit, uint64_t address)
{
	Dwarf_Line *line = unit->addr ? dwarf_getsrc_die(unit, address) : NULL;
	int number = 0, column = 0;

	if (!line)
		return (struct binary_place){ 0 };
	dwarf_lineno(line, &number);
	dwarf_linecol(line, &column);
	return (struct binary_place){ absolute(binary, unit, dwarf_linesrc(line, NULL, NULL)), number, column };
}

static struct binary_place place_of_call(struct binary *binary, Dwarf_Die *unit, Dwarf_Die *call)
{
	Dwarf_Files *files = NULL;

	dwarf_getsrcfiles(unit, &files, NULL);
	return (struct binary_place){
		.file = absolute(binary, unit,
				 dwarf_filesrc(files, entry_number(call, DW_AT_call_file, 0), NULL, NULL)),
		.line = entry_number(call, DW_AT_call_line, 0),
		.column = entry_number(call, DW_AT_call_column, 0),
	};
}

static const char *function_name(struct binary *binary, Dwarf_Die *function)
{
	Dwarf_Attribute attribute;
	const char *symbol = dwarf_formstring(dwarf_attr_integrate(function, DW_AT_linkage_name, &attribute));

	return symbol ? type_pool_keep(binary->types, symbol_source_name(symbol)) : dwarf_diename(function);
}

size_t binary_places(struct binary *binary, uint64_t address, struct binary_place *places, size_t room)
{
	const struct binary_symbol *symbol = binary_symbol_at(binary, address);
	Dwarf_Die unit, scopes[TYPE_DEPTH_LIMIT];
	size_t depth = find_scopes(binary, address, &unit, scopes);
	size_t last = 0;

	places[0] = place_of_line(binary, &unit, address);
	while (depth--) {
		int tag = dwarf_tag(&scopes[depth]);

		if (tag != DW_TAG_subprogram && tag != DW_TAG_inlined_subroutine)
			continue;
		places[last].function = function_name(binary, &scopes[depth]);
		if (tag == DW_TAG_subprogram || last + 1 == room)
			break;
		places[++last] = place_of_call(binary, &unit, &scopes[depth]);
	}
	if (!places[last].function && symbol)
		places[last].function = type_pool_keep(binary->types, symbol_source_name(symbol->name));
	return last + 1;
}

const char *binary_find_pointer(struct binary *binary, uint64_t address, struct binary_holder holder,
				const struct type **pointee)
{
	Dwarf_Die unit, scopes[TYPE_DEPTH_LIMIT];
	size_t depth = find_scopes(binary, address, &unit, scopes);

	/* From the outside in, since the inner ones are often a library's. */
	for (size_t i = 0; i < depth; i++) {
		FOREACH_CHILD(variable, &scopes[i]) {
			if (!dwarf_diename(&variable) || !is_in_holder(&variable, &scopes[0], address, holder))
				continue;

			binary_index(binary);

			const struct type *type = type_resolve(type_in_entry(binary, &variable));

			if ((type->kind == TYPE_POINTER || type->kind == TYPE_REFERENCE) && type_size(type->target)) {
				*pointee = type->target;
				return dwarf_diename(&variable);
			}
		}
	}
	return NULL;
}
