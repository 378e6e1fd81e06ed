/* Adds to an index of names, and builds the one of types. */
#include "daemon/debuginfo/ir/index.h"

typedef ARRAY(LLVMMetadataRef) metadata_list;

void index_add(struct debug_program *program, struct map *index, struct index_entry entry)
{
	if (!entry.name)
		return;

	uint64_t key = text_hash(entry.name);
	entry.next = map_get_pointer(index, key);
	map_set_pointer(index, key, type_pool_keep(program->pool, xmemdup(&entry, sizeof(entry))));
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
			FOREACH_RECORD(record, instruction)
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
			index_add(program, &program->named_types,
				  (struct index_entry){ .name = di_name(node),
							.module = module,
							.scope = di_parent(node),
							.node = node });
		for (size_t i = 0; i < di_count(node); i++)
			ARRAY_PUSH(pending, di_item(node, i));
	}
}

const struct index_entry *index_types(struct debug_program *program, const char *name)
{
	if (!TAKE(program->has_named_types, true))
		ARRAY_FOREACH(unit, program->units)
			add_types(program, (*unit)->module);
	return map_get_pointer(&program->named_types, text_hash(name));
}
