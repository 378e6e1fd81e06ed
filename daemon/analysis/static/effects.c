/* Sums up the effects of functions over the call graph, until nothing changes. */
#include "daemon/analysis/static/effects.h"

#include "llvm/ir.h"

/* What a function may do outside its own locals, with all that it calls. The values are sets of enum operand_mode. */
struct effect_summary {
	struct function *function;
	struct map globals;
	unsigned *parameters;
	unsigned unknown; /* through pointers of unknown origin */
	ARRAY(struct effect_summary *) callers;
	bool is_stale; /* a callee's summary has changed since this was updated */
};

bool is_source_call(LLVMValueRef instruction)
{
	return ir_is_call(instruction) && !starts_with(ir_callee_name(instruction), "llvm.");
}

static bool has_address_taken(LLVMValueRef function)
{
	FOREACH_USE(use, function) {
		LLVMValueRef user = LLVMGetUser(use);

		if (!is_in_package_table(user) && !(ir_is_call(user) && LLVMGetCalledValue(user) == function))
			return true;
	}
	return false;
}

static void find_pointed_to(struct effects *effects)
{
	ARRAY_FOREACH(unit, effects->program->query->code->units) {
		FOREACH_FUNCTION(ir, (*unit)->module) {
			struct function *function =
				has_address_taken(ir) ? prepared_function(effects->program, ir) : NULL;

			if (!function)
				continue;

			uintptr_t type = (uintptr_t)LLVMGlobalGetValueType(function->ir);
			function_list *list = map_get_pointer(&effects->pointed_to, type) ?: NEW(function_list);
			map_set_pointer(&effects->pointed_to, type, list);
			ARRAY_PUSH(*list, function);
		}
	}
}

/* The prepared functions that get a call's arguments. Returns whether unprepared code may get them. */
static bool list_callees(struct effects *effects, const struct function *caller, LLVMValueRef call,
			 function_list *callees)
{
	LLVMValueRef callee = target_of(effects->program, caller, LLVMGetCalledValue(call), 0).base;

	if (prepared_function(effects->program, callee)) {
		ARRAY_PUSH(*callees, prepared_function(effects->program, callee));
		return false;
	}
	if (LLVMIsAFunction(callee) || LLVMIsAInlineAsm(callee))
		return true;

	const function_list *fitting =
		map_get_pointer(&effects->pointed_to, (uintptr_t)LLVMGetCalledFunctionType(call));
	for (size_t i = 0; fitting && i < fitting->count; i++)
		ARRAY_PUSH(*callees, fitting->items[i]);
	return true;
}

/* The prepared functions that a call hands to unprepared code, as to qsort() or pthread_create(). */
static void list_callbacks(struct static_program *program, const struct function *caller, LLVMValueRef call,
			   function_list *callbacks)
{
	for (unsigned i = 0; i < LLVMGetNumArgOperands(call); i++) {
		LLVMValueRef argument = target_of(program, caller, LLVMGetOperand(call, i), 0).base;

		if (prepared_function(program, argument))
			ARRAY_PUSH(*callbacks, prepared_function(program, argument));
	}
}

static void add_effect(struct static_program *program, effect_list *list, const struct function *function,
		       LLVMValueRef pointer, uint64_t size, unsigned mode)
{
	if (!mode || ir_kind(pointer) != LLVMPointerTypeKind)
		return;

	struct target target = target_of(program, function, pointer, size);
	if (target.kind != TARGET_NOTHING)
		ARRAY_PUSH(*list, (struct effect){ target, mode, pointer });
}

/* `call` is NULL for a callback, whose arguments are not known. */
static void add_summary(struct effects *effects, effect_list *list, const struct function *caller, LLVMValueRef call,
			struct function *callee)
{
	const struct effect_summary *summary = map_get_pointer(&effects->summaries, (uintptr_t)callee);
	unsigned unknown = summary->unknown;

	for (unsigned i = 0; i < LLVMCountParams(callee->ir); i++) {
		if (call && i < LLVMGetNumArgOperands(call))
			add_effect(effects->program, list, caller, LLVMGetOperand(call, i), 0, summary->parameters[i]);
		else
			unknown |= summary->parameters[i];
	}
	MAP_FOREACH(global, &summary->globals)
		ARRAY_PUSH(*list, (struct effect){ { TARGET_GLOBAL, (LLVMValueRef)global->key }, global->value });
	if (unknown)
		ARRAY_PUSH(*list, (struct effect){ { TARGET_UNKNOWN }, unknown });
}

static void add_call(struct effects *effects, effect_list *list, const struct function *caller, LLVMValueRef call)
{
	_cleanup_array_ function_list callees = { 0 };
	bool is_outside = list_callees(effects, caller, call, &callees);
	size_t direct = callees.count;

	if (is_outside) {
		list_callbacks(effects->program, caller, call, &callees);
		for (unsigned i = 0; i < LLVMGetNumArgOperands(call); i++)
			add_effect(effects->program, list, caller, LLVMGetOperand(call, i), 0,
				   OPERAND_READS | OPERAND_WRITES);
	}
	for (size_t i = 0; i < callees.count; i++)
		add_summary(effects, list, caller, i < direct ? call : NULL, callees.items[i]);
}

void effects_list(struct effects *effects, const struct function *function, LLVMValueRef instruction, effect_list *list)
{
	if (is_source_call(instruction))
		return add_call(effects, list, function, instruction);
	for (int i = 0; i < MIN(LLVMGetNumOperands(instruction), 2); i++) {
		if (operand_mode(instruction, i))
			add_effect(effects->program, list, function, LLVMGetOperand(instruction, i),
				   accessed_bytes(function, instruction), operand_mode(instruction, i));
		else if (starts_with(ir_callee_name(instruction), "llvm.va_"))
			add_effect(effects->program, list, function, LLVMGetOperand(instruction, i), 0,
				   OPERAND_READS | OPERAND_WRITES);
	}
}

static struct effect_summary *summary_of(struct effects *effects, struct function *function)
{
	struct effect_summary *summary = map_get_pointer(&effects->summaries, (uintptr_t)function);

	if (summary)
		return summary;
	summary = NEW(struct effect_summary);
	*summary = (struct effect_summary){ function, .is_stale = true };
	summary->parameters = xcalloc(LLVMCountParams(function->ir) + 1, sizeof(unsigned));
	map_set_pointer(&effects->summaries, (uintptr_t)function, summary);
	return *ARRAY_PUSH(effects->reached, summary);
}

static void find_callees(struct effects *effects, struct effect_summary *caller)
{
	_cleanup_array_ function_list callees = { 0 };

	FOREACH_INSTRUCTION(call, caller->function->ir) {
		if (is_source_call(call) && list_callees(effects, caller->function, call, &callees)) {
			list_callbacks(effects->program, caller->function, call, &callees);
			effects->is_guessed = true;
		}
	}
	ARRAY_FOREACH(function, callees) {
		struct effect_summary *callee = summary_of(effects, *function);

		if (!callee->callers.count || ARRAY_LAST(callee->callers) != caller)
			ARRAY_PUSH(callee->callers, caller);
	}
}

/* This and the next two return whether anything changed. */
static bool widen(unsigned *modes, unsigned mode)
{
	return mode & ~TAKE(*modes, *modes | mode);
}

static bool add_to_summary(struct effect_summary *summary, const struct effect *effect)
{
	LLVMValueRef base = effect->target.base, function = summary->function->ir;

	if (effect->target.kind == TARGET_GLOBAL) {
		unsigned modes = map_get(&summary->globals, (uintptr_t)base);

		map_set(&summary->globals, (uintptr_t)base, modes | effect->mode);
		return effect->mode & ~modes;
	}
	/* The callee has its own copy of an argument that is passed by value. */
	for (unsigned i = 0; effect->target.kind == TARGET_PARAMETER && i < LLVMCountParams(function); i++)
		if (LLVMGetParam(function, i) == base)
			return widen(&summary->parameters[i],
				     ir_attribute(function, i + 1, "byval") ? OPERAND_READS : effect->mode);
	return effect->target.kind == TARGET_UNKNOWN && widen(&summary->unknown, effect->mode);
}

static bool update(struct effects *effects, struct effect_summary *summary)
{
	_cleanup_array_ effect_list list = { 0 };
	bool changed = false;

	FOREACH_INSTRUCTION(instruction, summary->function->ir) {
		list.count = 0;
		effects_list(effects, summary->function, instruction, &list);
		ARRAY_FOREACH(effect, list)
			changed |= add_to_summary(summary, effect);
	}
	return changed;
}

void effects_find(struct effects *effects, struct function *function)
{
	find_pointed_to(effects);
	summary_of(effects, function);
	for (size_t i = 0; i < effects->reached.count; i++)
		find_callees(effects, effects->reached.items[i]);

	/* In rounds, callees first, so that a caller is not summed up again for each change below it. */
	for (bool changed = true; TAKE(changed, false);) {
		for (size_t i = effects->reached.count; i--;) {
			struct effect_summary *summary = effects->reached.items[i];

			if (!TAKE(summary->is_stale, false) || !update(effects, summary))
				continue;
			changed = true;
			ARRAY_FOREACH(caller, summary->callers)
				(*caller)->is_stale = true;
		}
	}
}
