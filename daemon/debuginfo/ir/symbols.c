/* Builds the index of symbols. */
#include "daemon/debuginfo/ir/symbols.h"

static void add_enumerators(struct debug_program *program, LLVMModuleRef module, LLVMMetadataRef node)
{
	struct index_entry entry = { .module = module, .scope = node, .node = node };

	for (size_t i = 0; i < di_count(di_elements(node)); i++) {
		entry.name = di_name(di_item(di_elements(node), i));
		entry.scope = node;
		index_add(program, &program->symbols, entry);
		entry.scope = di_parent(node);
		if (!(LLVMDITypeGetFlags(node) & LLVMDIFlagEnumClass))
			index_add(program, &program->symbols, entry);
	}
}

static void add_function(struct debug_program *program, LLVMValueRef function)
{
	LLVMMetadataRef subprogram = LLVMGetSubprogram(function);

	if (!subprogram || LLVMIsDeclaration(function))
		return;
	index_add(program, &program->symbols,
		  (struct index_entry){ .name = di_name(subprogram),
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
		index_add(program, &program->symbols,
			  (struct index_entry){ .name = globals[i].name,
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

const struct index_entry *index_symbols(struct debug_program *program, const char *name)
{
	if (!TAKE(program->has_symbols, true))
		ARRAY_FOREACH(unit, program->units)
			add_symbols(program, (*unit)->module);
	return map_get_pointer(&program->symbols, text_hash(name));
}
