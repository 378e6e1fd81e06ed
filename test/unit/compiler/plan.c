/* What the pass decides about the sample: roles, ticks, private locals, safepoints and what is alive at them. */
#include "compiler/pass/plan.h"

#include "compiler/pass/normalise.h"
#include "test/unit/compiler/sample.h"

static struct unit unit;

static void plan(void)
{
	unit_init(&unit, load_sample());
	normalise_shape(&unit);
	plan_functions(&unit);
	normalise_meaning(&unit);
	plan_roles(&unit);
}

static void finish(void)
{
	unit_clear(&unit);
}

TestSuite(plan, .init = plan, .fini = finish);

static LLVMValueRef function(const char *name)
{
	return function_named(unit.module, name);
}

static enum role role_in_roles(LLVMOpcode opcode, const char *callee)
{
	return role_of(&unit, first_instruction(function("roles"), opcode, callee));
}

Test(plan, each_instruction_has_the_role_of_what_replay_cannot_compute)
{
	LLVMValueRef short_copy = first_instruction(function("roles"), LLVMCall, "llvm.memcpy");
	LLVMValueRef long_copy = LLVMGetPreviousInstruction(first_instruction(function("roles"), LLVMFence, ""));

	cr_expect_eq(role_in_roles(LLVMLoad, ""), ROLE_LOAD);
	cr_expect_eq(role_in_roles(LLVMStore, ""), ROLE_STORE);
	cr_expect_eq(role_in_roles(LLVMAdd, ""), ROLE_PLAIN);
	cr_expect_eq(role_in_roles(LLVMFence, ""), ROLE_ATOMIC);
	cr_expect_eq(role_in_roles(LLVMCall, "sealed"), ROLE_CALL_SEALED);
	cr_expect_eq(role_in_roles(LLVMCall, "outside"), ROLE_CALL);
	cr_expect_eq(role_of(&unit, short_copy), ROLE_COPY);
	cr_expect_eq(role_of(&unit, long_copy), ROLE_BULK_COPY);
	cr_expect_eq(role_of(&unit, first_instruction(function("jumps"), LLVMCall, "")), ROLE_CALL_TWICE);
}

Test(plan, only_a_division_that_can_fail_is_checked)
{
	cr_expect_eq(role_of(&unit, instruction_named(function("roles"), "div")), ROLE_DIVIDE);
	cr_expect_eq(role_of(&unit, LLVMGetOperand(instruction_named(function("roles"), "add"), 1)), ROLE_PLAIN);
}

Test(plan, function_whose_assembly_has_a_label_is_not_prepared)
{
	cr_expect_null(prepared_of(&unit, function("assembly_with_label")));
	cr_expect(ir_string_attribute(function("assembly_with_label"), PACKAGE_UNPREPARED));
	cr_expect(is_sealed(&unit, function("sealed")) && !is_sealed(&unit, function("roles")));
}

static bool ticks(LLVMValueRef instruction)
{
	return ir_metadata_number(instruction, unit.mark_kind) & MARK_TICK;
}

/* Whether a path from the block can be `length` edges long without a tick. */
static bool runs_without_tick(LLVMBasicBlockRef block, unsigned length)
{
	LLVMValueRef end = LLVMGetBasicBlockTerminator(block);

	if (ticks(ir_first_after_phis(block)))
		return false;
	for (unsigned i = 0; length && i < LLVMGetNumSuccessors(end); i++)
		if (runs_without_tick(LLVMGetSuccessor(end, i), length - 1))
			return true;
	return !length;
}

static unsigned count_ticks(const char *name)
{
	unsigned count = 0;

	FOREACH_INSTRUCTION(instruction, function(name))
		count += ticks(instruction);
	return count;
}

Test(plan, every_cycle_has_a_tick_and_each_loop_only_one)
{
	ARRAY_FOREACH(prepared, unit.prepared)
		FOREACH_BLOCK(block, (*prepared)->symbol)
			cr_expect(!runs_without_tick(block, LLVMCountBasicBlocks((*prepared)->symbol)), "in %s",
				  ir_name((*prepared)->symbol));
	cr_expect_eq(count_ticks("roles"), 0);
	cr_expect_eq(count_ticks("irreducible"), 1);
	cr_expect_eq(count_ticks("nested_loops"), 2);
}

static bool is_private(const char *name, const char *local)
{
	return is_private_local(&unit, instruction_named(function(name), local));
}

Test(plan, local_is_private_if_small_and_accessed_only_at_constant_offsets_inside_it)
{
	cr_expect(is_private("locals", "plain"));
	cr_expect(is_private("locals", "members"));
	cr_expect(is_private("locals", "aliased"));
	cr_expect_not(is_private("locals", "escaping"));
	cr_expect_not(is_private("locals", "indexed"));
	cr_expect_not(is_private("locals", "overrun"));
	cr_expect_not(is_private("locals", "large"));
}

Test(plan, function_that_calls_setjmp_has_no_private_local)
{
	cr_expect_not(is_private("jumps", "kept"));
}

/* A letter for each safepoint: `l` at a loop and `c` after a call, and a capital for an OSR point. */
static const char *safepoints_of(const char *name)
{
	static char letters[16];
	size_t count = 0;

	ARRAY_FOREACH(safepoint, prepared_of(&unit, function(name))->safepoints)
		letters[count++] = (safepoint->is_loop ? "lL" : "cC")[safepoint->is_osr_point];
	letters[count] = '\0';
	return letters;
}

Test(plan, loop_has_a_safepoint_only_if_it_may_run_long)
{
	cr_expect_str_eq(safepoints_of("small_loop"), "");
	cr_expect_str_eq(safepoints_of("spins"), "L");
	cr_expect_str_eq(safepoints_of("nested_loops"), "L");
}

/* The sealed call has none, strlen() returns at once, and after the last call there is nothing left to record. */
Test(plan, call_is_an_osr_point_only_if_it_may_run_long_and_more_follows)
{
	cr_expect_str_eq(safepoints_of("calls"), "cCc");
}

static uint32_t tag_of(const char *name, const char *local)
{
	return ir_metadata_number(instruction_named(function(name), local), unit.variable_id_kind);
}

static bool lists(id_list tags, const char *name, const char *local)
{
	ARRAY_FOREACH(tag, tags)
		if (*tag == tag_of(name, local))
			return true;
	return false;
}

Test(plan, variable_is_alive_if_its_value_is_used_after_the_safepoint)
{
	const struct safepoint *safepoint = prepared_of(&unit, function("alive"))->safepoints.items;

	cr_expect(lists(safepoint->values, "alive", "used"));
	cr_expect_not(lists(safepoint->values, "alive", "dead"));
	cr_expect_not(lists(safepoint->values, "alive", "overwritten"));
	cr_expect_not(lists(safepoint->values, "alive", "unused.addr"));
	cr_expect(lists(safepoint->spill_slots, "alive", "addressed") &&
		  !lists(safepoint->values, "alive", "addressed"));
}

Test(plan, pointer_into_a_private_local_keeps_that_alive_and_is_not_copied)
{
	const struct prepared_function *prepared = prepared_of(&unit, function("alive"));
	const struct variable *pointer = &prepared->variables.items[tag_of("alive", "inside")];

	cr_expect(lists(prepared->safepoints.items[0].values, "alive", "members"));
	cr_expect(pointer->base == tag_of("alive", "members") && pointer->offset == sizeof(int) && !pointer->words);
}

Test(plan, local_that_is_declared_in_a_loop_is_dead_at_its_head)
{
	const struct safepoint *head = &ARRAY_LAST(prepared_of(&unit, function("declares_in_loop"))->safepoints);

	cr_assert(head->is_loop);
	cr_expect(lists(head->spill_slots, "declares_in_loop", "outer"));
	cr_expect_not(lists(head->spill_slots, "declares_in_loop", "inner"));
}
