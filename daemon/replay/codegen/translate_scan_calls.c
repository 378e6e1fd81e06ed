/* Translates calls for the optimised code of VARIANT_SCAN. A leaf is inlined, and other callees make their frames. */
#include "daemon/replay/code/leaf.h"
#include "daemon/replay/codegen/translator.h"

/* In a scan, pointers to private locals are never followed, so they keep nothing out of registers. */
static void build_own_locals(struct translator *t)
{
	t->locals = LLVMConstNull(t->pointer);
	t->own_locals = build_bytes(t, t->function->locals_size);
	LLVMBuildMemSet(t->builder, t->own_locals, LLVMConstNull(t->i8), build_number(t, t->function->locals_size), 8);
}

/* As push_frame() does, less what a scan does not use. */
static LLVMValueRef build_frame(struct translator *t, LLVMValueRef parent, LLVMValueRef call_slots)
{
	LLVMValueRef frame = build_bytes(t, sizeof(struct frame));
	LLVMValueRef image = build_load(t, t->pointer, t->registers, offsetof(struct registers, image));
	LLVMValueRef unit = build_load(t, t->pointer, image, offsetof(struct image, unit));
	LLVMValueRef functions = build_load(t, t->pointer, unit, offsetof(struct unit, prepared.items));

	LLVMBuildMemSet(t->builder, build_offset(t, frame, offsetof(struct frame, path)), LLVMConstNull(t->i8),
			build_number(t, sizeof(struct frame) - offsetof(struct frame, path)), 8);
	build_store(t, build_load(t, t->pointer, parent, offsetof(struct frame, callback)), frame,
		    offsetof(struct frame, callback));
	build_store(t, parent, frame, offsetof(struct frame, parent));
	build_store(t, build_load(t, t->pointer, functions, t->function->number * sizeof(void *)), frame,
		    offsetof(struct frame, function));
	build_store(t, image, frame, offsetof(struct frame, image));
	build_store(t, call_slots, frame, offsetof(struct frame, call_slots));
	build_store(t, frame, frame, offsetof(struct frame, locals));
	build_store(t, build_load(t, t->i64, t->clock, 0), frame, offsetof(struct frame, known_since));
	build_store(t, frame, t->registers, offsetof(struct registers, frame));
	return frame;
}

void start_scan(struct translator *t)
{
	LLVMValueRef call_slots = LLVMGetParam(t->native, 4), frame = build_temporary(t, t->pointer);
	LLVMBasicBlockRef rest = build_block(t);

	t->clock = build_temporary(t, t->i64);
	t->round = build_temporary(t, t->i64);
	t->mirror = build_temporary(t, t->pointer);
	fetch_clock(t);
	build_store(t, t->frame, frame, 0);
	build_leave_if(t, LLVMBuildIsNull(t->builder, call_slots, ""), rest);
	build_store(t, build_frame(t, t->frame, call_slots), frame, 0);
	build_continue(t, rest);
	t->frame = build_load(t, t->pointer, frame, 0);
	build_own_locals(t);
}

static void build_leaf_prologue(struct translator *t, struct translator *caller, LLVMValueRef call)
{
	struct function *leaf = t->function;

	t->own_slots = build_bytes(t, leaf->arguments_size);
	for (uint32_t i = 0; i < leaf->parameter_count; i++)
		build_store(t, operand_of(caller, call, i), t->own_slots, leaf->parameters[i].offset);
	build_own_locals(t);
	build_temporaries(t);
	t->exit = build_block(t);
	for (uint32_t i = leaf->site_count; --i;) {
		const struct site *site = &leaf->sites[i];

		if (site->is_reached && site->offset && !LLVMIsAAllocaInst(site->instruction))
			t->spills[i] = build_temporary(t, LLVMTypeOf(site->instruction));
		if (site->is_reached && !LLVMGetPreviousInstruction(site->instruction))
			map_set_pointer(&t->blocks, (uintptr_t)LLVMGetInstructionParent(site->instruction),
					build_block(t));
	}
	LLVMBuildBr(t->builder, block_of(t, LLVMGetEntryBasicBlock(leaf->ir)));
}

static void translate_leaf(struct translator *caller, const struct site *call, struct function *leaf,
			   LLVMValueRef result)
{
	struct translator t = *caller;
	_cleanup_free_ _unused_ LLVMValueRef *by_site = start_function(&t, leaf);

	t.caller = caller;
	t.result = result;
	t.error = NULL;
	advance_clock(&t, call_ticks(call));
	build_leaf_prologue(&t, caller, call->instruction);
	for (t.site = 1; t.site < leaf->site_count; t.site++)
		if (leaf->sites[t.site].is_reached)
			translate_site(&t, &leaf->sites[t.site]);
	LLVMPositionBuilderAtEnd(t.builder, t.exit);
	map_clear(&t.blocks);
	if (t.error)
		error_free(TAKE(caller->error, t.error));
}

/* Leaves for `slow` unless the log's next entry is more than so many ticks away. */
static void need_room(struct translator *t, uint64_t ticks, LLVMBasicBlockRef slow)
{
	LLVMValueRef room = LLVMBuildSub(t->builder, build_due(t), build_load(t, t->i64, t->clock, 0), "");

	build_leave_if(t, LLVMBuildICmp(t->builder, LLVMIntULE, room, build_number(t, ticks), ""), slow);
}

/* Leaves for `slow` unless the whole call ends before the log's next entry, and reaches the unit's own functions. */
static void guard_leaf(struct translator *t, const struct site *site, const struct function *leaf,
		       LLVMBasicBlockRef slow)
{
	need_room(t, call_ticks(site) + leaf->leaf.ticks, slow);
	if (!leaf->leaf.shakes_hands)
		return;

	LLVMValueRef binding = build_load(
		t, t->i8, build_load(t, t->pointer, t->image, offsetof(struct image, bindings)), leaf->number);
	build_leave_if(t, LLVMBuildICmp(t->builder, LLVMIntNE, binding, LLVMConstInt(t->i8, BINDING_OWN, false), ""),
		       slow);
}

static void translate_leaf_call(struct translator *t, const struct site *site, struct function *leaf)
{
	LLVMTypeRef type = LLVMTypeOf(site->instruction);
	LLVMValueRef result = site->result_size ? build_temporary(t, type) : NULL;

	if (t->caller) {
		translate_leaf(t, site, leaf, result);
	} else {
		LLVMBasicBlockRef rest = build_block(t), slow = build_block(t);

		t->allowance -= leaf->leaf.weight;
		guard_leaf(t, site, leaf, slow);
		translate_leaf(t, site, leaf, result);
		LLVMBuildBr(t->builder, rest);
		LLVMPositionBuilderAtEnd(t->builder, slow);
		pass_arguments(t, site);
		unwind_if(t, HOOK(t, call_own, t->i8, t->call_slots, build_target(t, site),
				  build_number(t, leaf->number)));
		if (result)
			build_store(t, build_load(t, type, t->call_slots, 0), result, 0);
		build_continue(t, rest);
	}
	if (result)
		define(t, build_load(t, type, result, 0));
}

/* Calls the callee's optimised code, unless that is not known yet or the log has an entry at its start. */
static void translate_direct_call(struct translator *t, const struct site *site, const struct function *callee)
{
	LLVMBasicBlockRef rest = build_block(t), slow = build_block(t);
	LLVMValueRef code =
		build_load(t, t->pointer, build_load(t, t->pointer, t->image, offsetof(struct image, direct)),
			   callee->number * sizeof(void *));
	LLVMValueRef arguments[] = { t->registers, t->hooks, t->frame, LLVMConstNull(t->pointer), t->call_slots };

	pass_arguments(t, site);
	build_leave_if(t, LLVMBuildIsNull(t->builder, code, ""), slow);
	need_room(t, call_ticks(site) - 2, slow);
	advance_clock(t, call_ticks(site) - 1);
	save_clock(t);
	build_store(t, t->image, t->registers, offsetof(struct registers, image));
	build_store(t, LLVMConstInt(t->i32, t->site, false), t->frame, offsetof(struct frame, site));

	LLVMValueRef is_unwinding =
		LLVMBuildCall2(t->builder, LLVMGlobalGetValueType(t->native), code, arguments, COUNT_OF(arguments), "");
	build_store(t, t->frame, t->registers, offsetof(struct registers, frame));
	fetch_clock(t);
	unwind_if(t, is_unwinding);
	build_tick(t);
	LLVMBuildBr(t->builder, rest);
	LLVMPositionBuilderAtEnd(t->builder, slow);
	unwind_if(t, HOOK(t, call_own, t->i8, t->call_slots, build_target(t, site), build_number(t, callee->number)));
	build_continue(t, rest);
	define_from_slots(t, site);
}

bool translate_own_call(struct translator *t, const struct site *site)
{
	const struct function *callee = own_callee(t->function, site);
	struct function *leaf = leaf_called_at(t->function, site);

	if (leaf && (t->caller || leaf->leaf.weight <= t->allowance))
		translate_leaf_call(t, site, leaf);
	else if (callee)
		translate_direct_call(t, site, callee);
	return callee;
}
