/* Writes calls, C++ methods and operators, and atomic operations as the source did. */
#include <ctype.h>

#include "daemon/debuginfo/ir/naming_private.h"

LLVMValueRef call_thread_local(LLVMValueRef call)
{
	if (calls(call, "llvm.threadlocal.address"))
		return LLVMGetOperand(call, 0);
	if (!calls(call, "_ZTW"))
		return NULL;

	/* The wrapper of `_ZN2ns1xE` is `_ZTWN2ns1xE`, and that of plain `x` is `_ZTW1x`. */
	LLVMValueRef wrapper = LLVMGetCalledValue(call);
	const char *rest = ir_name(wrapper) + strlen("_ZTW");
	_cleanup_free_ char *mangled = xasprintf("_Z%s", rest);
	LLVMValueRef global = LLVMGetNamedGlobal(LLVMGetGlobalParent(wrapper), mangled);
	return global ? global : LLVMGetNamedGlobal(LLVMGetGlobalParent(wrapper), rest + strspn(rest, "0123456789"));
}

/* Clang marks references, `this` and structs that are passed in memory, for which the source has no `&`. */
static struct source_expr argument_expr(const struct namer *namer, LLVMValueRef call, unsigned index)
{
	LLVMValueRef argument = LLVMGetOperand(call, index);

	if (!ir_attribute(call, index + 1, "dereferenceable") && !ir_attribute(call, index + 1, "byval"))
		return expr_of(namer, argument);

	LLVMValueRef stored = expr_temporary_value(namer, argument, true);
	return stored ? expr_of(namer, stored) : object_expr(namer, argument);
}

static const char *argument_list(const struct namer *namer, LLVMValueRef call, unsigned first)
{
	struct text list = { 0 };

	for (unsigned i = first; i < LLVMGetNumArgOperands(call); i++) {
		text_add(&list, i > first ? ", " : "");
		text_add(&list, expr_operand(namer, argument_expr(namer, call, i), CONDITIONAL));
	}
	return type_pool_keep(namer->program->pool, text_take(&list));
}

static struct source_expr applied(const struct namer *namer, const char *callee, LLVMValueRef call, unsigned first)
{
	return expr_printf(namer, POSTFIX, "%s(%s)", callee, argument_list(namer, call, first));
}

static struct source_expr intrinsic_expr(const struct namer *namer, LLVMValueRef call)
{
	const char *name = ir_name(LLVMGetCalledValue(call)) + strlen("llvm.");

	if (starts_with(name, "expect"))
		return expr_of(namer, LLVMGetOperand(call, 0));
	if (starts_with(name, "fmuladd")) {
		struct source_expr product = expr_binary(namer, expr_of(namer, LLVMGetOperand(call, 0)), "*",
							 expr_of(namer, LLVMGetOperand(call, 1)), MULTIPLICATIVE);

		return expr_binary(namer, product, "+", expr_of(namer, LLVMGetOperand(call, 2)), ADDITIVE);
	}

	/* These have a last argument that the source does not. */
	struct text list = { 0 };
	bool has_flag = starts_with(name, "mem") || starts_with(name, "abs") || starts_with(name, "ctlz") ||
			starts_with(name, "cttz");
	for (unsigned i = 0; i + has_flag < LLVMGetNumArgOperands(call); i++)
		text_printf(&list, "%s%s", i ? ", " : "",
			    expr_operand(namer, expr_of(namer, LLVMGetOperand(call, i)), CONDITIONAL));

	_cleanup_free_ char *arguments = text_take(&list);
	return expr_printf(namer, POSTFIX, "%.*s(%s)", (int)strcspn(name, "."), name, arguments);
}

static bool is_method(const struct debug_function *function)
{
	return function->parameter_count && !strcmp(function->variables[0].name, "this");
}

/* `object` is argument `first`. The result has no expression if `sign` is not written between or around operands. */
static struct source_expr operator_expr(const struct namer *namer, LLVMValueRef call, unsigned first, const char *sign)
{
	struct source_expr object = argument_expr(namer, call, first);
	unsigned others = LLVMGetNumArgOperands(call) - first - 1;
	const char *postfix = expr_operand(namer, object, POSTFIX);

	if (starts_with(sign, "()"))
		return applied(namer, postfix, call, first + 1);
	if (starts_with(sign, "[]"))
		return expr_printf(namer, POSTFIX, "%s[%s]", postfix, argument_list(namer, call, first + 1));
	if (!strcmp(sign, "->") || (*sign == ' ' && !others)) /* a conversion, like `->`, is not written */
		return expr_new(object.value.expression, object.precedence, NULL);
	if (!strcmp(sign, "++") || !strcmp(sign, "--"))
		return others ? expr_printf(namer, POSTFIX, "%s%s", postfix, sign)
			      : expr_printf(namer, UNARY, "%s%s", sign, postfix);
	if (*sign == ' ' || others > 1 || sign[strspn(sign, "+-*/%&|^!~<>=")])
		return expr_new(NULL, POSTFIX, NULL);
	if (!others)
		return expr_printf(namer, UNARY, "%s%s", sign, expr_operand(namer, object, UNARY));

	struct source_expr both = expr_binary(namer, object, sign, argument_expr(namer, call, first + 1), UNARY);
	both.precedence = CONDITIONAL;
	return both;
}

static struct source_expr method_expr(const struct namer *namer, LLVMValueRef call, unsigned first, const char *name)
{
	struct debug_program *program = namer->program;
	struct source_expr object = object_expr(namer, LLVMGetOperand(call, first));
	const char *text = object.value.expression;
	const char *callee;

	if (text && !strcmp(text, "*this"))
		callee = name;
	else if (text && object.precedence == UNARY && *text == '*' &&
		 (isalpha((unsigned char)text[1]) || text[1] == '_'))
		callee = program_printf(program, "%s->%s", text + 1, name);
	else
		callee = program_printf(program, "%s.%s", expr_operand(namer, object, POSTFIX), name);
	return applied(namer, callee, call, first + 1);
}

static struct source_expr direct_expr(const struct namer *namer, LLVMValueRef call, LLVMValueRef callee, unsigned first)
{
	const struct debug_function *function = debug_function(namer->program, callee);
	LLVMValueRef definition = LLVMIsAFunction(program_definition(namer->program, callee));
	const char *name = di_name(definition ? LLVMGetSubprogram(definition) : NULL);
	struct source_expr expr = { 0 };

	if (name && first < LLVMGetNumArgOperands(call)) {
		const char *sign = starts_with(name, "operator") ? name + strlen("operator") : "_";

		if (*sign && *sign != '_' && !isalnum((unsigned char)*sign) && (*sign != ' ' || is_method(function)))
			expr = operator_expr(namer, call, first, sign);
		if (!expr.value.expression && is_method(function))
			expr = method_expr(namer, call, first, name);
	}
	if (!expr.value.expression)
		expr = applied(namer, function->place.function, call, first);
	expr.value.type = function->type ? function->type->target : NULL;
	return expr;
}

static struct source_expr indirect_expr(const struct namer *namer, LLVMValueRef call, unsigned first)
{
	struct source_expr callee = expr_of(namer, LLVMGetCalledValue(call));
	const struct type *pointer = callee.value.type ? type_resolve(callee.value.type) : NULL;
	const struct type *function = pointer && pointer->target ? type_resolve(pointer->target) : NULL;

	/* A virtual method is loaded from a table, whose slots have no names. */
	if (callee.value.expression && strstr(callee.value.expression, "_vptr$") && first < LLVMGetNumArgOperands(call))
		return method_expr(namer, call, first, "?");

	struct source_expr expr = applied(namer, expr_operand(namer, callee, POSTFIX), call, first);
	expr.value.type = function && function->kind == TYPE_FUNCTION ? function->target : NULL;
	return expr;
}

struct source_expr call_expr(const struct namer *namer, LLVMValueRef call)
{
	LLVMValueRef callee = LLVMGetCalledValue(call);
	unsigned first = LLVMGetNumArgOperands(call) && ir_attribute(call, 1, "sret");

	if (LLVMIsAInlineAsm(callee))
		return expr_new("asm(...)", POSTFIX, NULL);
	if (calls(call, "llvm."))
		return intrinsic_expr(namer, call);
	if (calls(call, "__errno_location")) {
		struct source_expr expr =
			expr_new("errno", POSTFIX, type_pointer_to(type_builtin(namer->program->pool, BUILTIN_INT)));

		expr.is_reference = true;
		return expr;
	}

	struct source_expr expr = LLVMIsAGlobalValue(callee) ? direct_expr(namer, call, callee, first)
							     : indirect_expr(namer, call, first);
	expr.is_reference = !expr.value.type && ir_attribute(call, LLVMAttributeReturnIndex, "dereferenceable");
	return expr;
}

static const char *atomic_name(LLVMValueRef instruction)
{
	if (LLVMIsAAtomicCmpXchgInst(instruction))
		return "compare_exchange";
	switch (LLVMGetAtomicRMWBinOp(instruction)) {
	case LLVMAtomicRMWBinOpXchg:
		return "exchange";
	case LLVMAtomicRMWBinOpAdd:
	case LLVMAtomicRMWBinOpFAdd:
		return "fetch_add";
	case LLVMAtomicRMWBinOpSub:
	case LLVMAtomicRMWBinOpFSub:
		return "fetch_sub";
	case LLVMAtomicRMWBinOpAnd:
		return "fetch_and";
	case LLVMAtomicRMWBinOpOr:
		return "fetch_or";
	case LLVMAtomicRMWBinOpXor:
		return "fetch_xor";
	default:
		return "update";
	}
}

struct source_expr call_atomic_expr(const struct namer *namer, LLVMValueRef instruction)
{
	const struct debug_access *access =
		debug_name_access(namer->program, instruction, LLVMGetOperand(instruction, 0),
				  shape_of(namer, LLVMTypeOf(LLVMGetOperand(instruction, 1))).size);
	const char *object = access->expression ? access->expression : "*?";
	struct text text = { 0 };

	text_printf(&text, "atomic_%s(%s%s", atomic_name(instruction), *object == '*' ? "" : "&",
		    object + (*object == '*'));
	for (int i = 1; i < LLVMGetNumOperands(instruction); i++)
		text_printf(&text, ", %s",
			    expr_operand(namer, expr_of(namer, LLVMGetOperand(instruction, i)), CONDITIONAL));
	text_add(&text, ")");
	return expr_new(type_pool_keep(namer->program->pool, text_take(&text)), POSTFIX, access->type);
}
