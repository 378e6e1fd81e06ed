/* Sums up the effects of functions over the call graph, until nothing changes. */
#include "daemon/analysis/static/effects.h"

#include "common/ir.h"

/* The values are sets of enum touch_mode. */
struct summary {
	struct function *function;
	struct map globals;
	unsigned *parameters;
	unsigned unknown;
	ARRAY(struct summary *) callers;
	bool is_stale;
};

static struct {
	struct map summaries; /* by function */
	ARRAY(struct summary *) reached;
	struct map pointed_to; /* from a type to the function_list of those whose address is taken */
	bool is_guessed;
} effects;

bool is_source_call(LLVMValueRef instruction)
{
	return ir_is_call(instruction) && !has_prefix(ir_callee_name(instruction), "llvm.");
}

bool effects_are_guessed(void)
{
	return effects.is_guessed;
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

static void find_pointed_to(void)
{
	ARRAY_FOREACH(unit, inquiry.code->units) {
		FOREACH_FUNCTION(ir, (*unit)->module) {
			struct function *function = has_address_taken(ir) ? prepared_function(ir) : NULL;

			if (!function)
				continue;

			uintptr_t type = (uintptr_t)LLVMGlobalGetValueType(function->ir);
			function_list *list = map_get_pointer(&effects.pointed_to, type) ?: NEW(function_list);
			map_set_pointer(&effects.pointed_to, type, list);
			ARRAY_PUSH(*list, function);
		}
	}
}

/* The prepared functions that get a call's arguments. Returns whether unprepared code may get them. */
static bool list_callees(const struct function *caller, LLVMValueRef call, function_list *callees)
{
	LLVMValueRef callee = target_of(caller, LLVMGetCalledValue(call), 0).base;

	if (LLVMIsAFunction(callee) && prepared_function(callee)) {
		ARRAY_PUSH(*callees, prepared_function(callee));
		return false;
	}
	if (LLVMIsAFunction(callee) || LLVMIsAInlineAsm(callee))
		return true;

	const function_list *fitting = map_get_pointer(&effects.pointed_to, (uintptr_t)LLVMGetCalledFunctionType(call));
	for (size_t i = 0; fitting && i < fitting->count; i++)
		ARRAY_PUSH(*callees, fitting->items[i]);
	return true;
}

/* The prepared functions that a call hands to unprepared code, as to qsort() or pthread_create(). */
static void list_callbacks(const struct function *caller, LLVMValueRef call, function_list *callbacks)
{
	for (unsigned i = 0; i < LLVMGetNumArgOperands(call); i++) {
		LLVMValueRef argument = target_of(caller, LLVMGetOperand(call, i), 0).base;

		if (LLVMIsAFunction(argument) && prepared_function(argument))
			ARRAY_PUSH(*callbacks, prepared_function(argument));
	}
}

static void add_touch(touch_list *touches, const struct function *function, LLVMValueRef pointer, uint64_t size,
		      unsigned mode)
{
	if (!mode || ir_kind(pointer) != LLVMPointerTypeKind)
		return;

	struct target target = target_of(function, pointer, size);
	if (target.kind != TARGET_NOTHING)
		ARRAY_PUSH(*touches, (struct touch){ target, mode, pointer });
}

/* `call` is NULL for a callback, whose arguments are not known. */
static void add_summary(touch_list *touches, const struct function *caller, LLVMValueRef call, struct function *callee)
{
	const struct summary *summary = map_get_pointer(&effects.summaries, (uintptr_t)callee);
	unsigned unknown = summary->unknown;

	for (unsigned i = 0; i < LLVMCountParams(callee->ir); i++) {
		if (call && i < LLVMGetNumArgOperands(call))
			add_touch(touches, caller, LLVMGetOperand(call, i), 0, summary->parameters[i]);
		else
			unknown |= summary->parameters[i];
	}
	MAP_FOREACH(global, &summary->globals)
		ARRAY_PUSH(*touches, (struct touch){ { TARGET_GLOBAL, (LLVMValueRef)global->key }, global->value });
	if (unknown)
		ARRAY_PUSH(*touches, (struct touch){ { TARGET_UNKNOWN }, unknown });
}

static void add_call(touch_list *touches, const struct function *caller, LLVMValueRef call)
{
	_cleanup_array_ function_list callees = { 0 };
	bool is_outside = list_callees(caller, call, &callees);
	size_t direct = callees.count;

	if (is_outside) {
		list_callbacks(caller, call, &callees);
		for (unsigned i = 0; i < LLVMGetNumArgOperands(call); i++)
			add_touch(touches, caller, LLVMGetOperand(call, i), 0, TOUCH_READS | TOUCH_WRITES);
	}
	for (size_t i = 0; i < callees.count; i++)
		add_summary(touches, caller, i < direct ? call : NULL, callees.items[i]);
}

void list_touches(const struct function *function, LLVMValueRef instruction, touch_list *touches)
{
	if (is_source_call(instruction)) {
		add_call(touches, function, instruction);
		return;
	}
	for (int i = 0; i < MIN(LLVMGetNumOperands(instruction), 2); i++) {
		if (operand_mode(instruction, i))
			add_touch(touches, function, LLVMGetOperand(instruction, i),
				  accessed_bytes(function, instruction), operand_mode(instruction, i));
		else if (has_prefix(ir_callee_name(instruction), "llvm.va_"))
			add_touch(touches, function, LLVMGetOperand(instruction, i), 0, TOUCH_READS | TOUCH_WRITES);
	}
}

static struct summary *summary_of(struct function *function)
{
	struct summary *summary = map_get_pointer(&effects.summaries, (uintptr_t)function);

	if (summary)
		return summary;
	summary = NEW(struct summary);
	summary->function = function;
	summary->parameters = xcalloc(LLVMCountParams(function->ir) + 1, sizeof(unsigned));
	map_set_pointer(&effects.summaries, (uintptr_t)function, summary);
	summary->is_stale = true;
	return *ARRAY_PUSH(effects.reached, summary);
}

static void find_callees(struct summary *caller)
{
	_cleanup_array_ function_list callees = { 0 };

	FOREACH_INSTRUCTION(call, caller->function->ir) {
		if (is_source_call(call) && list_callees(caller->function, call, &callees)) {
			list_callbacks(caller->function, call, &callees);
			effects.is_guessed = true;
		}
	}
	ARRAY_FOREACH(function, callees) {
		struct summary *callee = summary_of(*function);

		if (!callee->callers.count || ARRAY_LAST(callee->callers) != caller)
			ARRAY_PUSH(callee->callers, caller);
	}
}

static bool widen(unsigned *modes, unsigned mode)
{
	return mode & ~TAKE(*modes, *modes | mode);
}

static bool absorb(struct summary *summary, const struct touch *touch)
{
	LLVMValueRef base = touch->target.base, function = summary->function->ir;

	if (touch->target.kind == TARGET_GLOBAL) {
		unsigned modes = map_get(&summary->globals, (uintptr_t)base);

		map_set(&summary->globals, (uintptr_t)base, modes | touch->mode);
		return touch->mode & ~modes;
	}
	/* The callee has its own copy of an argument that is passed by value. */
	for (unsigned i = 0; touch->target.kind == TARGET_PARAMETER && i < LLVMCountParams(function); i++)
		if (LLVMGetParam(function, i) == base)
			return widen(&summary->parameters[i],
				     ir_attribute(function, i + 1, "byval") ? TOUCH_READS : touch->mode);
	return touch->target.kind == TARGET_UNKNOWN && widen(&summary->unknown, touch->mode);
}

static bool update(struct summary *summary)
{
	_cleanup_array_ touch_list touches = { 0 };
	bool changed = false;

	FOREACH_INSTRUCTION(instruction, summary->function->ir) {
		touches.count = 0;
		list_touches(summary->function, instruction, &touches);
		ARRAY_FOREACH(touch, touches)
			changed |= absorb(summary, touch);
	}
	return changed;
}

void effects_prepare(struct function *function)
{
	find_pointed_to();
	summary_of(function);
	for (size_t i = 0; i < effects.reached.count; i++)
		find_callees(effects.reached.items[i]);

	/* In rounds, callees first, so that a caller is not summed up again for each change below it. */
	for (bool changed = true; TAKE(changed, false);) {
		for (size_t i = effects.reached.count; i--;) {
			struct summary *summary = effects.reached.items[i];

			if (!TAKE(summary->is_stale, false) || !update(summary))
				continue;
			changed = true;
			ARRAY_FOREACH(caller, summary->callers)
				(*caller)->is_stale = true;
		}
	}
}
