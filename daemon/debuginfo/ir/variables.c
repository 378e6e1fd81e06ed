/* Describes globals and the variables of functions, and tells which are in scope. */
#include "daemon/debuginfo/ir/program.h"

typedef ARRAY(struct debug_variable) variable_array;
typedef ARRAY(const struct debug_variable *) variable_list;

/* Returns false for an expression that says more than struct debug_variable can. */
static bool read_location(struct debug_program *program, LLVMMetadataRef expression, struct debug_variable *variable)
{
	_cleanup_free_ char *printed = metadata_print(program->reader, expression);
	int64_t *offset = &variable->offset;

	for (const char *at = strstr(printed, "DW_OP_"); at; at = strstr(at + 1, "DW_OP_")) {
		if (starts_with(at, "DW_OP_plus_uconst")) {
			*offset += (int64_t)metadata_number(at, ", ");
		} else if (starts_with(at, "DW_OP_deref") && !variable->is_indirect) {
			variable->is_indirect = true;
			offset = &variable->indirect_offset;
		} else if (starts_with(at, "DW_OP_const") && !variable->storage) {
			variable->constant = metadata_number(at, ", ");
			return true;
		} else {
			return false;
		}
	}
	return variable->storage;
}

static struct debug_variable describe(struct debug_program *program, LLVMMetadataRef node, LLVMValueRef storage)
{
	const char *name = metadata_string(program->reader, node, VARIABLE_NAME);
	LLVMMetadataRef scope = LLVMDIVariableGetScope(node);
	LLVMMetadataRef subprogram = place_subprogram(program, scope);

	return (struct debug_variable){
		.name = name ? name : "",
		.qualified_name = name ? name : "",
		.type = types_convert(program, metadata_operand(program->reader, node, VARIABLE_TYPE)),
		.place.file = place_file(program, LLVMDIVariableGetFile(node)),
		.place.line = LLVMDIVariableGetLine(node),
		.place.function = subprogram ? place_scope_name(program, subprogram) : NULL,
		.storage = storage,
		.scope = scope,
	};
}

/* Of several variables in one place, such as structured bindings, the first stands for it. */
static void note_storage(struct debug_program *program, const struct debug_variable *variable)
{
	if (variable->storage && !map_get(&program->variable_of_storage, (uintptr_t)variable->storage))
		map_set_pointer(&program->variable_of_storage, (uintptr_t)variable->storage, variable);
}

static bool encloses(struct debug_program *program, LLVMMetadataRef outer, LLVMMetadataRef scope)
{
	while (scope && scope != outer)
		scope = metadata_parent(program->reader, scope);
	return scope;
}

/* Widens *scope, which starts as NULL, to hold each use of `value` in the code of `subprogram`. */
static void enclose_uses(struct debug_program *program, LLVMValueRef value, LLVMMetadataRef subprogram,
			 LLVMMetadataRef *scope)
{
	FOREACH_USE(use, value) {
		LLVMValueRef user = LLVMGetUser(use);
		LLVMMetadataRef location = LLVMIsAInstruction(user) ? LLVMInstructionGetDebugLoc(user) : NULL;
		LLVMMetadataRef own = location ? LLVMDILocationGetScope(location) : NULL;

		if (LLVMIsAConstantExpr(user))
			enclose_uses(program, user, subprogram, scope);
		if (!own || !encloses(program, subprogram, own))
			continue;
		for (*scope = *scope ?: own; !encloses(program, *scope, own);)
			*scope = metadata_parent(program->reader, *scope);
	}
}

/* Clang puts a static in its function's own scope. Its block is the innermost around its uses that starts no later. */
static LLVMMetadataRef block_of_static(struct debug_program *program, const struct debug_variable *variable)
{
	LLVMMetadataRef scope = NULL;

	enclose_uses(program, variable->storage, variable->scope, &scope);
	for (; scope && scope != variable->scope; scope = metadata_parent(program->reader, scope)) {
		_cleanup_free_ char *printed = metadata_print(program->reader, scope);

		if (metadata_is(scope, LLVMDILexicalBlockMetadataKind) &&
		    metadata_number(printed, "line: ") <= variable->place.line)
			return scope;
	}
	return variable->scope;
}

static void add_global(struct debug_program *program, struct unit *unit, LLVMMetadataRef pair, LLVMValueRef storage)
{
	LLVMMetadataRef node = LLVMDIGlobalVariableExpressionGetVariable(pair);
	LLVMMetadataRef member = metadata_operand(program->reader, node, GLOBAL_DECLARATION);
	struct debug_variable variable = describe(program, node, storage);

	/* A string constant has no name. */
	if (!*variable.name || !read_location(program, LLVMDIGlobalVariableExpressionGetExpression(pair), &variable))
		return;
	if (member)
		variable.scope = metadata_parent(program->reader, member);
	else if (storage && metadata_is(variable.scope, LLVMDISubprogramMetadataKind))
		variable.scope = block_of_static(program, &variable);
	variable.qualified_name = place_qualify(program, variable.scope, variable.name);
	variable.is_global = true;
	ARRAY_PUSH(unit->globals, variable);
}

static void add_stored_global(struct debug_program *program, struct unit *unit, LLVMValueRef global)
{
	size_t count;
	LLVMValueMetadataEntry *entries = LLVMGlobalCopyAllMetadata(global, &count);

	for (unsigned i = 0; i < count; i++) {
		LLVMMetadataRef pair = LLVMValueMetadataEntriesGetMetadata(entries, i);

		if (metadata_is(pair, LLVMDIGlobalVariableExpressionMetadataKind))
			add_global(program, unit, pair, global);
	}
	LLVMDisposeValueMetadataEntries(entries);
}

static void read_globals(struct debug_program *program, struct unit *unit)
{
	_cleanup_array_ metadata_list compile_units = program_compile_units(unit->module);

	FOREACH_GLOBAL(global, unit->module)
		if (!LLVMIsDeclaration(global))
			add_stored_global(program, unit, global);

	/* Only the constants among these are added, since the others need their storage. */
	ARRAY_FOREACH(compile_unit, compile_units) {
		_cleanup_array_ metadata_list pairs = metadata_list_at(program->reader, *compile_unit, UNIT_GLOBALS);

		ARRAY_FOREACH(pair, pairs)
			add_global(program, unit, *pair, NULL);
	}
	ARRAY_FOREACH(variable, unit->globals)
		note_storage(program, variable);
}

const struct debug_variable *debug_globals(struct debug_program *program, LLVMModuleRef module, size_t *count)
{
	struct unit *unit = program_unit(program, module);

	if (!TAKE(unit->has_globals, true))
		read_globals(program, unit);
	*count = unit->globals.count;
	return unit->globals.items;
}

static LLVMMetadataRef declared_node(LLVMValueRef declaration)
{
	return LLVMValueAsMetadata(LLVMGetOperand(declaration, 1));
}

static LLVMValueRef declared_storage(LLVMValueRef declaration)
{
	LLVMValueRef wrapper = LLVMGetOperand(declaration, 0);
	LLVMValueRef storage = NULL;

	if (LLVMIsAValueAsMetadata(wrapper))
		LLVMGetMDNodeOperands(wrapper, &storage);
	return storage && !LLVMIsUndef(storage) ? storage : NULL;
}

static void add_local(struct debug_program *program, variable_array *variables, LLVMValueRef declaration)
{
	LLVMMetadataRef node = declared_node(declaration);
	struct debug_variable variable = describe(program, node, declared_storage(declaration));
	_cleanup_free_ char *printed = metadata_print(program->reader, node);

	if (!variable.storage ||
	    !read_location(program, LLVMValueAsMetadata(LLVMGetOperand(declaration, 2)), &variable))
		return;
	variable.declaration = declaration;
	variable.place.column = LLVMGetDebugLocColumn(declaration);
	variable.parameter = metadata_number(printed, "arg: ");

	/* OpenMP marks its private copies of the user's variables too, but those keep an ordinary name. */
	variable.is_artificial = strstr(printed, "DIFlagArtificial") &&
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
		if (LLVMIsADbgDeclareInst(at))
			add_local(program, &variables, at);
	ARRAY_FOREACH(variable, variables) {
		note_storage(program, variable);
		map_set_pointer(&program->variable_of_node, (uintptr_t)declared_node(variable->declaration), variable);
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
		LLVMMetadataRef type = metadata_operand(program->reader, subprogram, SUBPROGRAM_TYPE);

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
		debug_function(program, function_around(storage));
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
	for (LLVMValueRef at = instruction; at; at = LLVMGetNextInstruction(at))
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
	LLVMValueRef function = function_around(instruction);
	const struct debug_function *description = debug_function(program, function);
	LLVMMetadataRef location = place_nearest_location(instruction);
	LLVMMetadataRef scope = location ? LLVMDILocationGetScope(location) : LLVMGetSubprogram(function);
	struct debug_place here = { .file = scope ? place_file(program, LLVMDIScopeGetFile(scope)) : NULL,
				    .line = location ? LLVMDILocationGetLine(location) : 0 };
	variable_list list = { 0 };
	size_t count;
	const struct debug_variable *globals = debug_globals(program, LLVMGetGlobalParent(function), &count);

	for (; scope; scope = metadata_parent(program->reader, scope)) {
		add_in_scope(&list, description->variables, description->variable_count, scope, instruction, here);
		add_in_scope(&list, globals, count, scope, instruction, here);
		if (metadata_is(scope, LLVMDISubprogramMetadataKind))
			break;
	}
	ARRAY_PUSH(list, NULL);
	return list.items;
}
