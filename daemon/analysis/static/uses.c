/* Answers `uses`: the statements that name a variable, whether or not they ran. */
#include "common/ir.h"
#include "daemon/analysis/static/targets.h"
#include "daemon/debuginfo/suggest.h"

struct census {
	const char *name;
	Ppd__Uses *answer;
	struct map variables; /* those that have the name, by their storage */
	struct suggestion suggestion;
	bool is_exposed; /* pointers may lead to one */
};

static void add_use(struct census *census, struct debug_place place, Ppd__Use__Kind kind, const char *variable)
{
	Ppd__Use *use = APPEND(census->answer, uses, MESSAGE_NEW(use));

	use->place = describe_place(place, NULL);
	use->kind = kind;
	use->variable = (char *)variable;
	census->is_exposed |= kind == PPD__USE__KIND__ADDRESS;
}

static uint64_t storage_key(LLVMValueRef storage)
{
	return (uintptr_t)(LLVMIsAGlobalValue(storage) ? definition_of(storage) : storage);
}

static void consider(struct census *census, const struct debug_variable *variable, const char *qualified)
{
	if (variable->is_artificial || !*variable->name || (variable->place.file && variable->place.file->is_system))
		return;
	suggestion_consider(&census->suggestion, variable->name);
	if (!name_fits(census->name, variable->place.file, qualified))
		return;
	add_use(census, variable->place, PPD__USE__KIND__DECLARATION, variable->qualified_name);
	if (variable->storage)
		map_set_pointer(&census->variables, storage_key(variable->storage), variable);
	else
		limit_add(&inquiry.query->limits, LIMIT_FOLDED_CONSTANT, variable->name);
}

static void find_variables(struct census *census, const struct unit *unit)
{
	size_t count;
	const struct debug_variable *globals = debug_globals(inquiry.code->debug, unit->module, &count);

	for (size_t i = 0; i < count; i++)
		consider(census, &globals[i], globals[i].qualified_name);
	FOREACH_GLOBAL(global, unit->module)
		if (LLVMIsDeclaration(definition_of(global)) && !strcmp(ir_name(global), census->name))
			map_set(&census->variables, storage_key(global), true);
	FOREACH_FUNCTION(ir, unit->module) {
		if (LLVMIsDeclaration(ir))
			continue;

		const struct debug_function *function = debug_function(inquiry.code->debug, ir);
		for (size_t i = 0; i < function->variable_count; i++) {
			_cleanup_free_ char *qualified =
				xasprintf("%s::%s", function->place.function, function->variables[i].name);

			consider(census, &function->variables[i], qualified);
		}
	}
}

static bool points_into_one(const struct census *census, LLVMValueRef pointer)
{
	while (address_origin(pointer))
		pointer = address_origin(pointer);
	return map_get(&census->variables, storage_key(pointer));
}

/* Also inside the initialiser of a struct or an array. */
static bool mentions_one(const struct census *census, LLVMValueRef value)
{
	if (points_into_one(census, value))
		return true;
	for (int i = 0; LLVMIsAConstant(value) && !LLVMIsAGlobalValue(value) && i < LLVMGetNumOperands(value); i++)
		if (mentions_one(census, LLVMGetOperand(value, i)))
			return true;
	return false;
}

static void add_operand(struct census *census, const struct function *function, LLVMValueRef instruction,
			unsigned operand)
{
	struct debug_place place = debug_place(inquiry.code->debug, instruction);
	unsigned mode = operand_mode(instruction, operand);
	const char *part = name_pointee(instruction, LLVMGetOperand(instruction, operand),
					mode ? accessed_bytes(function, instruction) : 0)
				   ?: census->name;

	/* What has no line is the compiler's own, such as the store of an argument. */
	if (!place.line)
		return;
	if (mode & TOUCH_READS)
		add_use(census, place, PPD__USE__KIND__READ, part);
	if (mode & TOUCH_WRITES)
		add_use(census, place, PPD__USE__KIND__WRITE, part);
	if (!mode)
		add_use(census, place, PPD__USE__KIND__ADDRESS, part);
}

static void find_in_function(struct census *census, const struct function *function)
{
	FOREACH_INSTRUCTION(instruction, function->ir) {
		if (address_origin(instruction) || has_prefix(ir_callee_name(instruction), "llvm.lifetime."))
			continue;
		for (int i = 0; i < LLVMGetNumOperands(instruction); i++)
			if (mentions_one(census, LLVMGetOperand(instruction, i)))
				add_operand(census, function, instruction, i);
	}
}

static void find_uses(struct census *census, struct unit *unit)
{
	FOREACH_FUNCTION(ir, unit->module)
		find_in_function(census, &(struct function){ ir, unit });
	FOREACH_GLOBAL(global, unit->module) {
		LLVMValueRef value = LLVMGetInitializer(global);
		const struct debug_variable *holder =
			value && mentions_one(census, value) ? debug_variable_of(inquiry.code->debug, global) : NULL;

		if (holder)
			add_use(census, holder->place, PPD__USE__KIND__ADDRESS, census->name);
	}
}

/* A line declares a variable before it does anything else. */
static int compare_uses(const void *left, const void *right)
{
	const Ppd__Use *a = *(Ppd__Use *const *)left, *b = *(Ppd__Use *const *)right;

	return strcmp(a->place->file ?: "", b->place->file ?: "")
		       ?: COMPARE(a->place->line, b->place->line)
		       ?: COMPARE(b->kind == PPD__USE__KIND__DECLARATION, a->kind == PPD__USE__KIND__DECLARATION)
		       ?: COMPARE(a->kind, b->kind)
		       ?: strcmp(a->variable, b->variable);
}

static void sort_uses(Ppd__Uses *answer)
{
	size_t count = TAKE(answer->n_uses, 0);

	if (count)
		qsort(answer->uses, count, sizeof(Ppd__Use *), compare_uses);
	for (size_t i = 0; i < count; i++)
		if (!answer->n_uses || compare_uses(&answer->uses[answer->n_uses - 1], &answer->uses[i]))
			answer->uses[answer->n_uses++] = answer->uses[i];
}

struct error *answer_uses(struct query *query, const Ppd__UsesRequest *request, Ppd__Uses *answer)
{
	struct census census = { request->name, answer, .suggestion.wanted = request->name };

	TRY(inquiry_open(query));
	ARRAY_FOREACH(unit, inquiry.code->units)
		find_variables(&census, *unit);

	_cleanup_free_ char *hint = suggestion_finish(&census.suggestion);
	if (!census.variables.count && !answer->n_uses)
		return error_new(ERROR_NOT_FOUND, "no prepared code has a variable `%s`%s", request->name,
				 strpbrk(request->name, ".[>*") ? ": name a whole variable, not a part of one" : hint);
	ARRAY_FOREACH(unit, inquiry.code->units)
		find_uses(&census, *unit);
	sort_uses(answer);
	if (census.is_exposed)
		limit_add(&query->limits, LIMIT_ADDRESS_TAKEN, request->name);
	map_clear(&census.variables);
	return NULL;
}
