/* Describes globals and the variables of functions, and tells which are in scope. */
#include "daemon/debuginfo/ir/program.h"

typedef ARRAY(struct debug_variable) variable_array;
typedef ARRAY(const struct debug_variable *) variable_list;

/* Returns false for an expression that says more than struct debug_variable can. */
static bool read_location(LLVMMetadataRef expression, struct debug_variable *variable)
{
	size_t count;
	const uint64_t *operations = di_operations(expression, &count);
	int64_t *offset = &variable->offset;

	for (size_t i = 0; i < count; i++) {
		uint64_t operation = operations[i];
		bool has_argument = i + 1 < count;

		if (operation == DW_OP_plus_uconst && has_argument) {
			*offset += (int64_t)operations[++i];
		} else if (operation == DW_OP_deref && !variable->is_indirect) {
			variable->is_indirect = true;
			offset = &variable->indirect_offset;
		} else if ((operation == DW_OP_constu || operation == DW_OP_consts) && has_argument &&
			   !variable->storage) {
			variable->constant = operations[i + 1];
			return true;
		} else {
			return false;
		}
	}
	return variable->storage;
}

static struct debug_variable describe(struct debug_program *program, LLVMMetadataRef node, LLVMValueRef storage)
{
	const char *name = di_name(node);
	LLVMMetadataRef scope = LLVMDIVariableGetScope(node);
	LLVMMetadataRef subprogram = place_subprogram(scope);

	return (struct debug_variable){
		.name = name ? name : "",
		.qualified_name = name ? name : "",
		.type = types_convert(program, di_type(node)),
		.place.file = place_file(program, LLVMDIVariableGetFile(node)),
		.place.line = LLVMDIVariableGetLine(node),
		.place.function = subprogram ? place_scope_name(program, subprogram) : NULL,
		.storage = storage,
		.node = node,
		.scope = scope,
	};
}

/* Of several variables in one place, such as structured bindings, the first stands for it. */
static void note_storage(struct debug_program *program, const struct debug_variable *variable)
{
	if (variable->storage && !map_get(&program->variable_of_storage, (uintptr_t)variable->storage))
		map_set_pointer(&program->variable_of_storage, (uintptr_t)variable->storage, variable);
}

static bool encloses(LLVMMetadataRef outer, LLVMMetadataRef scope)
{
	while (scope && scope != outer)
		scope = di_parent(scope);
	return scope;
}

/* Widens *scope, which starts as NULL, to hold each use of `value` in the code of `subprogram`. */
static void enclose_uses(LLVMValueRef value, LLVMMetadataRef subprogram, LLVMMetadataRef *scope)
{
	FOREACH_USE(use, value) {
		LLVMValueRef user = LLVMGetUser(use);
		LLVMMetadataRef location = LLVMIsAInstruction(user) ? LLVMInstructionGetDebugLoc(user) : NULL;
		LLVMMetadataRef own = location ? LLVMDILocationGetScope(location) : NULL;

		if (LLVMIsAConstantExpr(user))
			enclose_uses(user, subprogram, scope);
		if (!own || !encloses(subprogram, own))
			continue;
		for (*scope = *scope ?: own; !encloses(*scope, own);)
			*scope = di_parent(*scope);
	}
}

/* Clang puts a static in its function's own scope. Its block is the innermost around its uses that starts no later. */
static LLVMMetadataRef block_of_static(const struct debug_variable *variable)
{
	LLVMMetadataRef scope = NULL;

	enclose_uses(variable->storage, variable->scope, &scope);
	for (; scope && scope != variable->scope; scope = di_parent(scope))
		if (di_is(scope, LLVMDILexicalBlockMetadataKind) && di_block_line(scope) <= variable->place.line)
			return scope;
	return variable->scope;
}

static void add_global(struct debug_program *program, struct debug_unit *unit, LLVMMetadataRef pair,
		       LLVMValueRef storage)
{
	LLVMMetadataRef node = LLVMDIGlobalVariableExpressionGetVariable(pair);
	LLVMMetadataRef member = di_static_member(node);
	struct debug_variable variable = describe(program, node, storage);

	/* A string constant has no name. */
	if (!*variable.name || !read_location(LLVMDIGlobalVariableExpressionGetExpression(pair), &variable))
		return;
	if (member)
		variable.scope = di_parent(member);
	else if (storage && di_is(variable.scope, LLVMDISubprogramMetadataKind))
		variable.scope = block_of_static(&variable);
	variable.qualified_name = place_qualify(program, variable.scope, variable.name);
	variable.is_global = true;
	ARRAY_PUSH(unit->globals, variable);
}

static void add_stored_global(struct debug_program *program, struct debug_unit *unit, LLVMValueRef global)
{
	size_t count;
	LLVMValueMetadataEntry *entries = LLVMGlobalCopyAllMetadata(global, &count);

	for (unsigned i = 0; i < count; i++) {
		LLVMMetadataRef pair = LLVMValueMetadataEntriesGetMetadata(entries, i);

		if (di_is(pair, LLVMDIGlobalVariableExpressionMetadataKind))
			add_global(program, unit, pair, global);
	}
	LLVMDisposeValueMetadataEntries(entries);
}

static void read_globals(struct debug_program *program, struct debug_unit *unit)
{
	FOREACH_GLOBAL(global, unit->module)
		if (!LLVMIsDeclaration(global))
			add_stored_global(program, unit, global);

	/* Only the constants among these are added, since the others need their storage. */
	for (unsigned i = 0; di_compile_unit(unit->module, i); i++) {
		LLVMMetadataRef pairs = di_globals(di_compile_unit(unit->module, i));

		for (size_t j = 0; j < di_count(pairs); j++)
			add_global(program, unit, di_item(pairs, j), NULL);
	}
	ARRAY_FOREACH(variable, unit->globals)
		note_storage(program, variable);
}

const struct debug_variable *debug_globals(struct debug_program *program, LLVMModuleRef module, size_t *count)
{
	struct debug_unit *unit = program_unit(program, module);

	if (!TAKE(unit->has_globals, true))
		read_globals(program, unit);
	*count = unit->globals.count;
	return unit->globals.items;
}

/* Adds the variable that a record before `instruction` declares, if it declares one that can be found. */
static void add_local(struct debug_program *program, variable_array *variables, LLVMValueRef instruction,
		      LLVMDbgRecordRef record)
{
	struct di_declaration declared = di_declaration_of(record);

	if (!declared.storage)
		return;

	struct debug_variable variable = describe(program, declared.variable, declared.storage);
	if (!read_location(declared.expression, &variable))
		return;
	variable.declaration = instruction;
	variable.place.column = di_record_location(record) ? LLVMDILocationGetColumn(di_record_location(record)) : 0;
	variable.parameter = di_parameter_number(variable.node);

	/* OpenMP marks its private copies of the user's variables too, but those keep an ordinary name. */
	variable.is_artificial = di_is_artificial(variable.node) &&
				 (!*variable.name || *variable.name == '.' || starts_with(variable.name, "__") ||
				  !strcmp(variable.name, "vla") || !strcmp(variable.name, "vtt"));

	/* Parameters go before the locals, in their order. */
	struct debug_variable *slot = ARRAY_PUSH(*variables, variable);
	for (; variable.parameter && slot > variables->items; slot--) {
		if (slot[-1].parameter && slot[-1].parameter <= variable.parameter)
			break;
		slot[0] = slot[-1];
		slot[-1] = variable;
	}
}

static void read_locals(struct debug_program *program, LLVMValueRef function, struct debug_function *description)
{
	variable_array variables = { 0 };

	FOREACH_INSTRUCTION(at, function)
		FOREACH_RECORD(record, at)
			add_local(program, &variables, at, record);
	ARRAY_FOREACH(variable, variables) {
		note_storage(program, variable);
		map_set_pointer(&program->variable_of_node, (uintptr_t)variable->node, variable);
		description->parameter_count += variable->parameter > 0;
	}
	description->variables = type_pool_keep(program->pool, variables.items);
	description->variable_count = variables.count;
}

const struct debug_function *debug_function(struct debug_program *program, LLVMValueRef function)
{
	const struct debug_function *known = map_get_pointer(&program->functions, (uintptr_t)function);

	if (known)
		return known;

	LLVMValueRef definition = LLVMIsAGlobalValue(function) ? program_definition(program, function) : function;
	if (definition != function && LLVMIsAFunction(definition)) {
		known = debug_function(program, definition);
	} else {
		struct debug_function *description = type_pool_allocate(program->pool, 1, sizeof(*description));
		LLVMMetadataRef subprogram = LLVMIsAFunction(function) ? LLVMGetSubprogram(function) : NULL;
		LLVMMetadataRef type = di_type(subprogram);

		description->place = debug_place(program, function);
		description->type = type ? types_convert(program, type) : NULL;
		if (subprogram)
			read_locals(program, function, description);
		known = description;
	}
	map_set_pointer(&program->functions, (uintptr_t)function, known);
	return known;
}

const struct debug_variable *debug_variable_of(struct debug_program *program, LLVMValueRef storage)
{
	size_t count;

	if (LLVMIsAGlobalValue(storage)) {
		storage = program_definition(program, storage);
		debug_globals(program, LLVMGetGlobalParent(storage), &count);
	} else if (LLVMIsAInstruction(storage)) {
		debug_function(program, ir_function_of(storage));
	} else if (LLVMIsAArgument(storage)) {
		debug_function(program, LLVMGetParamParent(storage));
	}
	return map_get_pointer(&program->variable_of_storage, (uintptr_t)storage);
}

const struct debug_variable *debug_bound(struct debug_program *program, const void *bound)
{
	return map_get_pointer(&program->variable_of_node, (uintptr_t)bound);
}

/* Whether the declaration is yet to come, in the straight run of code on its line that starts at `instruction`. */
static bool is_ahead(const struct debug_variable *variable, LLVMValueRef instruction)
{
	for (LLVMValueRef at = instruction; (at = LLVMGetNextInstruction(at));)
		if (at == variable->declaration)
			return true;
	return false;
}

static bool is_declared_before(const struct debug_variable *variable, LLVMValueRef instruction, struct debug_place here)
{
	if (variable->parameter || !here.line || !variable->place.file || !here.file ||
	    variable->place.file->path != here.file->path)
		return true;
	if (variable->place.line != here.line)
		return variable->place.line < here.line;
	return !is_ahead(variable, instruction);
}

/* A later declaration comes first, since a static that nothing uses is in its function's own scope. */
static void add_in_scope(variable_list *list, const struct debug_variable *variables, size_t count,
			 LLVMMetadataRef scope, LLVMValueRef instruction, struct debug_place here)
{
	while (count--)
		if (variables[count].scope == scope && is_declared_before(&variables[count], instruction, here))
			ARRAY_PUSH(*list, &variables[count]);
}

const struct debug_variable **debug_variables_at(struct debug_program *program, LLVMValueRef instruction)
{
	LLVMValueRef function = ir_function_of(instruction);
	const struct debug_function *description = debug_function(program, function);
	LLVMMetadataRef location = place_nearest_location(instruction);
	LLVMMetadataRef scope = location ? LLVMDILocationGetScope(location) : LLVMGetSubprogram(function);
	struct debug_place here = { .file = scope ? place_file(program, LLVMDIScopeGetFile(scope)) : NULL,
				    .line = location ? LLVMDILocationGetLine(location) : 0 };
	variable_list list = { 0 };
	size_t count;
	const struct debug_variable *globals = debug_globals(program, LLVMGetGlobalParent(function), &count);

	for (; scope; scope = di_parent(scope)) {
		add_in_scope(&list, description->variables, description->variable_count, scope, instruction, here);
		add_in_scope(&list, globals, count, scope, instruction, here);
		if (di_is(scope, LLVMDISubprogramMetadataKind))
			break;
	}
	ARRAY_PUSH(list, NULL);
	return list.items;
}
