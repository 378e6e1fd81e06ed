/* Gives each operation one result, where LLVM leaves it to the optimiser: as a rule, the processor's. */
#include "compiler/pass/normalise.h"

static LLVMTypeRef element_type(LLVMTypeRef type)
{
	return LLVMGetTypeKind(type) == LLVMVectorTypeKind ? LLVMGetElementType(type) : type;
}

static LLVMValueRef splat(LLVMTypeRef type, uint64_t number)
{
	LLVMValueRef element = LLVMConstInt(element_type(type), number, false);

	if (LLVMGetTypeKind(type) != LLVMVectorTypeKind)
		return element;

	LLVMValueRef elements[LLVMGetVectorSize(type)];
	for (size_t i = 0; i < COUNT_OF(elements); i++)
		elements[i] = element;
	return LLVMConstVector(elements, COUNT_OF(elements));
}

/* Reduces an operand modulo `limit`. */
static void wrap_operand(struct unit *unit, LLVMValueRef instruction, unsigned index, uint64_t limit)
{
	LLVMValueRef operand = LLVMGetOperand(instruction, index);
	bool is_power_of_two = !(limit & (limit - 1));

	LLVMSetOperand(instruction, index,
		       LLVMBuildBinOp(unit->builder, is_power_of_two ? LLVMAnd : LLVMURem, operand,
				      splat(LLVMTypeOf(operand), limit - is_power_of_two), ""));
}

/* cvttss2si or cvttsd2si, to 32 or 64 bits. */
static LLVMValueRef build_truncation(struct unit *unit, LLVMValueRef number, bool is_wide)
{
	static const char *const names[2][2] = { { "llvm.x86.sse.cvttss2si", "llvm.x86.sse.cvttss2si64" },
						 { "llvm.x86.sse2.cvttsd2si", "llvm.x86.sse2.cvttsd2si64" } };
	bool is_double = ir_kind(number) == LLVMDoubleTypeKind;
	LLVMTypeRef type = LLVMVectorType(LLVMTypeOf(number), is_double ? 2 : 4);
	LLVMValueRef vector =
		LLVMBuildInsertElement(unit->builder, LLVMGetPoison(type), number, LLVMConstNull(unit->i32), "");

	return build_intrinsic(unit, names[is_double][is_wide], NULL, 0, &vector, 1);
}

/* What compilers emit, as the processor has only the signed conversion. */
static LLVMValueRef build_unsigned_truncation(struct unit *unit, LLVMValueRef number)
{
	LLVMBuilderRef builder = unit->builder;
	LLVMValueRef low = build_truncation(unit, number, true);
	LLVMValueRef excess = LLVMBuildFSub(builder, number, LLVMConstReal(LLVMTypeOf(number), 0x1p63), "");
	LLVMValueRef overflowed = LLVMBuildAShr(builder, low, LLVMConstInt(unit->i64, 63, false), "");

	return LLVMBuildOr(builder, low, LLVMBuildAnd(builder, build_truncation(unit, excess, true), overflowed, ""),
			   "");
}

static LLVMValueRef build_float_to_integer(struct unit *unit, LLVMValueRef cast, bool is_signed)
{
	LLVMValueRef number = LLVMGetOperand(cast, 0);
	LLVMTypeRef types[] = { LLVMTypeOf(cast), LLVMTypeOf(number) };
	unsigned bits = LLVMGetIntTypeWidth(element_type(types[0]));

	if ((ir_kind(number) != LLVMFloatTypeKind && ir_kind(number) != LLVMDoubleTypeKind) || bits > 64)
		return build_intrinsic(unit, is_signed ? "llvm.fptosi.sat" : "llvm.fptoui.sat", types, 2, &number, 1);
	if (bits == 64 && !is_signed)
		return build_unsigned_truncation(unit, number);
	return LLVMBuildTruncOrBitCast(unit->builder, build_truncation(unit, number, bits + !is_signed > 32), types[0],
				       "");
}

static void normalise_intrinsic(struct unit *unit, LLVMValueRef call)
{
	static const char *const poison_flagged[] = { "llvm.ctlz.", "llvm.cttz.", "llvm.abs.", NULL };
	const char *name = ir_callee_name(call);
	LLVMTypeRef type = LLVMTypeOf(call);

	if (starts_with(name, "llvm.fmuladd.")) {
		LLVMValueRef product =
			LLVMBuildFMul(unit->builder, LLVMGetOperand(call, 0), LLVMGetOperand(call, 1), "");

		replace_instruction(unit, call, LLVMBuildFAdd(unit->builder, product, LLVMGetOperand(call, 2), ""));
	} else if (starts_with(name, "llvm.is.constant.")) {
		replace_instruction(unit, call, LLVMConstNull(type));
	} else if (starts_with(name, "llvm.objectsize.")) {
		replace_instruction(unit, call,
				    LLVMIsNull(LLVMGetOperand(call, 1)) ? LLVMConstAllOnes(type) : LLVMConstNull(type));
	} else if (has_any_prefix(name, poison_flagged)) {
		LLVMSetOperand(call, 1, LLVMConstNull(LLVMTypeOf(LLVMGetOperand(call, 1))));
	} else if (!strcmp(name, "llvm.assume")) {
		LLVMInstructionEraseFromParent(call);
	}
}

static void zero_undefined_operands(LLVMValueRef instruction)
{
	for (int i = 0; i < LLVMGetNumOperands(instruction); i++) {
		LLVMValueRef operand = LLVMGetOperand(instruction, i);

		if (LLVMIsUndef(operand) && LLVMTypeIsSized(LLVMTypeOf(operand)))
			LLVMSetOperand(instruction, i, LLVMConstNull(LLVMTypeOf(operand)));
	}
}

void normalise_arithmetic(struct unit *unit, LLVMValueRef instruction)
{
	LLVMOpcode opcode = LLVMGetInstructionOpcode(instruction);

	LLVMPositionBuilderBefore(unit->builder, instruction);
	LLVMSetCurrentDebugLocation2(unit->builder, LLVMInstructionGetDebugLoc(instruction));
	zero_undefined_operands(instruction);
	if (LLVMCanValueUseFastMathFlags(instruction))
		clear_fast_math_flags(instruction);

	if (opcode == LLVMAdd || opcode == LLVMSub || opcode == LLVMMul || opcode == LLVMShl) {
		LLVMSetNSW(instruction, false);
		LLVMSetNUW(instruction, false);
	} else if (opcode == LLVMSDiv || opcode == LLVMUDiv || opcode == LLVMAShr || opcode == LLVMLShr) {
		LLVMSetExact(instruction, false);
	} else if (opcode == LLVMOr) {
		LLVMSetIsDisjoint(instruction, false);
	}

	switch (opcode) {
	case LLVMShl:
	case LLVMLShr:
	case LLVMAShr:
		wrap_operand(unit, instruction, 1, LLVMGetIntTypeWidth(element_type(LLVMTypeOf(instruction))));
		break;
	case LLVMExtractElement:
	case LLVMInsertElement:
		wrap_operand(unit, instruction, LLVMGetNumOperands(instruction) - 1,
			     LLVMGetVectorSize(LLVMTypeOf(LLVMGetOperand(instruction, 0))));
		break;
	case LLVMFPToSI:
	case LLVMFPToUI:
		replace_instruction(unit, instruction, build_float_to_integer(unit, instruction, opcode == LLVMFPToSI));
		break;
	case LLVMGetElementPtr:
		LLVMGEPSetNoWrapFlags(instruction, 0);
		break;
	case LLVMAtomicCmpXchg:
		LLVMSetWeak(instruction, false);
		break;
	case LLVMCall:
		normalise_intrinsic(unit, instruction);
		break;
	default:
		break;
	}
}
