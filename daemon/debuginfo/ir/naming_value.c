/* Rebuilds the expression that computed a value. Conversions are left out, as the source mostly leaves them. */
#include "daemon/debuginfo/ir/naming_private.h"

#include "daemon/debuginfo/print_scalar.h"

#define OPERAND_LENGTH_LIMIT 120
#define STRING_LENGTH_LIMIT 40

static const struct source_expr unknown = { .precedence = POSTFIX };

struct namer namer_for(struct debug_program *program, LLVMValueRef value)
{
	struct namer namer = { .program = program, .at = LLVMIsAInstruction(value) };
	LLVMValueRef global = namer.at		       ? ir_function_of(value)
			      : LLVMIsAArgument(value) ? LLVMGetParamParent(value)
						       : value;

	while (LLVMIsAConstantExpr(global))
		global = LLVMGetOperand(global, 0);
	if (LLVMIsAGlobalValue(global))
		namer.layout = LLVMGetModuleDataLayout(LLVMGetGlobalParent(global));
	return namer;
}

const char *expr_operand(const struct namer *namer, struct source_expr expr, enum precedence precedence)
{
	const char *expression = expr.value.expression;

	if (!expression || strlen(expression) > OPERAND_LENGTH_LIMIT)
		return "?";
	return expr.precedence < precedence ? program_printf(namer->program, "(%s)", expression) : expression;
}

struct source_expr expr_binary(const struct namer *namer, struct source_expr left, const char *sign,
			       struct source_expr right, enum precedence precedence)
{
	return expr_printf(namer, precedence, "%s %s %s", expr_operand(namer, left, precedence), sign,
			   expr_operand(namer, right, precedence + 1));
}

static struct source_expr operand_of(const struct namer *namer, LLVMValueRef value, unsigned index)
{
	return expr_of(namer, LLVMGetOperand(value, index));
}

static struct source_expr prefixed(const struct namer *namer, const char *sign, struct source_expr operand)
{
	bool is_doubled = *sign == '-' && starts_with(operand.value.expression, "-");

	return expr_printf(namer, UNARY, "%s%s", sign, expr_operand(namer, operand, is_doubled ? POSTFIX : UNARY));
}

static bool is_flag(LLVMValueRef value)
{
	return ir_kind(value) == LLVMIntegerTypeKind && LLVMGetIntTypeWidth(LLVMTypeOf(value)) == 1;
}

static struct source_expr string_expr(const struct namer *namer, LLVMValueRef initialiser)
{
	struct text text = { 0 };
	size_t length = 0;
	const char *bytes = LLVMGetAsString(initialiser, &length);

	length -= length && !bytes[length - 1];
	text_add(&text, "\"");
	for (size_t i = 0; i < MIN(length, STRING_LENGTH_LIMIT); i++)
		print_escaped(&text, bytes[i], '"');
	text_add(&text, length > STRING_LENGTH_LIMIT ? "\"..." : "\"");
	return expr_new(type_pool_keep(namer->program->pool, text_take(&text)), POSTFIX,
			type_pointer_to(type_builtin(namer->program->pool, BUILTIN_CHAR)));
}

static struct source_expr global_expr(const struct namer *namer, LLVMValueRef global)
{
	LLVMValueRef initialiser = LLVMIsAGlobalVariable(global) ? LLVMGetInitializer(global) : NULL;

	if (LLVMIsAFunction(global)) {
		const struct debug_function *function = debug_function(namer->program, global);

		return expr_new(function->place.function, POSTFIX,
				function->type ? type_pointer_to(function->type) : NULL);
	}
	if (LLVMIsAConstantDataArray(initialiser) && LLVMIsConstantString(initialiser) &&
	    LLVMIsGlobalConstant(global) && !debug_variable_of(namer->program, global))
		return string_expr(namer, initialiser);
	return object_address_expr(namer, global);
}

static struct source_expr constant_expr(const struct namer *namer, LLVMValueRef constant)
{
	const struct type *type = LLVMIsAConstantFP(constant) ? shape_source_type(namer, LLVMTypeOf(constant)) : NULL;
	struct text text = { 0 };
	LLVMBool is_rounded;
	int64_t number;

	if (LLVMIsAConstantPointerNull(constant))
		return expr_new("NULL", POSTFIX, NULL);
	if (type && type->size > sizeof(double))
		type = type_builtin(namer->program->pool, BUILTIN_DOUBLE);
	if (ir_is_number(constant, &number) && is_flag(constant))
		text_add(&text, number ? "true" : "false");
	else if (ir_is_number(constant, &number))
		text_printf(&text, "%ld", number);
	else if (type)
		print_float(&text, type, LLVMConstRealGetDouble(constant, &is_rounded));
	else
		return unknown;

	const char *expression = type_pool_keep(namer->program->pool, text_take(&text));
	return expr_new(expression, *expression == '-' ? UNARY : POSTFIX, NULL);
}

LLVMValueRef expr_temporary_value(const struct namer *namer, LLVMValueRef pointer, bool may_be_passed)
{
	LLVMValueRef stored = NULL;

	if (!LLVMIsAAllocaInst(pointer) || debug_variable_of(namer->program, pointer))
		return NULL;
	FOREACH_USE(use, pointer) {
		LLVMValueRef user = LLVMGetUser(use);

		if (LLVMIsAStoreInst(user) && LLVMGetOperand(user, 1) == pointer && !stored)
			stored = LLVMGetOperand(user, 0);
		else if (!LLVMIsALoadInst(user) && !calls(user, may_be_passed ? "" : "llvm.lifetime"))
			return NULL;
	}
	return stored;
}

static struct source_expr load_expr(const struct namer *namer, LLVMValueRef load)
{
	LLVMValueRef stored = expr_temporary_value(namer, LLVMGetOperand(load, 0), false);

	return stored ? expr_of(namer, stored) : access_loaded_expr(namer, load);
}

/* A parameter's value is stored in its variable on entry, after any change of width. */
static struct source_expr argument_expr(const struct namer *namer, LLVMValueRef argument)
{
	FOREACH_USE(use, argument) {
		LLVMValueRef user = LLVMGetUser(use);

		if (opcode_of(user) == LLVMZExt || opcode_of(user) == LLVMTrunc)
			return argument_expr(namer, user);
		if (!LLVMIsAStoreInst(user) || LLVMGetOperand(user, 0) != argument)
			continue;

		const struct debug_access *access = debug_name_access(namer->program, user, LLVMGetOperand(user, 1),
								      shape_of(namer, LLVMTypeOf(argument)).size);
		if (access->variable && access->variable->parameter)
			return expr_new(access->expression, POSTFIX, access->type);
	}
	return unknown;
}

static bool is_unsigned(struct source_expr expr)
{
	const struct type *type = expr.value.type ? type_resolve(expr.value.type) : NULL;

	return type && type_is_integral(type) && !type->is_signed && type->size >= sizeof(int);
}

static const struct type *unsigned_type(const struct namer *namer, LLVMValueRef value)
{
	if (ir_kind(value) != LLVMIntegerTypeKind || is_flag(value))
		return NULL;
	return type_integer(namer->program->pool, LLVMGetIntTypeWidth(LLVMTypeOf(value)) / 8, false);
}

static struct source_expr conversion_expr(const struct namer *namer, LLVMValueRef value, int opcode)
{
	struct source_expr expr = operand_of(namer, value, 0);

	if (opcode == LLVMFPToUI || opcode == LLVMPtrToInt || is_unsigned(expr))
		expr.value.type = unsigned_type(namer, value);
	else if (opcode == LLVMZExt && is_flag(LLVMGetOperand(value, 0)))
		expr.value.type = type_builtin(namer->program->pool, BUILTIN_BOOL);
	else
		expr.value.type = NULL;
	return expr;
}

static bool is_bit_field(const struct namer *namer, LLVMValueRef access, LLVMValueRef value, unsigned pointer)
{
	return debug_name_access(namer->program, access, LLVMGetOperand(access, pointer),
				 LLVMStoreSizeOfType(namer->layout, LLVMTypeOf(value)))
		->bit_size;
}

/* The source's operators for which the IR has no instruction. */
static bool is_idiom(const struct namer *namer, LLVMValueRef value, int opcode, struct source_expr *expr)
{
	LLVMValueRef left = LLVMGetOperand(value, 0);
	LLVMValueRef load = bit_field_load(value);
	LLVMValueRef store;
	LLVMValueRef assigned = bit_field_assigned(value, &store);
	int64_t number = 0;
	bool has_number = ir_is_number(LLVMGetOperand(value, 1), &number);

	if (load && is_bit_field(namer, load, value, 0))
		*expr = access_loaded_expr(namer, load);
	else if (assigned && is_bit_field(namer, store, value, 1))
		*expr = expr_of(namer, assigned);
	else if (opcode == LLVMXor && has_number && number == -1)
		*expr = prefixed(namer, is_flag(value) ? "!" : "~", expr_of(namer, left));
	else if (opcode == LLVMSub && LLVMIsNull(left))
		*expr = prefixed(namer, "-", operand_of(namer, value, 1));
	else if (opcode == LLVMSDiv && LLVMIsAInstruction(value) && LLVMGetExact(value) && opcode_of(left) == LLVMSub)
		*expr = expr_new(expr_of(namer, left).value.expression, ADDITIVE, NULL); /* between pointers */
	else if (opcode == LLVMAdd && has_number && number == -1)
		*expr = expr_binary(namer, expr_of(namer, left), "-", expr_new("1", POSTFIX, NULL), ADDITIVE);
	else
		return false;
	return true;
}

static const struct {
	const char *sign;
	enum precedence precedence;
} binary_operators[] = {
	[LLVMAdd] = { "+", ADDITIVE },	      [LLVMFAdd] = { "+", ADDITIVE },
	[LLVMSub] = { "-", ADDITIVE },	      [LLVMFSub] = { "-", ADDITIVE },
	[LLVMMul] = { "*", MULTIPLICATIVE },  [LLVMFMul] = { "*", MULTIPLICATIVE },
	[LLVMUDiv] = { "/", MULTIPLICATIVE }, [LLVMSDiv] = { "/", MULTIPLICATIVE },
	[LLVMFDiv] = { "/", MULTIPLICATIVE }, [LLVMURem] = { "%", MULTIPLICATIVE },
	[LLVMSRem] = { "%", MULTIPLICATIVE }, [LLVMFRem] = { "%", MULTIPLICATIVE },
	[LLVMShl] = { "<<", SHIFT },	      [LLVMLShr] = { ">>", SHIFT },
	[LLVMAShr] = { ">>", SHIFT },	      [LLVMAnd] = { "&", BITWISE_AND },
	[LLVMOr] = { "|", BITWISE_OR },	      [LLVMXor] = { "^", BITWISE_XOR },
};

static struct source_expr arithmetic_expr(const struct namer *namer, LLVMValueRef value, int opcode)
{
	struct source_expr expr;

	if (is_idiom(namer, value, opcode, &expr))
		return expr;

	struct source_expr left = operand_of(namer, value, 0);
	struct source_expr right = operand_of(namer, value, 1);
	bool is_signed = opcode == LLVMSDiv || opcode == LLVMSRem || opcode == LLVMAShr ||
			 ((opcode == LLVMAdd || opcode == LLVMSub || opcode == LLVMMul) && LLVMIsAInstruction(value) &&
			  LLVMGetNSW(value));
	expr = expr_binary(namer, left, binary_operators[opcode].sign, right, binary_operators[opcode].precedence);
	if (!is_signed && (is_unsigned(left) || (is_unsigned(right) && opcode != LLVMShl) || opcode == LLVMUDiv ||
			   opcode == LLVMURem || opcode == LLVMLShr))
		expr.value.type = unsigned_type(namer, value);
	return expr;
}

static struct source_expr comparison_expr(const struct namer *namer, LLVMValueRef value, int opcode)
{
	static const char *const integer_signs[] = { "==", "!=", ">", ">=", "<", "<=", ">", ">=", "<", "<=" };
	static const char *const float_signs[] = { NULL, "==", ">", ">=", "<", "<=", "!=", NULL };
	const char *sign = opcode == LLVMICmp ? integer_signs[LLVMGetICmpPredicate(value) - LLVMIntEQ]
					      : float_signs[LLVMGetFCmpPredicate(value) % COUNT_OF(float_signs)];

	if (!sign)
		return unknown;
	return expr_binary(namer, operand_of(namer, value, 0), sign, operand_of(namer, value, 1),
			   *sign == '=' || *sign == '!' ? EQUALITY : RELATIONAL);
}

static struct source_expr choice_expr(const struct namer *namer, struct source_expr condition, struct source_expr yes,
				      struct source_expr no)
{
	struct source_expr expr =
		expr_new(program_printf(namer->program, "%s ? %s : %s", expr_operand(namer, condition, LOGICAL_OR),
					expr_operand(namer, yes, LOGICAL_OR), expr_operand(namer, no, CONDITIONAL)),
			 CONDITIONAL, yes.value.type);

	expr.is_reference = yes.is_reference && no.is_reference;
	return expr;
}

/* The conditional branch that is the only way into `block`, or NULL. */
static LLVMValueRef branch_into(LLVMBasicBlockRef block)
{
	LLVMUseRef use = LLVMGetFirstUse(LLVMBasicBlockAsValue(block));
	LLVMValueRef branch = use && !LLVMGetNextUse(use) ? LLVMIsABranchInst(LLVMGetUser(use)) : NULL;

	return branch && LLVMIsConditional(branch) ? branch : NULL;
}

/*
 * `a && b && c` joins a constant from each early exit with the value of the last operand. `block` is entered
 * after `exits` of them.
 */
static struct source_expr exits_expr(const struct namer *namer, LLVMValueRef phi, LLVMBasicBlockRef block,
				     unsigned exits, bool is_or)
{
	LLVMValueRef branch = branch_into(block);

	if (!branch)
		return unknown;

	bool goes_on_if_true = LLVMGetSuccessor(branch, 0) == block;
	if (LLVMGetSuccessor(branch, goes_on_if_true) != LLVMGetInstructionParent(phi))
		return unknown;

	struct source_expr last = expr_of(namer, LLVMGetCondition(branch));
	if (goes_on_if_true == is_or)
		last = prefixed(namer, "!", last);
	if (exits == 1)
		return last;
	return expr_binary(namer, exits_expr(namer, phi, LLVMGetInstructionParent(branch), exits - 1, is_or),
			   is_or ? "||" : "&&", last, is_or ? LOGICAL_OR : LOGICAL_AND);
}

static struct source_expr phi_expr(const struct namer *namer, LLVMValueRef phi)
{
	unsigned count = LLVMCountIncoming(phi);

	if (count < 2)
		return unknown;

	struct source_expr first = expr_of(namer, LLVMGetIncomingValue(phi, 0));
	struct source_expr last = expr_of(namer, LLVMGetIncomingValue(phi, count - 1));
	LLVMValueRef branch = branch_into(LLVMGetIncomingBlock(phi, 0));
	if (count == 2 && branch && branch == branch_into(LLVMGetIncomingBlock(phi, 1))) {
		bool is_in_order = LLVMGetSuccessor(branch, 0) == LLVMGetIncomingBlock(phi, 0);

		return choice_expr(namer, expr_of(namer, LLVMGetCondition(branch)), is_in_order ? first : last,
				   is_in_order ? last : first);
	}
	if (is_flag(phi) && LLVMIsAConstantInt(LLVMGetIncomingValue(phi, 0))) {
		bool is_or = !LLVMIsNull(LLVMGetIncomingValue(phi, 0));

		return expr_binary(namer,
				   exits_expr(namer, phi, LLVMGetIncomingBlock(phi, count - 1), count - 1, is_or),
				   is_or ? "||" : "&&", last, is_or ? LOGICAL_OR : LOGICAL_AND);
	}
	return expr_new(NULL, POSTFIX, first.value.type);
}

/* Only the flag of a compare-and-swap is a whole expression of the source. */
static struct source_expr part_expr(const struct namer *namer, LLVMValueRef value)
{
	if (!LLVMIsAAtomicCmpXchgInst(LLVMGetOperand(value, 0)) || !is_flag(value))
		return unknown;
	return expr_new(operand_of(namer, value, 0).value.expression, POSTFIX, NULL);
}

static struct source_expr operation_expr(const struct namer *namer, LLVMValueRef value, int opcode)
{
	if ((size_t)opcode < COUNT_OF(binary_operators) && binary_operators[opcode].sign)
		return arithmetic_expr(namer, value, opcode);
	if (opcode >= LLVMTrunc && opcode <= LLVMBitCast)
		return conversion_expr(namer, value, opcode);
	switch (opcode) {
	case LLVMLoad:
		return load_expr(namer, value);
	case LLVMAlloca:
	case LLVMGetElementPtr:
		return namer->layout ? object_address_expr(namer, value) : unknown;
	case LLVMCall:
	case LLVMInvoke:
		return call_thread_local(value) ? object_address_expr(namer, value) : call_expr(namer, value);
	case LLVMAtomicRMW:
	case LLVMAtomicCmpXchg:
		return call_atomic_expr(namer, value);
	case LLVMICmp:
	case LLVMFCmp:
		return comparison_expr(namer, value, opcode);
	case LLVMFNeg:
		return prefixed(namer, "-", operand_of(namer, value, 0));
	case LLVMSelect:
		return choice_expr(namer, operand_of(namer, value, 0), operand_of(namer, value, 1),
				   operand_of(namer, value, 2));
	case LLVMPHI:
		return phi_expr(namer, value);
	case LLVMExtractValue:
		return part_expr(namer, value);
	default:
		return unknown;
	}
}

static struct source_expr make_expr(const struct namer *namer, LLVMValueRef value)
{
	if (opcode_of(value))
		return operation_expr(namer, value, opcode_of(value));
	if (LLVMIsAGlobalValue(value))
		return global_expr(namer, value);
	if (LLVMIsAArgument(value))
		return argument_expr(namer, value);
	return LLVMIsAConstant(value) ? constant_expr(namer, value) : unknown;
}

/* Callers format the value's bytes with its type, so a scalar's must be of the same size. */
static void settle_type(const struct namer *namer, LLVMValueRef value, struct source_expr *expr)
{
	const struct type *type = expr->value.type;
	const struct type *plain =
		ir_kind(value) == LLVMStructTypeKind ? NULL : shape_source_type(namer, LLVMTypeOf(value));

	if (LLVMIsAAtomicCmpXchgInst(value) || (plain && (!type || type_size(type) != type_size(plain))))
		expr->value.type = plain;
	else if (type && type_resolve(type)->kind == TYPE_REFERENCE)
		expr->is_reference = true;
}

static const struct source_expr *cached_expr(const struct namer *namer, LLVMValueRef value)
{
	struct debug_program *program = namer->program;
	struct source_expr *expr = map_get_pointer(&program->exprs, (uintptr_t)value);

	if (expr)
		return expr;
	if (program->naming_depth >= NAMING_DEPTH_LIMIT)
		return &unknown;

	/* It is entered while still blank, which ends the cycle through a loop's phi. */
	expr = type_pool_allocate(program->pool, 1, sizeof(*expr));
	map_set_pointer(&program->exprs, (uintptr_t)value, expr);
	program->naming_depth++;
	*expr = make_expr(namer, value);
	program->naming_depth--;
	settle_type(namer, value, expr);
	return expr;
}

struct source_expr expr_of(const struct namer *namer, LLVMValueRef value)
{
	return *cached_expr(namer, value);
}

const struct debug_value *debug_name_value(struct debug_program *program, LLVMValueRef value)
{
	struct namer namer = namer_for(program, value);

	return &cached_expr(&namer, value)->value;
}
