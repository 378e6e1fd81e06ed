/* The set of modules that make up one program. */
#include "daemon/debuginfo/ir/program.h"

struct debug_program *debug_program_new(void)
{
	struct debug_program *program = NEW(struct debug_program);

	program->pool = type_pool_new();
	return program;
}

void debug_program_free(struct debug_program *program)
{
	if (!program)
		return;

	struct map *maps[] = {
		&program->unit_of_module, &program->file_of_node,	 &program->file_of_path,
		&program->name_of_scope,  &program->name_of_function,	 &program->type_of_node,
		&program->functions,	  &program->variable_of_storage, &program->variable_of_node,
		&program->symbols,	  &program->named_types,	 &program->exprs,
		&program->accesses,
	};
	for (size_t i = 0; i < COUNT_OF(maps); i++)
		map_clear(maps[i]);
	ARRAY_FOREACH(unit, program->units)
		ARRAY_FREE((*unit)->globals);
	ARRAY_FREE(program->units);
	type_pool_free(program->pool);
	free(program);
}

struct debug_unit *program_unit(struct debug_program *program, LLVMModuleRef module)
{
	struct debug_unit *unit = map_get_pointer(&program->unit_of_module, (uintptr_t)module);

	if (unit)
		return unit;
	unit = type_pool_allocate(program->pool, 1, sizeof(*unit));
	unit->module = module;
	map_set_pointer(&program->unit_of_module, (uintptr_t)module, unit);
	ARRAY_PUSH(program->units, unit);
	return unit;
}

void debug_program_add(struct debug_program *program, LLVMModuleRef module)
{
	program_unit(program, module);
}

struct type_pool *debug_types(struct debug_program *program)
{
	return program->pool;
}

const char *program_printf(struct debug_program *program, const char *format, ...)
{
	return type_pool_keep(program->pool, FORMAT_ARGUMENTS(format));
}

static LLVMValueRef defined_in(LLVMModuleRef module, const char *name)
{
	LLVMValueRef found = LLVMGetNamedFunction(module, name) ?: LLVMGetNamedGlobal(module, name) ?: LLVMGetNamedGlobalAlias(module, name, strlen(name));

	return found && !LLVMIsDeclaration(found) && !ir_has_local_linkage(found) ? found : NULL;
}

LLVMValueRef program_definition(struct debug_program *program, LLVMValueRef global)
{
	LLVMValueRef found = LLVMIsDeclaration(global) ? NULL : global;

	for (size_t i = 0; !found && i < program->units.count; i++)
		found = defined_in(program->units.items[i]->module, ir_name(global));
	if (LLVMIsAGlobalAlias(found))
		found = LLVMIsAGlobalObject(LLVMAliasGetAliasee(found));
	return found ? found : global;
}
