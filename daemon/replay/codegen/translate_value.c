/* Builds the values of a translated function. */
#include <llvm-c/DebugInfo.h>

#include "daemon/replay/codegen/translator.h"

LLVMValueRef build_number(struct translator *t, uint64_t number)
{
	return LLVMConstInt(t->i64, number, false);
}

LLVMValueRef build_offset(struct translator *t, LLVMValueRef pointer, uint64_t offset)
{
	LLVMValueRef index = build_number(t, offset);

	return offset ? LLVMBuildGEP2(t->builder, t->i8, pointer, &index, 1, "") : pointer;
}

LLVMValueRef build_load(struct translator *t, LLVMTypeRef type, LLVMValueRef pointer, uint64_t offset)
{
	LLVMValueRef load = LLVMBuildLoad2(t->builder, type, build_offset(t, pointer, offset), "");

	LLVMSetAlignment(load, 1);
	return load;
}

void build_store(struct translator *t, LLVMValueRef value, LLVMValueRef pointer, uint64_t offset)
{
	LLVMSetAlignment(LLVMBuildStore(t->builder, value, build_offset(t, pointer, offset)), 1);
}

LLVMValueRef build_temporary(struct translator *t, LLVMTypeRef type)
{
	LLVMBasicBlockRef block = LLVMGetInsertBlock(t->builder);

	LLVMPositionBuilder(t->builder, t->prologue, LLVMGetFirstInstruction(t->prologue));

	LLVMValueRef temporary = LLVMBuildAlloca(t->builder, type, "");
	LLVMPositionBuilderAtEnd(t->builder, block);
	return temporary;
}

LLVMBasicBlockRef build_block(struct translator *t)
{
	LLVMBasicBlockRef block = LLVMCreateBasicBlockInContext(t->context, "");

	LLVMInsertExistingBasicBlockAfterInsertBlock(t->builder, block);
	return block;
}

void build_leave_if(struct translator *t, LLVMValueRef condition, LLVMBasicBlockRef rare)
{
	static const char weights[] = "branch_weights";
	LLVMBasicBlockRef rest = build_block(t);
	LLVMValueRef branch = LLVMBuildCondBr(t->builder, condition, rare, rest);
	LLVMMetadataRef odds[] = { LLVMMDStringInContext2(t->context, weights, strlen(weights)),
				   LLVMValueAsMetadata(LLVMConstInt(t->i32, 1, false)),
				   LLVMValueAsMetadata(LLVMConstInt(t->i32, 1000, false)) };

	if (t->tier == TIER_OPTIMISED)
		LLVMSetMetadata(
			branch, ir_metadata_kind(t->context, "prof"),
			LLVMMetadataAsValue(t->context, LLVMMDNodeInContext2(t->context, odds, COUNT_OF(odds))));
	LLVMPositionBuilderAtEnd(t->builder, rest);
}

LLVMBasicBlockRef build_rarely(struct translator *t, LLVMValueRef condition)
{
	LLVMBasicBlockRef rare = build_block(t);

	build_leave_if(t, condition, rare);

	LLVMBasicBlockRef rest = LLVMGetInsertBlock(t->builder);
	LLVMMoveBasicBlockAfter(rest, rare);
	LLVMPositionBuilderAtEnd(t->builder, rare);
	return rest;
}

void build_continue(struct translator *t, LLVMBasicBlockRef block)
{
	LLVMBuildBr(t->builder, block);
	LLVMPositionBuilderAtEnd(t->builder, block);
}

void save_clock(struct translator *t)
{
	if (t->is_scan && !t->caller)
		build_store(t, build_load(t, t->i64, t->clock, 0), t->registers, offsetof(struct registers, clock));
}

void fetch_round(struct translator *t)
{
	if (!t->is_scan || t->caller)
		return;

	LLVMValueRef is_due = build_is_due(t);
	LLVMValueRef round = build_load(t, t->i64, t->registers, offsetof(struct registers, round));
	build_store(t, LLVMBuildSelect(t->builder, is_due, build_number(t, ROUND_WHEN_DUE), round, ""), t->round, 0);
}

void fetch_clock(struct translator *t)
{
	if (!t->is_scan || t->caller)
		return;
	build_store(t, build_load(t, t->i64, t->registers, offsetof(struct registers, clock)), t->clock, 0);
	build_store(t, build_load(t, t->pointer, t->registers, offsetof(struct registers, mirror)), t->mirror, 0);
	fetch_round(t);
}

uint32_t outermost_site(const struct translator *t)
{
	return t->caller ? outermost_site(t->caller) : t->site;
}

LLVMValueRef build_hook(struct translator *t, size_t hook, LLVMTypeRef result, const LLVMValueRef *arguments,
			unsigned count)
{
	LLVMValueRef values[4] = { LLVMConstInt(t->i32, outermost_site(t), false) };
	LLVMTypeRef types[4] = { t->i32 };

	for (unsigned i = 0; i < count; i++) {
		values[i + 1] = arguments[i];
		types[i + 1] = LLVMTypeOf(arguments[i]);
	}
	save_clock(t);

	LLVMValueRef answer = LLVMBuildCall2(t->builder, LLVMFunctionType(result, types, count + 1, false),
					     build_load(t, t->pointer, t->hooks, hook), values, count + 1, "");
	fetch_clock(t);
	return answer;
}

static LLVMValueRef refuse(struct translator *t, LLVMValueRef value)
{
	if (!t->error)
		t->error = error_new(ERROR_UNSUPPORTED, "it has a constant that replay cannot compute");
	return LLVMConstNull(LLVMTypeOf(value));
}

static LLVMValueRef address_of(struct translator *t, LLVMValueRef global)
{
	uint64_t index = map_get(&t->function->unit->symbols, (uintptr_t)global);

	if (LLVMIsAFunction(global) && LLVMGetIntrinsicID(global))
		return LLVMGetNamedFunction(t->module, ir_name(global))
			       ?: LLVMAddFunction(t->module, ir_name(global), LLVMGlobalGetValueType(global));
	return index ? build_load(t, t->pointer, t->addresses, 8 * (index - 1)) : refuse(t, global);
}

static bool holds_address(LLVMValueRef constant)
{
	if (LLVMIsAGlobalValue(constant))
		return true;
	for (int i = 0; LLVMIsAConstant(constant) && i < LLVMGetNumOperands(constant); i++)
		if (holds_address(LLVMGetOperand(constant, i)))
			return true;
	return false;
}

static LLVMValueRef expand_expression(struct translator *t, LLVMValueRef constant)
{
	LLVMOpcode opcode = LLVMGetConstOpcode(constant);
	int count = LLVMGetNumOperands(constant);
	LLVMValueRef operands[count];

	for (int i = 0; i < count; i++)
		operands[i] = operand_of(t, constant, i);
	if (opcode == LLVMGetElementPtr)
		return LLVMBuildGEP2(t->builder, LLVMGetGEPSourceElementType(constant), operands[0], operands + 1,
				     count - 1, "");
	if (count == 1)
		return LLVMBuildCast(t->builder, opcode, operands[0], LLVMTypeOf(constant), "");
	if (opcode == LLVMAdd || opcode == LLVMSub || opcode == LLVMMul || opcode == LLVMXor)
		return LLVMBuildBinOp(t->builder, opcode, operands[0], operands[1], "");
	return refuse(t, constant);
}

static LLVMValueRef expand_aggregate(struct translator *t, LLVMValueRef constant)
{
	LLVMValueRef value = LLVMConstNull(LLVMTypeOf(constant));

	for (int i = 0; i < LLVMGetNumOperands(constant); i++) {
		LLVMValueRef element = operand_of(t, constant, i);

		value = ir_kind(constant) == LLVMVectorTypeKind
				? LLVMBuildInsertElement(t->builder, value, element, build_number(t, i), "")
				: LLVMBuildInsertValue(t->builder, value, element, i, "");
	}
	return value;
}

static LLVMValueRef argument_of(struct translator *t, LLVMValueRef argument)
{
	uint32_t index = 0;

	while (LLVMGetParam(t->function->ir, index) != argument)
		index++;
	return build_load(t, LLVMTypeOf(argument), t->own_slots, t->function->parameters[index].offset);
}

static LLVMValueRef result_of(struct translator *t, LLVMValueRef instruction)
{
	uint32_t number = function_site_of(t->function, instruction);
	const struct site *site = &t->function->sites[number];

	if (site->role == ROLE_PRIVATE)
		return build_offset(t, t->locals, site->offset);
	if (LLVMIsAAllocaInst(instruction))
		return build_load(t, t->pointer, t->own_locals, site->offset);
	if (t->spills[number])
		return build_load(t, LLVMTypeOf(instruction), t->spills[number], 0);
	return t->values[number] ?: LLVMConstNull(LLVMTypeOf(instruction));
}

LLVMValueRef value_of(struct translator *t, LLVMValueRef original)
{
	if (LLVMIsAInstruction(original))
		return result_of(t, original);
	if (LLVMIsAArgument(original))
		return argument_of(t, original);
	if (LLVMValueIsBasicBlock(original))
		return map_get_pointer(&t->blocks, (uintptr_t)original);
	if (LLVMIsAGlobalValue(original))
		return address_of(t, original);
	if (!holds_address(original))
		return original;
	return LLVMIsAConstantExpr(original) ? expand_expression(t, original) : expand_aggregate(t, original);
}

LLVMValueRef operand_of(struct translator *t, LLVMValueRef instruction, unsigned index)
{
	return value_of(t, LLVMGetOperand(instruction, index));
}

LLVMValueRef build_copy(struct translator *t, LLVMValueRef instruction)
{
	LLVMValueRef copy = LLVMInstructionClone(instruction);

	for (int i = 0; i < LLVMGetNumOperands(instruction); i++)
		LLVMSetOperand(copy, i, operand_of(t, instruction, i));
	LLVMInstructionSetDebugLoc(copy, NULL);
	LLVMInsertIntoBuilder(t->builder, copy);
	return copy;
}

void define(struct translator *t, LLVMValueRef value)
{
	t->values[t->site] = value;
	if (t->spills[t->site])
		build_store(t, value, t->spills[t->site], 0);
}
