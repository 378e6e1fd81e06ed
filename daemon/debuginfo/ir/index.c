/* Builds the indexes of names. */
#include "daemon/debuginfo/ir/index.h"

typedef ARRAY(LLVMMetadataRef) metadata_list;

static void add(struct debug_program *program, struct map *index, struct entry entry)
{
	if (!entry.name)
		return;

	uint64_t key = text_hash(entry.name);
	entry.next = map_get_pointer(index, key);
	map_set_pointer(index, key, type_pool_keep(program->pool, xmemdup(&entry, sizeof(entry))));
}

static void add_enumerators(struct debug_program *program, LLVMModuleRef module, LLVMMetadataRef node)
{
	struct entry entry = { .module = module, .scope = node, .node = node };

	for (size_t i = 0; i < di_count(di_elements(node)); i++) {
		entry.name = di_name(di_item(di_elements(node), i));
		entry.scope = node;
		add(program, &program->symbols, entry);
		entry.scope = di_parent(node);
		if (!(LLVMDITypeGetFlags(node) & LLVMDIFlagEnumClass))
			add(program, &program->symbols, entry);
	}
}

static void add_function(struct debug_program *program, LLVMValueRef function)
{
	LLVMMetadataRef subprogram = LLVMGetSubprogram(function);

	if (!subprogram || LLVMIsDeclaration(function))
		return;
	add(program, &program->symbols,
	    (struct entry){ .name = di_name(subprogram),
			    .module = LLVMGetGlobalParent(function),
			    .scope = di_parent(subprogram),
			    .node = subprogram,
			    .function = function });
}

static void add_symbols(struct debug_program *program, LLVMModuleRef module)
{
	size_t count;
	const struct debug_variable *globals = debug_globals(program, module, &count);

	for (size_t i = 0; i < count; i++)
		add(program, &program->symbols,
		    (struct entry){ .name = globals[i].name,
				    .module = module,
				    .scope = globals[i].scope,
				    .variable = &globals[i] });
	FOREACH_FUNCTION(function, module)
		add_function(program, function);
	for (unsigned i = 0; di_compile_unit(module, i); i++) {
		LLVMMetadataRef enums = di_enums(di_compile_unit(module, i));

		for (size_t j = 0; j < di_count(enums); j++)
			add_enumerators(program, module, di_item(enums, j));
	}
}

const struct entry *index_symbols(struct debug_program *program, const char *name)
{
	if (!TAKE(program->has_symbols, true))
		ARRAY_FOREACH(unit, program->units)
			add_symbols(program, (*unit)->module);
	return map_get_pointer(&program->symbols, text_hash(name));
}

/* Nothing lists a module's types, so they are gathered from all that its code and its compile units refer to. */
static metadata_list roots_of(LLVMModuleRef module)
{
	metadata_list roots = { 0 };
	_cleanup_array_ metadata_list locals = { 0 };

	for (unsigned i = 0; di_compile_unit(module, i); i++)
		ARRAY_PUSH(roots, di_compile_unit(module, i));
	FOREACH_FUNCTION(function, module) {
		ARRAY_PUSH(roots, LLVMGetSubprogram(function));
		FOREACH_INSTRUCTION(instruction, function)
			for (LLVMDbgRecordRef record = di_first_record(instruction); record;
			     record = di_next_record(record))
				ARRAY_PUSH(locals, di_declaration_of(record).variable);
	}

	/* The roots are taken from the end, so the first local's types are met first. */
	while (locals.count)
		ARRAY_PUSH(roots, ARRAY_POP(locals));
	return roots;
}

static bool is_nameable_type(LLVMMetadataRef node)
{
	return di_is(node, LLVMDICompositeTypeMetadataKind) ||
	       (di_is(node, LLVMDIDerivedTypeMetadataKind) && LLVMGetDINodeTag(node) == DW_TAG_typedef);
}

static void add_types(struct debug_program *program, LLVMModuleRef module)
{
	_cleanup_array_ metadata_list pending = roots_of(module);
	_cleanup_(map_clear) struct map seen = { 0 };

	while (pending.count) {
		LLVMMetadataRef node = ARRAY_POP(pending);

		if (!node || map_get(&seen, (uintptr_t)node))
			continue;
		map_set(&seen, (uintptr_t)node, true);
		if (is_nameable_type(node))
			add(program, &program->named_types,
			    (struct entry){
				    .name = di_name(node), .module = module, .scope = di_parent(node), .node = node });
		for (size_t i = 0; i < di_count(node); i++)
			ARRAY_PUSH(pending, di_item(node, i));
	}
}

const struct entry *index_types(struct debug_program *program, const char *name)
{
	if (!TAKE(program->has_named_types, true))
		ARRAY_FOREACH(unit, program->units)
			add_types(program, (*unit)->module);
	return map_get_pointer(&program->named_types, text_hash(name));
}
