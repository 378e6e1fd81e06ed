/* The logging of how control enters and leaves a function: see struct ppd_handshake. */
#include "compiler/pass/base/copy.h"
#include "compiler/pass/instrument.h"
#include "compiler/pass/osr/polls.h"

static LLVMValueRef callee_word(struct emitter *e)
{
	return emit_handshake(e, offsetof(struct ppd_handshake, callee));
}

static uint32_t hash_type(LLVMTypeRef type)
{
	char *text = LLVMPrintTypeToString(type);
	uint32_t hash = name_hash(text, strlen(text));

	LLVMDisposeMessage(text);
	return hash;
}

/* A call by the wrong type fails the handshake, so the callee logs the arguments that it really got. */
static LLVMValueRef emit_tagged(struct emitter *e, LLVMValueRef function, LLVMTypeRef type)
{
	uint64_t tag = (uint64_t)(hash_type(type) >> 17 | 1) << CALLEE_TAG_SHIFT;

	return LLVMBuildAdd(e->builder, LLVMBuildPtrToInt(e->builder, function, e->unit->i64, ""), emit_number(e, tag),
			    "");
}

static LLVMValueRef emit_own_tag(struct emitter *e)
{
	return emit_tagged(e, e->prepared->body, LLVMGlobalGetValueType(e->prepared->symbol));
}

static LLVMValueRef emit_is_callback(struct emitter *e, LLVMValueRef found_callee)
{
	return LLVMBuildICmp(e->builder, LLVMIntNE, found_callee, emit_own_tag(e), "");
}

static LLVMValueRef emit_found_callee(struct emitter *e)
{
	return emit_load(e, REGION_HANDSHAKE, e->unit->i64, callee_word(e));
}

static void emit_callback_logging(struct emitter *e)
{
	LLVMValueRef parameters[LLVMCountParams(e->function) + 1];

	LLVMGetParams(e->function, parameters);
	EMIT_RUNTIME(e, "__ppd_enter", e->prepared->body, emit_blob(e, parameters, LLVMCountParams(e->function)));
}

static void emit_handshake_done(struct emitter *e)
{
	emit_store(e, REGION_HANDSHAKE, emit_number(e, CALLEE_PREPARED), callee_word(e));
}

static void emit_own_handshake(struct emitter *e)
{
	e->found_callee = emit_found_callee(e);

	LLVMBasicBlockRef join = emit_rarely(e, emit_is_callback(e, e->found_callee));
	emit_callback_logging(e);
	emit_rejoin(e, join);
	emit_handshake_done(e);
}

void emit_dispatch_to_recorded(struct emitter *e)
{
	const struct prepared_function *prepared = e->prepared;

	if (prepared->callback_entry) {
		LLVMBasicBlockRef from_prepared = emit_rarely(e, emit_is_callback(e, emit_found_callee(e)));

		emit_return(e, emit_forwarding(e, prepared->callback_entry, true));
		LLVMPositionBuilderAtEnd(e->builder, from_prepared);
		emit_handshake_done(e);
	}
	emit_return(e, emit_forwarding(e, prepared->recorded, true));
}

void emit_callback_entry(struct emitter *e)
{
	begin_copy(e, e->prepared->callback_entry, false);
	LLVMPositionBuilderAtEnd(e->builder, LLVMAppendBasicBlockInContext(e->unit->context, e->function, ""));
	LLVMSetCurrentDebugLocation2(e->builder, NULL);

	LLVMValueRef found = emit_found_callee(e);
	emit_callback_logging(e);
	emit_handshake_done(e);

	LLVMValueRef result = emit_forwarding(e, e->prepared->recorded, true);
	EMIT_RUNTIME(e, "__ppd_leave", found);
	emit_return(e, result);
}

void emit_frame_state(struct emitter *e)
{
	e->clock = LLVMBuildAlloca(e->builder, e->unit->i64, "");
	e->known_since = LLVMBuildAlloca(e->builder, e->unit->i64, "");
	e->stream = LLVMBuildAlloca(e->builder, e->unit->pointer, "");
	e->spill_slots = LLVMBuildAlloca(e->builder, e->unit->pointer, "");
}

static void emit_own_stream(struct emitter *e)
{
	LLVMBuildStore(e->builder, emit_load(e, REGION_CLOCK, e->unit->pointer, emit_gs(e, GS_SELF)), e->stream);
}

void emit_entry(struct emitter *e)
{
	if (does_own_handshake(e->prepared))
		emit_own_handshake(e);
	emit_now_known(e, emit_fresh_tick(e));
	emit_own_stream(e);

	e->site = SITE_OUTSIDE;
	for (unsigned i = 0; i < LLVMCountParams(e->function); i++)
		if (ir_attribute(e->function, i + 1, "byval"))
			emit_logged_value(e, LLVMGetParam(e->function, i), i);
}

/* The trampoline has done the handshake. With known_since at 0, the safepoint that follows logs the frame. */
void emit_osr_frame_entry(struct emitter *e)
{
	LLVMBuildStore(e->builder, emit_load(e, REGION_CLOCK, e->unit->i64, emit_gs(e, GS_CLOCK)), e->clock);
	emit_now_known(e, emit_number(e, 0));
	emit_own_stream(e);
}

void emit_exit(struct emitter *e)
{
	if (!does_own_handshake(e->prepared))
		return;

	LLVMBasicBlockRef join = emit_rarely(e, emit_is_callback(e, e->found_callee));
	EMIT_RUNTIME(e, "__ppd_leave", e->found_callee);
	emit_rejoin(e, join);
}

/* An invoke ends its block, so what follows it goes in a new one, which the caller joins to the old target. */
static void emit_call_itself(struct emitter *e, LLVMValueRef call)
{
	emit_moved(e, call);
	if (LLVMIsAInvokeInst(call)) {
		LLVMBasicBlockRef after = emit_block(e);

		LLVMSetNormalDest(call, after);
		LLVMPositionBuilderAtEnd(e->builder, after);
	}
}

static void emit_digest(struct emitter *e, LLVMValueRef call)
{
	LLVMValueRef digest = emit_number(e, 0);

	for (unsigned i = 0; i < LLVMGetNumArgOperands(call); i++)
		digest = ir_build_digest(e->builder, digest, DIGEST_FACTOR, LLVMGetOperand(call, i));
	emit_store(e, REGION_HANDSHAKE, digest, emit_handshake(e, offsetof(struct ppd_handshake, digest)));
}

void emit_landing(struct emitter *e, LLVMValueRef value)
{
	EMIT_RUNTIME(e, "__ppd_land", LLVMBuildLoad2(e->builder, e->unit->pointer, e->stream, ""), emit_known_since(e),
		     emit_number(e, e->site), emit_blob(e, &value, 1));
	emit_recorded_poll(e, value, e->unit->safepoint_kind);
	emit_fresh_tick(e);
}

static void emit_return_check(struct emitter *e, LLVMValueRef call, LLVMValueRef call_clock)
{
	LLVMValueRef callee = emit_load(e, REGION_HANDSHAKE, e->unit->i64, callee_word(e));
	LLVMBasicBlockRef join = emit_rarely(e, LLVMBuildIsNotNull(e->builder, callee, ""));

	EMIT_RUNTIME(e, "__ppd_return", call_clock, emit_blob(e, &call, 1));
	emit_rejoin(e, join);
}

void emit_call(struct emitter *e, LLVMValueRef call, enum role role)
{
	LLVMValueRef call_clock = NULL;

	if (role == ROLE_CALL)
		emit_digest(e, call);
	if (role >= ROLE_CALL_LOCAL) {
		call_clock = emit_tick(e);
		emit_store(e, REGION_HANDSHAKE,
			   emit_tagged(e, LLVMGetCalledValue(call), LLVMGetCalledFunctionType(call)), callee_word(e));
	}

	/* The optimiser will find out that a function of libc's touches neither the handshake nor the clock. */
	bool may_be_known = role == ROLE_CALL && LLVMIsAFunction(LLVMGetCalledValue(call));
	if (may_be_known)
		emit_full_barrier(e);
	emit_call_itself(e, call);
	if (may_be_known)
		emit_full_barrier(e);

	if (role == ROLE_CALL_TWICE) {
		emit_landing(e, call);
	} else if (role >= ROLE_CALL_SEALED) {
		if (call_clock)
			emit_return_check(e, call, call_clock);
		emit_recorded_poll(e, call, e->unit->safepoint_kind);
		emit_fresh_tick(e);
	}
}

void emit_resume(struct emitter *e)
{
	emit_tick(e);
	emit_store(e, REGION_HANDSHAKE, emit_number(e, CALLEE_OUTSIDE), callee_word(e));
}
