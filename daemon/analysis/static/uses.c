/* Finds the variables that have a name, and then the instructions and initialisers that mention their storage. */
#include "daemon/analysis/static/uses.h"

#include "daemon/analysis/static/targets.h"
#include "daemon/debuginfo/suggest.h"
#include "llvm/ir.h"

struct use_search {
	struct static_program *program;
	const char *name;
	use_list *uses;
	struct map variables; /* those that have the name, by their storage */
	struct suggestion suggestion;
	bool is_address_taken; /* of one of them, so that pointers may lead to it */
};

static void add_use(struct use_search *search, struct debug_place place, enum use_kind kind, const char *variable)
{
	ARRAY_PUSH(*search->uses,
		   (struct variable_use){ place_at(search->program->query, place, NULL), kind, variable });
	search->is_address_taken |= kind == USE_ADDRESS;
}

static uint64_t storage_key(struct static_program *program, LLVMValueRef storage)
{
	return (uintptr_t)(LLVMIsAGlobalValue(storage) ? definition_of(program, storage) : storage);
}

static void consider(struct use_search *search, const struct debug_variable *variable, const char *qualified)
{
	if (variable->is_artificial || !*variable->name || (variable->place.file && variable->place.file->is_system))
		return;
	suggestion_consider(&search->suggestion, variable->name);
	if (!name_fits(search->name, variable->place.file, qualified))
		return;
	add_use(search, variable->place, USE_DECLARATION, variable->qualified_name);
	if (variable->storage)
		map_set_pointer(&search->variables, storage_key(search->program, variable->storage), variable);
	else
		limit_add(&search->program->query->limits, LIMIT_FOLDED_CONSTANT, variable->name);
}

static void find_variables(struct use_search *search, const struct unit *unit)
{
	size_t count;
	const struct debug_variable *globals = debug_globals(search->program->query->code->debug, unit->module, &count);

	for (size_t i = 0; i < count; i++)
		consider(search, &globals[i], globals[i].qualified_name);
	FOREACH_GLOBAL(global, unit->module)
		if (LLVMIsDeclaration(definition_of(search->program, global)) && !strcmp(ir_name(global), search->name))
			map_set(&search->variables, storage_key(search->program, global), true);
	FOREACH_FUNCTION(ir, unit->module) {
		if (LLVMIsDeclaration(ir))
			continue;

		const struct debug_function *function = debug_function(search->program->query->code->debug, ir);
		for (size_t i = 0; i < function->variable_count; i++) {
			_cleanup_free_ char *qualified =
				xasprintf("%s::%s", function->place.function, function->variables[i].name);

			consider(search, &function->variables[i], qualified);
		}
	}
}

static bool points_into_variable(const struct use_search *search, LLVMValueRef pointer)
{
	while (address_origin(pointer))
		pointer = address_origin(pointer);
	return map_get(&search->variables, storage_key(search->program, pointer));
}

/* This also looks inside the initialiser of a struct or an array. */
static bool mentions_variable(const struct use_search *search, LLVMValueRef value)
{
	if (points_into_variable(search, value))
		return true;
	for (int i = 0; LLVMIsAConstant(value) && !LLVMIsAGlobalValue(value) && i < LLVMGetNumOperands(value); i++)
		if (mentions_variable(search, LLVMGetOperand(value, i)))
			return true;
	return false;
}

static void add_operand(struct use_search *search, const struct function *function, LLVMValueRef instruction,
			unsigned operand)
{
	struct debug_place place = debug_place(search->program->query->code->debug, instruction);
	unsigned mode = operand_mode(instruction, operand);
	const char *part = name_pointee(search->program, instruction, LLVMGetOperand(instruction, operand),
					mode ? accessed_bytes(function, instruction) : 0)
				   ?: search->name;

	/* What has no line is the compiler's own, such as the store of an argument. */
	if (!place.line)
		return;
	if (mode & OPERAND_READS)
		add_use(search, place, USE_READ, part);
	if (mode & OPERAND_WRITES)
		add_use(search, place, USE_WRITE, part);
	if (!mode)
		add_use(search, place, USE_ADDRESS, part);
}

static void find_in_function(struct use_search *search, const struct function *function)
{
	FOREACH_INSTRUCTION(instruction, function->ir) {
		if (address_origin(instruction) || starts_with(ir_callee_name(instruction), "llvm.lifetime."))
			continue;
		for (int i = 0; i < LLVMGetNumOperands(instruction); i++)
			if (mentions_variable(search, LLVMGetOperand(instruction, i)))
				add_operand(search, function, instruction, i);
	}
}

static void find_uses(struct use_search *search, struct unit *unit)
{
	FOREACH_FUNCTION(ir, unit->module)
		find_in_function(search, &(struct function){ ir, unit });
	FOREACH_GLOBAL(global, unit->module) {
		LLVMValueRef value = LLVMGetInitializer(global);
		const struct debug_variable *holder =
			value && mentions_variable(search, value)
				? debug_variable_of(search->program->query->code->debug, global)
				: NULL;

		if (holder)
			add_use(search, holder->place, USE_ADDRESS, search->name);
	}
}

/* A line declares a variable before it does anything else. */
static int compare_uses(const void *left, const void *right)
{
	const struct variable_use *a = left, *b = right;

	return strcmp(a->place.file ?: "", b->place.file ?: "")
		       ?: COMPARE(a->place.line, b->place.line)
		       ?: COMPARE(b->kind == USE_DECLARATION, a->kind == USE_DECLARATION)
		       ?: COMPARE(a->kind, b->kind)
		       ?: strcmp(a->variable, b->variable);
}

static void sort_without_repeats(use_list *uses)
{
	size_t kept = 0;

	ARRAY_SORT(*uses, compare_uses);
	ARRAY_FOREACH(use, *uses)
		if (!kept || compare_uses(&uses->items[kept - 1], use))
			uses->items[kept++] = *use;
	uses->count = kept;
}

struct error *uses_find(struct query *query, const char *name, use_list *uses)
{
	struct use_search search = { &(struct static_program){ query }, name, uses, .suggestion.wanted = name };

	ARRAY_FOREACH(unit, query->code->units)
		find_variables(&search, *unit);

	_cleanup_free_ char *hint = suggestion_finish(&search.suggestion);
	if (!search.variables.count && !uses->count)
		return error_new(ERROR_NOT_FOUND, "no prepared code has a variable `%s`%s", name,
				 strpbrk(name, ".[>*") ? ": name a whole variable, not a part of one" : hint);
	ARRAY_FOREACH(unit, query->code->units)
		find_uses(&search, *unit);
	sort_without_repeats(uses);
	if (search.is_address_taken)
		limit_add(&query->limits, LIMIT_ADDRESS_TAKEN, name);
	return NULL;
}
