/* Builds the indexes of names. */
#include "daemon/debuginfo/ir/index.h"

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
	_cleanup_array_ metadata_list elements = metadata_list_at(program->reader, node, TYPE_ELEMENTS);
	struct entry entry = { .module = module, .scope = node, .node = node };

	ARRAY_FOREACH(element, elements) {
		entry.name = metadata_string(program->reader, *element, ENUMERATOR_NAME);
		entry.scope = node;
		add(program, &program->symbols, entry);
		entry.scope = metadata_parent(program->reader, node);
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
	    (struct entry){ .name = metadata_string(program->reader, subprogram, SCOPE_NAME),
			    .module = LLVMGetGlobalParent(function),
			    .scope = metadata_parent(program->reader, subprogram),
			    .node = subprogram,
			    .function = function });
}

static void add_symbols(struct debug_program *program, LLVMModuleRef module)
{
	_cleanup_array_ metadata_list units = program_compile_units(module);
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
	ARRAY_FOREACH(unit, units) {
		_cleanup_array_ metadata_list enums = metadata_list_at(program->reader, *unit, UNIT_ENUMS);

		ARRAY_FOREACH(node, enums)
			add_enumerators(program, module, *node);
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
	metadata_list roots = program_compile_units(module);
	LLVMValueRef declare = LLVMGetNamedFunction(module, "llvm.dbg.declare");

	FOREACH_FUNCTION(function, module)
		ARRAY_PUSH(roots, LLVMGetSubprogram(function));
	for (LLVMUseRef use = declare ? LLVMGetFirstUse(declare) : NULL; use; use = LLVMGetNextUse(use))
		if (ir_is_call(LLVMGetUser(use)))
			ARRAY_PUSH(roots, LLVMValueAsMetadata(LLVMGetOperand(LLVMGetUser(use), 1)));
	return roots;
}

static bool is_nameable_type(LLVMMetadataRef node)
{
	return metadata_is(node, LLVMDICompositeTypeMetadataKind) ||
	       (metadata_is(node, LLVMDIDerivedTypeMetadataKind) && LLVMGetDINodeTag(node) == TAG_TYPEDEF);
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
			    (struct entry){ .name = metadata_string(program->reader, node, SCOPE_NAME),
					    .module = module,
					    .scope = metadata_parent(program->reader, node),
					    .node = node });

		_cleanup_array_ metadata_list operands = metadata_operands(program->reader, node);
		ARRAY_FOREACH(operand, operands)
			ARRAY_PUSH(pending, *operand);
	}
}

const struct entry *index_types(struct debug_program *program, const char *name)
{
	if (!TAKE(program->has_named_types, true))
		ARRAY_FOREACH(unit, program->units)
			add_types(program, (*unit)->module);
	return map_get_pointer(&program->named_types, text_hash(name));
}
