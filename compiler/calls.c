/* The logging of how control enters and leaves a function: see struct ppd_handshake. */
#include "compiler/emit.h"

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

static void emit_greeting(struct emitter *e, LLVMValueRef body)
{
	LLVMValueRef parameters[LLVMCountParams(e->function) + 1];
	LLVMValueRef own = emit_tagged(e, body, LLVMGlobalGetValueType(e->function));

	LLVMGetParams(e->function, parameters);
	e->found_callee = emit_load(e, REGION_HANDSHAKE, e->unit->i64, callee_word(e));
	e->is_callback = LLVMBuildICmp(e->builder, LLVMIntNE, e->found_callee, own, "");

	LLVMBasicBlockRef join = emit_rarely(e, e->is_callback);
	EMIT_RUNTIME(e, "__ppd_enter", body, emit_blob(e, parameters, LLVMCountParams(e->function)));
	emit_rejoin(e, join);
	emit_store(e, REGION_HANDSHAKE, emit_number(e, CALLEE_PREPARED), callee_word(e));
}

void emit_entry(struct emitter *e)
{
	LLVMValueRef body = map_get_pointer(&e->unit->bodies, (uintptr_t)e->function);

	e->found_callee = NULL;
	if (body)
		emit_greeting(e, body);
	e->entry_clock = emit_fresh_tick(e);
	e->stream = emit_load(e, REGION_CLOCK, e->unit->pointer, emit_gs(e, GS_SELF));

	e->site = SITE_OUTSIDE;
	for (unsigned i = 0; i < LLVMCountParams(e->function); i++)
		if (ir_attribute(e->function, i + 1, "byval"))
			emit_observation(e, LLVMGetParam(e->function, i), i);
}

void emit_exit(struct emitter *e)
{
	if (!e->found_callee)
		return;

	LLVMBasicBlockRef join = emit_rarely(e, e->is_callback);
	EMIT_RUNTIME(e, "__ppd_leave", e->found_callee);
	emit_rejoin(e, join);
}

/* An invoke ends its block, so what follows it goes in a new one, which the caller joins to the old target. */
static void emit_call_itself(struct emitter *e, LLVMValueRef call)
{
	emit_original(e, call);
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
	EMIT_RUNTIME(e, "__ppd_land", e->stream, e->entry_clock, emit_number(e, e->site), emit_blob(e, &value, 1));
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
	emit_call_itself(e, call);

	if (role == ROLE_CALL_TWICE) {
		emit_landing(e, call);
	} else if (role >= ROLE_CALL_SEALED) {
		if (call_clock)
			emit_return_check(e, call, call_clock);
		emit_fresh_tick(e);
	}
}

void emit_resume(struct emitter *e)
{
	emit_tick(e);
	emit_store(e, REGION_HANDSHAKE, emit_number(e, CALLEE_OUTSIDE), callee_word(e));
}
