/* Builds the pieces that all generated code is made of. */
#include "compiler/pass/base/emit.h"

static LLVMMetadataRef text_node(struct unit *unit, const char *text)
{
	return LLVMMDStringInContext2(unit->context, text, strlen(text));
}

/* Type-based alias analysis, with one type to a region. */
static LLVMValueRef region_tag(struct unit *unit, const char *name)
{
	LLVMMetadataRef zero = LLVMValueAsMetadata(LLVMConstNull(unit->i64));
	LLVMMetadataRef root = LLVMMDNodeInContext2(unit->context, (LLVMMetadataRef[]){ text_node(unit, "ppd") }, 1);
	LLVMMetadataRef type =
		LLVMMDNodeInContext2(unit->context, (LLVMMetadataRef[]){ text_node(unit, name), root, zero }, 3);

	return LLVMMetadataAsValue(unit->context,
				   LLVMMDNodeInContext2(unit->context, (LLVMMetadataRef[]){ type, type, zero }, 3));
}

void emitter_init(struct emitter *e, struct unit *unit)
{
	static const char *const names[REGIONS] = { "program", "mirror", "clock", "handshake" };

	*e = (struct emitter){ .unit = unit, .builder = unit->builder };
	for (int region = 0; region < REGIONS; region++)
		e->regions[region] = region_tag(unit, names[region]);
	e->handshake =
		LLVMAddGlobal(unit->module, LLVMArrayType2(unit->i8, sizeof(struct ppd_handshake)), "__ppd_handshake");
	LLVMSetThreadLocalMode(e->handshake, LLVMInitialExecTLSModel);
	LLVMSetAlignment(e->handshake, 8);
	e->the_switch = LLVMAddGlobal(unit->module, unit->i8, "__ppd_switch");
}

LLVMValueRef emit_number(struct emitter *e, uint64_t number)
{
	return LLVMConstInt(e->unit->i64, number, false);
}

static void set_metadata(struct emitter *e, LLVMValueRef instruction, const char *kind, LLVMValueRef node)
{
	LLVMSetMetadata(instruction, ir_metadata_kind(e->unit->context, kind), node);
}

void tag_region(struct emitter *e, enum region region, LLVMValueRef access)
{
	set_metadata(e, access, "tbaa", e->regions[region]);
}

LLVMValueRef emit_load(struct emitter *e, enum region region, LLVMTypeRef type, LLVMValueRef pointer)
{
	LLVMValueRef load = LLVMBuildLoad2(e->builder, type, pointer, "");

	LLVMSetAlignment(load, 1);
	tag_region(e, region, load);
	return load;
}

LLVMValueRef emit_store(struct emitter *e, enum region region, LLVMValueRef value, LLVMValueRef pointer)
{
	LLVMValueRef store = LLVMBuildStore(e->builder, value, pointer);

	LLVMSetAlignment(store, 1);
	tag_region(e, region, store);
	return store;
}

LLVMValueRef emit_offset(struct emitter *e, LLVMValueRef pointer, uint64_t offset)
{
	LLVMValueRef index = emit_number(e, offset);

	return LLVMBuildGEP2(e->builder, e->unit->i8, pointer, &index, 1, "");
}

LLVMValueRef emit_handshake(struct emitter *e, size_t offset)
{
	return emit_offset(e, e->handshake, offset);
}

LLVMValueRef emit_local(struct emitter *e, LLVMTypeRef type)
{
	LLVMBasicBlockRef block = LLVMGetInsertBlock(e->builder), first = LLVMGetEntryBasicBlock(e->function);
	LLVMMetadataRef location = LLVMGetCurrentDebugLocation2(e->builder);

	LLVMPositionBuilder(e->builder, first, LLVMGetFirstInstruction(first));

	LLVMValueRef local = LLVMBuildAlloca(e->builder, type, "");
	LLVMPositionBuilderAtEnd(e->builder, block);
	LLVMSetCurrentDebugLocation2(e->builder, location);
	return local;
}

void emit_return(struct emitter *e, LLVMValueRef result)
{
	ir_kind(result) == LLVMVoidTypeKind ? LLVMBuildRetVoid(e->builder) : LLVMBuildRet(e->builder, result);
}

void emit_moved(struct emitter *e, LLVMValueRef instruction)
{
	if (LLVMGetInstructionParent(instruction))
		LLVMInstructionRemoveFromParent(instruction);
	LLVMInsertIntoBuilder(e->builder, instruction);
}

LLVMBasicBlockRef emit_block(struct emitter *e)
{
	return LLVMInsertBasicBlockInContext(e->unit->context, e->tail, "");
}

void emit_only_if(struct emitter *e, LLVMValueRef condition, LLVMBasicBlockRef otherwise)
{
	struct unit *unit = e->unit;
	LLVMBasicBlockRef rare = emit_block(e);
	LLVMMetadataRef weights[] = { text_node(unit, "branch_weights"),
				      LLVMValueAsMetadata(LLVMConstInt(unit->i32, 1, false)),
				      LLVMValueAsMetadata(LLVMConstInt(unit->i32, 1 << 20, false)) };

	set_metadata(
		e, LLVMBuildCondBr(e->builder, condition, rare, otherwise), "prof",
		LLVMMetadataAsValue(unit->context, LLVMMDNodeInContext2(unit->context, weights, COUNT_OF(weights))));
	LLVMPositionBuilderAtEnd(e->builder, rare);
}

LLVMBasicBlockRef emit_rarely(struct emitter *e, LLVMValueRef condition)
{
	LLVMBasicBlockRef join = emit_block(e);

	emit_only_if(e, condition, join);
	return join;
}

void emit_rejoin(struct emitter *e, LLVMBasicBlockRef join)
{
	LLVMBuildBr(e->builder, join);
	LLVMPositionBuilderAtEnd(e->builder, join);
}

void make_free_to_inline(struct emitter *e, LLVMValueRef call)
{
	static const char key[] = "call-inline-cost";

	LLVMAddCallSiteAttribute(call, LLVMAttributeFunctionIndex,
				 LLVMCreateStringAttribute(e->unit->context, key, strlen(key), "0", 1));
}

LLVMValueRef emit_plain_call(struct emitter *e, const char *name, LLVMTypeRef result, LLVMValueRef *arguments,
			     unsigned count, bool is_variadic)
{
	struct unit *unit = e->unit;
	LLVMValueRef callee = LLVMGetNamedFunction(unit->module, name);

	if (!callee) {
		LLVMTypeRef types[6];
		unsigned declared = is_variadic ? 1 : count;

		CHECK(declared <= COUNT_OF(types));
		for (unsigned i = 0; i < declared; i++)
			types[i] = LLVMTypeOf(arguments[i]);
		callee = LLVMAddFunction(unit->module, name, LLVMFunctionType(result, types, declared, is_variadic));
		add_attribute(unit, callee, "nounwind");
		add_attribute(unit, callee, "nonlazybind"); /* the lazy binder keeps fewer registers */
	}

	LLVMValueRef call = LLVMBuildCall2(e->builder, LLVMGlobalGetValueType(callee), callee, arguments, count, "");
	make_free_to_inline(e, call);
	return call;
}

void emit_runtime_call(struct emitter *e, const char *name, LLVMValueRef *arguments, unsigned count)
{
	LLVMValueRef call = emit_plain_call(e, name, e->unit->none, arguments, count, false);

	LLVMSetFunctionCallConv(LLVMGetCalledValue(call), LLVMPreserveMostCallConv);
	LLVMSetInstructionCallConv(call, LLVMPreserveMostCallConv);
}

LLVMValueRef emit_blob(struct emitter *e, const LLVMValueRef *values, unsigned count)
{
	size_t size = 0;

	for (unsigned i = 0; i < count; i++) {
		LLVMTypeRef type = LLVMTypeOf(values[i]);
		size_t room = ir_slot_size(e->unit->layout, type), start = offsetof(struct ppd_handshake, blob) + size;

		if (!room)
			continue;
		emit_store(e, REGION_HANDSHAKE, emit_number(e, 0), emit_handshake(e, start + room - 8));
		emit_store(e, REGION_HANDSHAKE, values[i], emit_handshake(e, start));
		size += room;
	}
	return emit_number(e, size);
}

LLVMValueRef emit_flag(struct emitter *e, LLVMValueRef pointer)
{
	LLVMValueRef flag = LLVMBuildLoad2(e->builder, e->unit->i8, pointer, "");

	LLVMSetVolatile(flag, true);
	return LLVMBuildIsNotNull(e->builder, flag, "");
}

LLVMBasicBlockRef open_before(struct emitter *e, LLVMValueRef instruction, LLVMValueRef model)
{
	LLVMBasicBlockRef head = LLVMGetInstructionParent(instruction);

	e->tail = split_block(instruction);
	LLVMPositionBuilderAtEnd(e->builder, head);
	LLVMSetCurrentDebugLocation2(e->builder, LLVMInstructionGetDebugLoc(model));
	return e->tail;
}

/* With setjmp it is volatile, since a longjmp would restore an older value to a register. */
LLVMValueRef emit_known_since(struct emitter *e)
{
	LLVMValueRef clock = LLVMBuildLoad2(e->builder, e->unit->i64, e->known_since, "");

	LLVMSetVolatile(clock, e->prepared->calls_setjmp);
	return clock;
}

void emit_now_known(struct emitter *e, LLVMValueRef clock)
{
	LLVMSetVolatile(LLVMBuildStore(e->builder, clock, e->known_since), e->prepared->calls_setjmp);
}

LLVMTypeRef scalar_type_of(struct emitter *e, LLVMValueRef local)
{
	LLVMTypeRef type = LLVMGetAllocatedType(local);

	return is_scalar_type(e, type) &&
			       ir_alloca_size(e->unit->layout, local) == LLVMStoreSizeOfType(e->unit->layout, type)
		       ? type
		       : NULL;
}
