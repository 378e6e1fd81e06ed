/* Translates the control flow of a function, and walks its sites. */
#include "daemon/replay/codegen/translate.h"

#include "daemon/replay/code/leaf.h"
#include "daemon/replay/code/lines.h"
#include "daemon/replay/codegen/translator.h"

/* The weight of the leaves that one function may take in, beyond 1 for each of its own sites. */
#define ALLOWANCE 2000

/* Room for the widest atomic value, and for the arguments of any silent call. */
#define CALL_SLOTS_MIN 24

LLVMBasicBlockRef block_of(struct translator *t, LLVMBasicBlockRef original)
{
	return map_get_pointer(&t->blocks, (uintptr_t)original);
}

void unwind_if(struct translator *t, LLVMValueRef flag)
{
	LLVMBasicBlockRef rest = build_rarely(t, LLVMBuildIsNotNull(t->builder, flag, ""));

	LLVMBuildBr(t->builder, t->unwind);
	LLVMPositionBuilderAtEnd(t->builder, rest);
}

LLVMValueRef build_due(struct translator *t)
{
	return build_load(t, t->i64, t->registers, offsetof(struct registers, due));
}

LLVMValueRef build_is_due(struct translator *t)
{
	return LLVMBuildICmp(t->builder, LLVMIntEQ, build_load(t, t->i64, t->clock, 0), build_due(t), "");
}

void advance_clock(struct translator *t, uint64_t ticks)
{
	build_store(t, LLVMBuildAdd(t->builder, build_load(t, t->i64, t->clock, 0), build_number(t, ticks), ""),
		    t->clock, 0);
}

void build_tick(struct translator *t)
{
	LLVMBasicBlockRef rest = build_rarely(t, build_is_due(t));

	LLVMBuildCondBr(t->builder, LLVMBuildIsNotNull(t->builder, HOOK(t, tick, t->i8), ""), t->unwind, rest);
	LLVMPositionBuilderAtEnd(t->builder, rest);
	advance_clock(t, 1);
	fetch_round(t);
}

/* Leaves the builder where the fuel has run out, with the hook's answer in *optimised. Returns the other block. */
static LLVMBasicBlockRef count_down_fuel(struct translator *t, LLVMValueRef *optimised)
{
	LLVMValueRef function = t->own_function;
	LLVMValueRef fuel = LLVMBuildSub(t->builder, build_load(t, t->i64, function, offsetof(struct function, fuel)),
					 build_number(t, 1), "");

	build_store(t, fuel, function, offsetof(struct function, fuel));

	LLVMBasicBlockRef rest = build_rarely(t, LLVMBuildICmp(t->builder, LLVMIntSLT, fuel, build_number(t, 0), ""));
	*optimised = HOOK(t, tier_up, t->pointer);
	return rest;
}

/* Hot baseline code goes on in optimised code: from the head of a loop, or from the start if `resumed` is NULL. */
static void build_handover(struct translator *t, LLVMValueRef resumed)
{
	LLVMValueRef optimised, arguments[] = { t->registers, t->hooks, t->frame, resumed ?: LLVMConstNull(t->pointer),
						LLVMConstNull(t->pointer) };
	LLVMBasicBlockRef rest = count_down_fuel(t, &optimised), leave = build_block(t);

	LLVMBuildCondBr(t->builder, LLVMBuildIsNotNull(t->builder, optimised, ""), leave, rest);
	LLVMPositionBuilderAtEnd(t->builder, leave);
	if (resumed)
		build_store(t, LLVMConstInt(t->i32, t->site, false), resumed, 0);
	LLVMBuildRet(t->builder, LLVMBuildCall2(t->builder, LLVMGlobalGetValueType(t->native), optimised, arguments,
						COUNT_OF(arguments), ""));
	LLVMPositionBuilderAtEnd(t->builder, rest);
}

static void build_entry(struct translator *t, uint32_t number)
{
	build_continue(t, build_block(t));
	LLVMAddCase(t->entries, LLVMConstInt(t->i32, number, false), LLVMGetInsertBlock(t->builder));
}

/* Call it after the safepoint's tick. */
static void build_safepoint(struct translator *t, uint32_t number)
{
	if (number && t->tier == TIER_BASELINE)
		build_entry(t, number);
}

static void build_loop_head(struct translator *t, const struct site *site)
{
	if (t->tier == TIER_BASELINE)
		build_handover(t, t->crossing);
	else
		build_entry(t, t->site);
	build_tick(t);
	build_safepoint(t, site->loop_safepoint);
}

void define_from_slots(struct translator *t, const struct site *site)
{
	if (site->result_size)
		define(t, build_load(t, LLVMTypeOf(site->instruction), t->call_slots, 0));
}

/* What follows is reached only through the switch on where control landed. */
static void translate_landing(struct translator *t, const struct site *site)
{
	LLVMBasicBlockRef landed = build_block(t);

	LLVMBuildBr(t->builder, t->unwind);
	LLVMAddCase(t->landings, LLVMConstInt(t->i32, t->site, false), landed);
	LLVMPositionBuilderAtEnd(t->builder, landed);
	define_from_slots(t, site);
}

void pass_arguments(struct translator *t, const struct site *site)
{
	LLVMValueRef call = site->instruction, digest = build_number(t, 0);
	uint64_t offset = 0;

	for (unsigned i = 0; i < LLVMGetNumArgOperands(call); i++) {
		LLVMValueRef argument = operand_of(t, call, i);

		build_store(t, argument, t->call_slots, offset);
		offset += ir_slot_size(t->layout, LLVMTypeOf(argument));
		if (site->role == ROLE_CALL)
			digest = ir_build_digest(t->builder, digest, DIGEST_FACTOR, argument);
	}
	if (site->role == ROLE_CALL)
		build_store(t, digest, t->registers, offsetof(struct registers, digest));
}

LLVMValueRef build_target(struct translator *t, const struct site *site)
{
	return site->callee ? LLVMConstNull(t->pointer) : value_of(t, LLVMGetCalledValue(site->instruction));
}

static void translate_call(struct translator *t, const struct site *site)
{
	if (t->is_scan && translate_own_call(t, site))
		return;
	pass_arguments(t, site);

	LLVMValueRef is_unwinding = HOOK(t, call, t->i8, t->call_slots, build_target(t, site));
	if (site->role == ROLE_CALL_TWICE) {
		translate_landing(t, site);
	} else {
		unwind_if(t, is_unwinding);
		define_from_slots(t, site);
	}
}

static void translate_division(struct translator *t, LLVMValueRef division)
{
	LLVMBasicBlockRef rest = build_block(t), fails = build_block(t);
	LLVMValueRef dividend = operand_of(t, division, 0), divisor = operand_of(t, division, 1);

	LLVMBuildCondBr(t->builder, ir_build_division_fails(t->builder, division, dividend, divisor), fails, rest);
	LLVMPositionBuilderAtEnd(t->builder, fails);
	HOOK(t, trap, t->i8);
	LLVMBuildBr(t->builder, t->unwind);
	LLVMPositionBuilderAtEnd(t->builder, rest);
	define(t, build_copy(t, division));
}

static void translate_logged(struct translator *t, const struct site *site)
{
	if (site->role == ROLE_SYSTEM)
		build_tick(t);
	if (exposes_memory(site->instruction)) {
		pass_arguments(t, site);
		HOOK(t, expose, t->none, t->call_slots);
	}
	if (site->result_size || site->role == ROLE_SYSTEM)
		HOOK(t, logged_value, t->none, t->call_slots);
	define_from_slots(t, site);
}

static void translate_phi(struct translator *t, LLVMValueRef phi)
{
	LLVMValueRef input = t->inputs[t->site];

	define(t, build_load(t, LLVMTypeOf(phi), input, 8));
	if (t->flow)
		HOOK(t, step, t->none, build_load(t, t->i64, input, 0));
}

static void feed_phis(struct translator *t, LLVMBasicBlockRef from, LLVMBasicBlockRef to)
{
	for (LLVMValueRef phi = LLVMGetFirstInstruction(to); LLVMIsAPHINode(phi); phi = LLVMGetNextInstruction(phi)) {
		LLVMValueRef input = t->inputs[function_site_of(t->function, phi)];

		for (unsigned i = 0; i < LLVMCountIncoming(phi); i++) {
			if (LLVMGetIncomingBlock(phi, i) != from)
				continue;
			build_store(t, build_number(t, i), input, 0);
			build_store(t, value_of(t, LLVMGetIncomingValue(phi, i)), input, 8);
		}
	}
}

static void translate_return(struct translator *t, LLVMValueRef end)
{
	if (LLVMGetNumOperands(end)) {
		build_store(t, operand_of(t, end, 0), t->result, 0);
		if (t->flow)
			HOOK(t, step, t->none, build_number(t, 0));
	}
	save_clock(t);
	if (t->caller)
		LLVMBuildBr(t->builder, t->exit);
	else
		LLVMBuildRet(t->builder, LLVMConstNull(t->i8));
}

/* The site's role has been translated by now. */
static void translate_terminator(struct translator *t, LLVMValueRef end)
{
	unsigned edges = LLVMIsAInvokeInst(end) ? 1 : LLVMGetNumSuccessors(end);

	for (unsigned i = 0; i < edges; i++)
		feed_phis(t, LLVMGetInstructionParent(end), LLVMGetSuccessor(end, i));
	if (t->flow && is_branch(end))
		build_step(t, LLVMBuildIntCast2(t->builder, operand_of(t, end, 0), t->i64,
						LLVMIsASwitchInst(end) != NULL, ""));

	if (LLVMIsAReturnInst(end))
		translate_return(t, end);
	else if (LLVMIsAInvokeInst(end))
		LLVMBuildBr(t->builder, block_of(t, LLVMGetNormalDest(end)));
	else if (edges)
		build_copy(t, end);
	else
		LLVMBuildBr(t->builder, t->unwind);
}

static void translate_role(struct translator *t, const struct site *site)
{
	LLVMValueRef instruction = site->instruction;

	if (t->is_scan && translate_for_scan(t, site))
		return;
	switch (site->role) {
	case ROLE_PLAIN:
		if (LLVMIsAPHINode(instruction))
			translate_phi(t, instruction);
		else if (!LLVMIsATerminatorInst(instruction))
			define(t, build_copy(t, instruction));
		return;
	case ROLE_SKIP:
	case ROLE_PRIVATE:
		return;
	case ROLE_LOGGED:
	case ROLE_SYSTEM:
		return LLVMIsAAllocaInst(instruction) ? translate_memory(t, site) : translate_logged(t, site);
	case ROLE_CALL_SEALED:
	case ROLE_CALL_LOCAL:
	case ROLE_CALL:
	case ROLE_CALL_TWICE:
		return translate_call(t, site);
	case ROLE_LAND:
		return translate_landing(t, site);
	case ROLE_RESUME:
		HOOK(t, call, t->i8, t->call_slots, LLVMConstNull(t->pointer));
		return;
	case ROLE_TRAP:
		return unwind_if(t, HOOK(t, trap, t->i8));
	case ROLE_DIVIDE:
		return translate_division(t, instruction);
	default:
		return translate_memory(t, site);
	}
}

void translate_site(struct translator *t, const struct site *site)
{
	LLVMValueRef instruction = site->instruction;

	if (!LLVMGetPreviousInstruction(instruction))
		LLVMPositionBuilderAtEnd(t->builder, block_of(t, LLVMGetInstructionParent(instruction)));
	if (t->flow && t->flow->sites[t->site].joins)
		build_join(t, t->flow->sites[t->site].joins);
	if (site->ticks)
		build_loop_head(t, site);
	if (site->breakpoint && !t->is_scan && site->role != ROLE_LAND)
		HOOK(t, breakpoint, t->none);
	if (t->flow)
		build_line(t, site);
	translate_role(t, site);
	build_safepoint(t, site->safepoint);
	if (LLVMIsATerminatorInst(instruction))
		translate_terminator(t, instruction);
}

static uint64_t slots_needed(const struct translator *t, const struct site *site)
{
	uint64_t size = 0;

	if ((site->role >= ROLE_CALL_SEALED && site->role <= ROLE_CALL_TWICE) || exposes_memory(site->instruction))
		for (unsigned i = 0; i < LLVMGetNumArgOperands(site->instruction); i++)
			size += ir_slot_size(t->layout, LLVMTypeOf(LLVMGetOperand(site->instruction, i)));
	return MAX(size, site->result_size);
}

LLVMValueRef build_bytes(struct translator *t, uint64_t size)
{
	LLVMValueRef bytes = build_temporary(t, LLVMArrayType2(t->i8, size));

	LLVMSetAlignment(bytes, 16);
	return bytes;
}

/*
 * Values cross between blocks in memory. That needs no phis, and lets control land or resume in any block. Baseline
 * code keeps them in one piece, and optimised code fetches them from there.
 */
static void build_spills(struct translator *t, LLVMValueRef resumed)
{
	for (uint32_t i = 1; i < t->function->site_count; i++) {
		const struct site *site = &t->function->sites[i];
		LLVMTypeRef type = LLVMTypeOf(site->instruction);

		if (!site->offset || LLVMIsAAllocaInst(site->instruction))
			continue;
		if (t->tier == TIER_BASELINE)
			t->spills[i] = build_offset(t, t->crossing, site->offset);
		else
			build_store(t, build_load(t, type, resumed, site->offset),
				    t->spills[i] = build_temporary(t, type), 0);
	}
}

static void build_entries(struct translator *t)
{
	LLVMValueRef resumed = LLVMGetParam(t->native, 3), is_resumed = LLVMBuildIsNotNull(t->builder, resumed, "");

	if (t->tier == TIER_BASELINE) {
		t->crossing = LLVMBuildSelect(t->builder, is_resumed, resumed,
					      build_bytes(t, t->function->crossing_size), "");
		build_spills(t, resumed);
	}

	LLVMBasicBlockRef called = build_rarely(t, is_resumed);
	if (t->tier == TIER_OPTIMISED)
		build_spills(t, resumed);
	if (t->is_scan)
		LLVMBuildMemCpy(t->builder, t->own_locals, 8,
				build_load(t, t->pointer, t->frame, offsetof(struct frame, locals)), 8,
				build_number(t, t->function->locals_size));
	t->entries = LLVMBuildSwitch(t->builder, build_load(t, t->i32, resumed, 0), called, 0);
	LLVMPositionBuilderAtEnd(t->builder, called);
	if (t->tier == TIER_BASELINE)
		build_handover(t, NULL);
}

void build_temporaries(struct translator *t)
{
	uint64_t slots_size = CALL_SLOTS_MIN;

	for (uint32_t i = 1; i < t->function->site_count; i++) {
		const struct site *site = &t->function->sites[i];
		LLVMTypeRef type = LLVMTypeOf(site->instruction);

		slots_size = MAX(slots_size, slots_needed(t, site));
		if (LLVMIsAPHINode(site->instruction))
			t->inputs[i] = build_bytes(t, 8 + ir_slot_size(t->layout, type));
	}
	t->call_slots = build_bytes(t, slots_size);
}

LLVMValueRef *start_function(struct translator *t, struct function *function)
{
	t->function = function;
	t->blocks = (struct map){ 0 };
	t->values = xcalloc(function->site_count, 3 * sizeof(LLVMValueRef));
	t->spills = t->values + function->site_count;
	t->inputs = t->spills + function->site_count;
	return t->values;
}

static bool has_role(const struct function *function, enum role role)
{
	for (uint32_t i = 1; i < function->site_count; i++)
		if (function->sites[i].role == role)
			return true;
	return false;
}

static void build_unwinding(struct translator *t)
{
	LLVMPositionBuilderAtEnd(t->builder, t->unwind);
	if (t->function->lands_anywhere || has_role(t->function, ROLE_LAND)) {
		LLVMBasicBlockRef further = build_block(t);

		t->landings = LLVMBuildSwitch(t->builder, HOOK(t, land, t->i32, t->call_slots), further, 0);
		LLVMPositionBuilderAtEnd(t->builder, further);
	}
	LLVMBuildRet(t->builder, LLVMConstInt(t->i8, true, false));
}

static void build_prologue(struct translator *t, const char *name)
{
	LLVMTypeRef parameters[] = { t->pointer, t->pointer, t->pointer, t->pointer, t->pointer };

	t->native = LLVMAddFunction(t->module, name, LLVMFunctionType(t->i8, parameters, COUNT_OF(parameters), false));
	LLVMAddAttributeAtIndex(t->native, LLVMAttributeFunctionIndex,
				LLVMCreateEnumAttribute(t->context, ir_attribute_kind("nounwind"), 0));
	LLVMAddTargetDependentFunctionAttr(t->native, "prefer-vector-width", "128"); /* or each call needs vzeroupper */
	t->registers = LLVMGetParam(t->native, 0);
	t->hooks = LLVMGetParam(t->native, 1);
	t->frame = LLVMGetParam(t->native, 2);

	t->prologue = LLVMAppendBasicBlockInContext(t->context, t->native, "");
	FOREACH_BLOCK(block, t->function->ir)
		map_set_pointer(&t->blocks, (uintptr_t)block, LLVMAppendBasicBlockInContext(t->context, t->native, ""));
	t->unwind = LLVMAppendBasicBlockInContext(t->context, t->native, "");

	LLVMPositionBuilderAtEnd(t->builder, t->prologue);
	if (t->is_scan) {
		start_scan(t);
	} else {
		t->clock = build_offset(t, t->registers, offsetof(struct registers, clock));
		t->locals = t->own_locals = build_load(t, t->pointer, t->frame, offsetof(struct frame, locals));
	}
	t->image = build_load(t, t->pointer, t->frame, offsetof(struct frame, image));
	t->result = t->own_slots = build_load(t, t->pointer, t->frame, offsetof(struct frame, call_slots));
	t->addresses = build_load(t, t->pointer, t->image, offsetof(struct image, addresses));
	t->own_function = build_load(t, t->pointer, t->frame, offsetof(struct frame, function));
	t->counters = build_load(t, t->pointer, t->own_function, offsetof(struct function, counters));
	build_temporaries(t);
	build_entries(t);
	LLVMBuildBr(t->builder, block_of(t, LLVMGetEntryBasicBlock(t->function->ir)));
}

struct error *translate(struct function *function, enum variant variant, enum tier tier, const char *name,
			LLVMModuleRef *module)
{
	LLVMContextRef context = function->unit->code->context;
	struct translator t = {
		.flow = variant == VARIANT_STEPS ? function_flow(function) : NULL,
		.tier = tier,
		.is_scan = variant == VARIANT_SCAN && tier == TIER_OPTIMISED,
		.allowance = ALLOWANCE + (int64_t)function->site_count,
		.layout = function->unit->layout,
		.context = context,
		.module = *module = LLVMModuleCreateWithNameInContext(name, context),
		.builder = LLVMCreateBuilderInContext(context),
		.i8 = LLVMInt8TypeInContext(context),
		.i32 = LLVMInt32TypeInContext(context),
		.i64 = LLVMInt64TypeInContext(context),
		.pointer = LLVMPointerTypeInContext(context, 0),
		.none = LLVMVoidTypeInContext(context),
	};
	_cleanup_free_ _unused_ LLVMValueRef *by_site = start_function(&t, function);

	LLVMSetModuleDataLayout(t.module, t.layout);
	if (t.flow)
		function_mark_lines(function);
	build_prologue(&t, name);
	build_unwinding(&t);
	for (t.site = 1; t.site < function->site_count; t.site++)
		translate_site(&t, &function->sites[t.site]);

	LLVMDisposeBuilder(t.builder);
	map_clear(&t.blocks);
	return t.error;
}
