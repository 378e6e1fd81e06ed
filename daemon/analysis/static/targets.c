/* Traces pointers back to their objects, and tells which may be the same. */
#include "daemon/analysis/static/targets.h"

#include "daemon/debuginfo/ir/naming.h"
#include "daemon/debuginfo/text.h"
#include "llvm/ir.h"

/* Unreachable code may compute an address from itself. */
#define ORIGINS_MAX 64

/* The global of the same name in a unit that the linker would join it with, or NULL. */
static LLVMValueRef namesake_in(const struct unit *unit, LLVMValueRef global)
{
	const char *name = ir_name(global);
	LLVMValueRef other = LLVMGetNamedGlobal(unit->module, name)
				     ?: LLVMGetNamedFunction(unit->module, name)
						?: LLVMGetNamedGlobalAlias(unit->module, name, strlen(name));

	return other && !ir_has_local_linkage(other) ? other : NULL;
}

/* The linker prefers a strong definition to a weak one, and that to a declaration. */
static int strength_of(LLVMValueRef global)
{
	return !global ? 0 : LLVMIsDeclaration(global) ? 1 : LLVMGetLinkage(global) != LLVMExternalLinkage ? 2 : 3;
}

LLVMValueRef definition_of(struct static_program *program, LLVMValueRef global)
{
	LLVMValueRef best =
		ir_has_local_linkage(global) ? global : map_get_pointer(&program->definitions, (uintptr_t)global);

	if (!best) {
		ARRAY_FOREACH(unit, program->query->code->units)
			if (strength_of(namesake_in(*unit, global)) > strength_of(best))
				best = namesake_in(*unit, global);
		best = best ?: global;
		map_set_pointer(&program->definitions, (uintptr_t)global, best);
	}
	return LLVMIsAGlobalAlias(best) && LLVMIsAGlobalObject(LLVMAliasGetAliasee(best)) ? LLVMAliasGetAliasee(best)
											  : best;
}

struct function *prepared_function(struct static_program *program, LLVMValueRef function)
{
	if (!LLVMIsAFunction(function))
		return NULL;

	LLVMValueRef definition = definition_of(program, function);
	ARRAY_FOREACH(unit, program->query->code->units)
		if ((*unit)->module == LLVMGetGlobalParent(definition))
			return map_get_pointer(&(*unit)->functions, (uintptr_t)definition);
	return NULL;
}

static bool is_element_address(LLVMValueRef value)
{
	return LLVMIsAGetElementPtrInst(value) ||
	       (LLVMIsAConstantExpr(value) && LLVMGetConstOpcode(value) == LLVMGetElementPtr);
}

LLVMValueRef address_origin(LLVMValueRef value)
{
	return is_element_address(value) || starts_with(ir_callee_name(value), "llvm.threadlocal.address")
		       ? LLVMGetOperand(value, 0)
		       : NULL;
}

static enum target_kind kind_of(LLVMValueRef base)
{
	if (LLVMIsAAllocaInst(base))
		return TARGET_LOCAL;
	if (LLVMIsAArgument(base))
		return TARGET_PARAMETER;
	if (LLVMIsAGlobalVariable(base))
		return LLVMIsGlobalConstant(base) ? TARGET_NOTHING : TARGET_GLOBAL;
	return LLVMIsAFunction(base) || LLVMIsAConstantPointerNull(base) ? TARGET_NOTHING : TARGET_UNKNOWN;
}

struct target target_of(struct static_program *program, const struct function *function, LLVMValueRef pointer,
			uint64_t size)
{
	struct target target = { .size = size };

	for (int count = 0; count < ORIGINS_MAX; count++) {
		LLVMValueRef store = LLVMIsALoadInst(pointer) ? ir_sole_store(LLVMGetOperand(pointer, 0)) : NULL;

		if (!store && !address_origin(pointer))
			break;
		if (is_element_address(pointer) && target.size &&
		    !ir_add_constant_offset(function->unit->layout, pointer, (uint64_t *)&target.offset))
			target.size = 0;
		pointer = store ? LLVMGetOperand(store, 0) : address_origin(pointer);
	}
	target.base = LLVMIsAGlobalValue(pointer) ? definition_of(program, pointer) : pointer;
	target.kind = kind_of(target.base);
	return target;
}

unsigned operand_mode(LLVMValueRef instruction, unsigned operand)
{
	if (LLVMIsALoadInst(instruction))
		return OPERAND_READS;
	if (LLVMIsAStoreInst(instruction))
		return operand == 1 ? OPERAND_WRITES : 0;
	if (LLVMIsAAtomicRMWInst(instruction) || LLVMIsAAtomicCmpXchgInst(instruction))
		return operand == 0 ? OPERAND_READS | OPERAND_WRITES : 0;
	if (!LLVMIsAMemIntrinsic(instruction))
		return 0;
	return operand == 0 ? OPERAND_WRITES : operand == 1 && !LLVMIsAMemSetInst(instruction) ? OPERAND_READS : 0;
}

uint64_t accessed_bytes(const struct function *function, LLVMValueRef instruction)
{
	if (!LLVMIsAMemIntrinsic(instruction))
		return LLVMStoreSizeOfType(function->unit->layout, ir_atomic_type(instruction));

	LLVMValueRef length = LLVMGetOperand(instruction, 2);
	return LLVMIsAConstantInt(length) ? LLVMConstIntGetZExtValue(length) : 0;
}

const char *name_pointee(struct static_program *program, LLVMValueRef instruction, LLVMValueRef pointer, uint64_t size)
{
	return debug_name_access(program->query->code->debug, instruction, pointer, size)->expression;
}

bool is_in_package_table(LLVMValueRef user)
{
	LLVMUseRef use = LLVMIsAConstantArray(user) ? LLVMGetFirstUse(user) : NULL;

	return use && !LLVMGetNextUse(use) && LLVMIsAGlobalVariable(LLVMGetUser(use)) &&
	       (starts_with(ir_name(LLVMGetUser(use)), "ppd.") || starts_with(ir_name(LLVMGetUser(use)), "llvm."));
}

static bool escapes(LLVMValueRef pointer)
{
	FOREACH_USE(use, pointer) {
		LLVMValueRef user = LLVMGetUser(use);

		if (address_origin(user) == pointer) {
			if (escapes(user))
				return true;
			continue;
		}
		if (is_in_package_table(user) || starts_with(ir_callee_name(user), "llvm.lifetime."))
			continue;
		for (int i = 0; i < LLVMGetNumOperands(user); i++)
			if (LLVMGetOperand(user, i) == pointer && !operand_mode(user, i))
				return true;
	}
	return false;
}

/* Whether a pointer of unknown origin may point into the target. */
static bool is_exposed(struct static_program *program, const struct target *target)
{
	if (target->kind != TARGET_LOCAL && target->kind != TARGET_GLOBAL)
		return target->kind != TARGET_NOTHING;
	if (!map_get(&program->escapes, (uintptr_t)target->base)) {
		bool does_escape = escapes(target->base);

		if (target->kind == TARGET_GLOBAL && !ir_has_local_linkage(target->base)) {
			does_escape |= LLVMIsDeclaration(target->base);
			ARRAY_FOREACH(unit, program->query->code->units)
				does_escape |=
					namesake_in(*unit, target->base) && escapes(namesake_in(*unit, target->base));
		}
		map_set(&program->escapes, (uintptr_t)target->base, 1 + does_escape);
	}
	return map_get(&program->escapes, (uintptr_t)target->base) > 1;
}

static bool are_comparable(const struct target *a, const struct target *b)
{
	return a->base == b->base && a->kind != TARGET_UNKNOWN && a->size && b->size;
}

bool targets_may_overlap(struct static_program *program, const struct target *a, const struct target *b)
{
	if (a->kind > b->kind)
		return targets_may_overlap(program, b, a);
	if (are_comparable(a, b))
		return a->offset < b->offset + (int64_t)b->size && b->offset < a->offset + (int64_t)a->size;
	if (a->base == b->base)
		return true;

	/* A local did not exist when the arguments were chosen. */
	if (b->kind <= TARGET_GLOBAL || (a->kind == TARGET_LOCAL && b->kind == TARGET_PARAMETER))
		return false;
	return is_exposed(program, a);
}

bool target_covers(const struct target *outer, const struct target *inner)
{
	return are_comparable(outer, inner) && outer->offset <= inner->offset &&
	       inner->offset + (int64_t)inner->size <= outer->offset + (int64_t)outer->size;
}

bool name_fits(const char *wanted, const struct debug_file *file, const char *qualified)
{
	const char *quote = *wanted == '\'' ? strstr(wanted + 1, "'::") : NULL;

	if (quote) {
		size_t length = quote - wanted - 1;

		if (!file || !(text_has_tail(file->path, wanted + 1, length, '/') ||
			       text_has_tail(file->given_path, wanted + 1, length, '/')))
			return false;
		wanted = quote + strlen("'::");
	}
	if (starts_with(wanted, "::"))
		return !strcmp(qualified, wanted + strlen("::"));
	return text_has_tail(qualified, wanted, strlen(wanted), ':');
}
