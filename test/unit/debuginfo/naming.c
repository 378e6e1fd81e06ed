/* Source expressions, rebuilt from IR. */
#include "daemon/debuginfo/ir/naming.h"

#include <llvm-c/Target.h>

#include "test/unit/debuginfo/sample.h"

TestSuite(naming, .init = sample_load_c, .fini = sample_unload);
TestSuite(cxx_naming, .init = sample_load_cxx, .fini = sample_unload);

static const struct debug_access *stored_at(const char *tag)
{
	LLVMValueRef store = sample_last(tag, LLVMStore);
	LLVMModuleRef module = LLVMGetGlobalParent(LLVMGetBasicBlockParent(LLVMGetInstructionParent(store)));

	return debug_name_access(
		program, store, LLVMGetOperand(store, 1),
		LLVMStoreSizeOfType(LLVMGetModuleDataLayout(module), LLVMTypeOf(LLVMGetOperand(store, 0))));
}

static const char *argument_at(const char *tag, unsigned index)
{
	LLVMValueRef call = sample_last(tag, LLVMCall);

	return debug_name_access(program, call, LLVMGetOperand(call, index),
				 LLVMConstIntGetZExtValue(LLVMGetOperand(call, 2)))
		->expression;
}

static const struct debug_value *value_at_tag(const char *tag)
{
	return debug_name_value(program, LLVMGetOperand(sample_last(tag, LLVMStore), 0));
}

#define EXPECT_STORE(tag, expected) EXPECT_TEXT(stored_at(tag)->expression, expected)
#define EXPECT_VALUE(tag, expected) EXPECT_TEXT(value_at_tag(tag)->expression, expected)

Test(naming, stores_are_named_as_the_source_wrote_them)
{
	EXPECT_STORE("nested", "q->slots[i].id");
	EXPECT_STORE("first", "queue.slots[0].id");
	EXPECT_STORE("folded", "queue.slots[2].cost");
	EXPECT_STORE("chain", "(*list)->next->cost");
	EXPECT_STORE("element", "list[i + 1]");
	EXPECT_STORE("flexible", "packet->words[i]");
	EXPECT_STORE("grid", "grid[i][2]");
	EXPECT_STORE("sum", "table[i]");
	EXPECT_STORE("rows", "rows[1][n]");
	EXPECT_STORE("thread", "mine");
	EXPECT_STORE("errno", "errno");
	EXPECT_STORE("extern", "elsewhere");
}

Test(naming, an_access_tells_where_its_object_is)
{
	cr_expect(stored_at("folded")->has_offset);
	EXPECT_TEXT(stored_at("folded")->variable->name, "queue");
	cr_expect(!stored_at("nested")->has_offset && !stored_at("nested")->variable);
	EXPECT_TEXT(stored_at("chain")->pointer, "(*list)->next");
}

Test(naming, the_stored_type_picks_a_unions_member)
{
	EXPECT_STORE("float-arm", "q->ratio");
	EXPECT_STORE("int-arm", "q->count");
}

Test(naming, casts_are_written_back_in)
{
	EXPECT_STORE("cast", "((struct job *)raw)->cost");
	EXPECT_STORE("typedef-cast", "((point *)raw)[i].y");
	EXPECT_STORE("scalar-cast", "*(long *)raw");
}

Test(naming, bit_fields_are_told_by_their_masks)
{
	LLVMValueRef load = sample_last("bits", LLVMLoad);

	EXPECT_STORE("bits", "q->done");
	cr_expect(stored_at("bits")->bit_offset == 1 && stored_at("bits")->bit_size == 3);
	EXPECT_TEXT(debug_name_access(program, load, LLVMGetOperand(load, 0), 2)->expression, "q->done");
	EXPECT_VALUE("bits", "i");
	EXPECT_VALUE("signed-bits", "q->level");
	EXPECT_VALUE("fields", "queue.done + (n & 3) + queue.level");
}

Test(naming, copies_are_named_by_their_size)
{
	EXPECT_TEXT(argument_at("copy", 0), "q->slots[1]");
	EXPECT_TEXT(argument_at("copy", 1), "*q->spare");
	EXPECT_TEXT(argument_at("part", 0), "table[0..2]");
	EXPECT_TEXT(argument_at("whole", 0), "q->name");
}

Test(naming, a_block_is_named_by_where_it_is_stored)
{
	const struct debug_access *access = debug_name_destination(program, sample_last("allocate", LLVMCall));

	EXPECT_TEXT(access->expression, "q->spare");
	EXPECT_TEXT(sample_keep(type_name(access->type)), "struct job *");
}

Test(naming, values_are_named_as_the_source_computed_them)
{
	EXPECT_VALUE("arithmetic", "(n + 1) * discount(job) - -n");
	EXPECT_VALUE("logic", "n > 0 && job != NULL && !(job->id != 0)");
	EXPECT_VALUE("choice", "n != 0 ? job->id : job->cost");
	EXPECT_VALUE("indirect", "handler(&queue.slots[n])");
	EXPECT_VALUE("string", "a - b + strcmp(a, \"x\\n\")");
	EXPECT_VALUE("atomic", "atomic_fetch_add(&hits, n)");
	cr_expect(!type_resolve(value_at_tag("unsigned")->type)->is_signed);
}

Test(cxx_naming, members_references_and_captures_are_named)
{
	EXPECT_STORE("method", "this->uses");
	EXPECT_STORE("reference", "sold");
	EXPECT_STORE("lambda", "sold");
	EXPECT_VALUE("lambda", "this->id");
	EXPECT_STORE("virtual", "tree->level");
	EXPECT_STORE("by-address", "copy.words[1]");
}

Test(cxx_naming, operators_and_methods_keep_their_syntax)
{
	EXPECT_STORE("vector", "numbers[i]");
	EXPECT_STORE("smart", "owner->price");
	EXPECT_VALUE("calls", "pointer->sell(i) + numbers.size()");
}
