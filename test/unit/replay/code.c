/* What a replay works out about the functions of the sample: frames, static flow, lines and leaves. */
#include "daemon/replay/code/flow.h"
#include "daemon/replay/code/leaf.h"
#include "daemon/replay/code/lines.h"
#include "test/unit/common/support.h"
#include "test/unit/replay/sample.h"
#include "llvm/ir.h"

static struct function *sum;

static void load(void)
{
	sample_load();
	sum = sample_function("sum");
}

TestSuite(code, .init = load, .fini = scratch_leave);

static struct site *site(const char *name)
{
	return sample_site(sum, name);
}

static const struct site_flow *flow(const char *name)
{
	return &function_flow(sum)->sites[site(name) - sum->sites];
}

#define TAG(number) (1ull << (number))

static uint64_t set_of(const uint32_t *tags)
{
	uint64_t set = 0;

	for (; *tags; tags++) {
		cr_assert(!(set & TAG(*tags)), "tag %u is listed twice", *tags);
		set |= TAG(*tags);
	}
	return set;
}

Test(code, each_site_of_each_function_has_an_id_of_its_own)
{
	uint32_t id = 0;

	cr_assert_eq(sample_unit->prepared.count, 8);
	ARRAY_FOREACH(function, sample_unit->prepared) {
		uint32_t number = 0;

		cr_assert_eq(code_function_of(sample_unit->code, id++), *function);
		FOREACH_INSTRUCTION(instruction, (*function)->ir) {
			cr_assert_eq(code_function_of(sample_unit->code, id++), *function);
			cr_assert_eq(function_site_of(*function, instruction), ++number);
			cr_assert_eq((*function)->sites[number].instruction, instruction);
		}
	}
	cr_expect_eq(sample_unit->code->next_id, id);
}

Test(code, frame_holds_private_locals_the_addresses_of_others_and_values_that_cross_blocks)
{
	cr_expect(site("i")->offset == 0 && site("pair")->offset == 8);
	cr_expect(site("shared")->offset == 24 && site("last")->offset == 32 && sum->locals_size == 40);
	cr_expect(function_is_private(sum, site("pair")->instruction));
	cr_expect(!function_is_private(sum, site("shared")->instruction));
	cr_expect(site("tested")->offset == 8 && site("goes_on")->offset == 0 && sum->crossing_size == 16);

	const struct function *by_value = sample_function("by_value");
	cr_expect(by_value->parameters[1].offset == 8 && by_value->parameters[2].offset == 16);
	cr_expect(by_value->arguments_size == 32 && by_value->parameters[1].copied == 20);
	cr_expect(by_value->copies_arguments && !sum->copies_arguments);
}

Test(code, statement_depends_through_arithmetic_on_the_loads_calls_and_parameters_that_feed_it)
{
	const struct site_flow *store = flow("new") + 1, *branch = flow("goes_on") + 1;

	cr_expect_eq(set_of(store->uses), TAG(flow("old")->tag) | TAG(flow("result")->tag) | TAG(2));
	cr_expect_eq(set_of(branch->uses), TAG(flow("tested")->tag) | TAG(1));
	cr_expect_eq(set_of(flow("result")->operands[0]), TAG(flow("argument")->tag));
	cr_expect(!store->moved && function_flow(sum)->sites[sum->site_count - 1].moved == flow("tested")->tag);
}

Test(code, loads_of_a_scalar_share_a_tag_only_within_a_line)
{
	cr_expect(flow("i")->tag && flow("i")->tag < function_flow(sum)->lasting_tags);
	cr_expect(!flow("pair")->tag && !flow("shared")->tag);
	cr_expect(flow("left")->scalar == flow("i")->tag && !flow("old")->scalar);
	cr_expect(flow("left")->tag == flow("right")->tag && flow("left")->tag != flow("argument")->tag);
	cr_expect_eq(set_of(flow("square")[1].uses), TAG(flow("left")->tag));
}

Test(code, test_of_a_loop_decides_what_runs_until_the_loop_is_left)
{
	const struct site_flow *branch = flow("goes_on") + 1, *after_loop = flow("square") + 3;

	cr_expect(branch->branches_to && branch->branches_to == after_loop->joins);
	cr_expect(branch->branches_to != function_flow(sum)->exit_join && !flow("argument")->joins);
}

Test(code, line_starts_once_in_a_block_and_not_at_a_jump_to_its_own_test)
{
	char starts[128] = "";

	function_mark_lines(sum);
	for (const struct site *each = sum->sites + 1; each < sum->sites + sum->site_count; each++)
		if (each->line_flags & LINE_STARTS)
			sprintf(starts + strlen(starts), "%u%s%s%s; ", LLVMGetDebugLocLine(each->instruction),
				each->line_flags & LINE_FIRST ? " first" : "",
				each->line_flags & LINE_LOOPS ? " loops" : "",
				each->line_flags & LINE_MARK ? " mark" : "");
	cr_expect_str_eq(starts, "4 first; 5 first loops; 6 first; 7; 9; 10 mark; 11 first; ");
	cr_expect_eq(site("square")[2].last_line, site("square")->line);
}

Test(code, leaf_has_no_loop_and_calls_only_other_leaves)
{
	const struct function *caller = sample_function("calls_each"), *middle = sample_function("middle");
	static const char *const reasons[] = { "loops", "is recursive", "calls unprepared code", "copies an argument",
					       "is called with another type" };

	cr_expect_eq(leaf_called_at(caller, &caller->sites[1]), middle);
	cr_expect_eq(middle->leaf.ticks, 4, "each of its calls ticks on entry and on return");
	for (size_t i = 0; i < COUNT_OF(reasons); i++)
		cr_expect_null(leaf_called_at(caller, &caller->sites[2 + i]), "one that %s is a leaf", reasons[i]);
}
