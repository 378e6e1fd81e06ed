/* Expressions, over the globals of the sample programs. */
#include "daemon/debuginfo/text.h"
#include "test/unit/debuginfo/sample.h"

TestSuite(expression, .init = sample_load_c, .fini = sample_unload);
TestSuite(cxx_expression, .init = sample_load_cxx, .fini = sample_unload);

Test(expression, operators_bind_as_in_c)
{
	EXPECT_PRINT("1 + 2 * 3 - 4 / 2", "5");
	EXPECT_PRINT("10 - 3 - 2", "5");
	EXPECT_PRINT("1 << 2 + 1 | 1", "9");
	EXPECT_PRINT("-7 % 3", "-1");
	EXPECT_PRINT("0 ? 1 : 0 ? 2 : 3", "3");
	EXPECT_PRINT("!0 + ~0 + (3 >= 3) + (2 != 2)", "1");
}

Test(expression, operands_are_converted_as_in_c)
{
	EXPECT_PRINT("-1 < 1u", "0");
	EXPECT_PRINT("-1L < 1u", "1");
	EXPECT_PRINT("0xffffffff + 1", "0");
	EXPECT_PRINT("4294967295 + 1", "4294967296");
	EXPECT_PRINT("(unsigned char)300 + 'a'", "141");
	EXPECT_PRINT("7 / 2.0", "3.5");
	EXPECT_PRINT("0.1 + 0.2", "0.30000000000000004");
	EXPECT_PRINT("(1 ? 1 : 2.0) / 2", "0.5");
	EXPECT_PRINT("(int)-2.9", "-2");
	EXPECT_PRINT("queue.done - 6", "-1");
	EXPECT_PRINT("(-9223372036854775807 - 1) / -1", "-9223372036854775808");
	EXPECT_PRINT("010 + 0b11 + '\\n' + '\\x01'", "22");
}

Test(expression, members_elements_and_pointers_are_followed)
{
	EXPECT_PRINT("queue.slots[0].next->cost", "-7");
	EXPECT_PRINT("queue.level", "-3");
	EXPECT_PRINT("queue.count", "0");
	EXPECT_PRINT("*(*(grid + 1) + 2)", "6");
	EXPECT_PRINT("&queue.slots[3] - queue.slots", "3");
	EXPECT_PRINT("2[table]", "4");
	EXPECT_PRINT("table[1]@3", "{1, 4, 0}");
	EXPECT_PRINT("hits + mine", "15");
}

Test(expression, casts_know_the_programs_types)
{
	EXPECT_PRINT("((struct job *)&queue)->cost", "10");
	EXPECT_PRINT("*(const point *)table", "{x = 3, y = 0}");
	EXPECT_PRINT("*(int (*)[2])grid", "{1, 2}");
	EXPECT_PRINT("(enum colour)1", "GREEN");
	EXPECT_PRINT("(uint16_t)-1", "65535");
	EXPECT_PRINT("(mine) - 1", "5");
	EXPECT_PRINT("sizeof(struct job) + sizeof grid[0] + sizeof(unsigned long long)", "36");
}

Test(expression, only_what_decides_the_result_is_read)
{
	EXPECT_PRINT("nothing && nothing->id", "0");
	cr_expect_eq(sample_bytes_read(), 8);
	EXPECT_PRINT("nothing ? 1 / nothing->id : 4", "4");
	cr_expect_eq(sample_bytes_read(), 8);
	EXPECT_PRINT("sizeof *nothing->next", "16");
	cr_expect_eq(sample_bytes_read(), 0);
	EXPECT_PRINT("grid[1][1]", "5");
	cr_expect_eq(sample_bytes_read(), 0);
}

Test(expression, errors_name_their_cause)
{
	EXPECT_ERROR("tabel", "did you mean `table`?");
	EXPECT_ERROR("queue.slot", "`struct queue` has no member `slot`; did you mean `slots`?");
	EXPECT_ERROR("nothing->next->id", "`nothing` is a null pointer");
	EXPECT_ERROR("1 + 4 / table[9]", "in `4 / table[9]`: division by zero");
	EXPECT_ERROR("queue + 1", "has the type `struct queue`");
	EXPECT_ERROR("&queue.done", "bit-field");
	EXPECT_ERROR("1 << 32", "from 0 to 31");
	EXPECT_ERROR("ratio % 2", "integers");
	EXPECT_ERROR("(int)1e30", "does not fit");
	EXPECT_ERROR("(struct absent *)0", "no type `struct absent`");
	EXPECT_ERROR("*(int *)8", "nothing is known at 0x8");
}

Test(expression, syntax_errors_give_the_column)
{
	EXPECT_ERROR("table[1", "`]` is missing, at column 8");
	EXPECT_ERROR("", "column 1");
	EXPECT_ERROR("1 2", "column 3");
	EXPECT_ERROR("mine = 1", "would change");
	EXPECT_ERROR("discount(0)", "cannot be called");
	EXPECT_ERROR("99999999999999999999", "64 bits");
	EXPECT_ERROR("09", "malformed");
	EXPECT_ERROR("'\\", "character constant");
}

Test(expression, endless_nesting_is_refused)
{
	static const char *const parts[] = { "(", "!", "1?1:", "1+" };

	for (size_t i = 0; i < COUNT_OF(parts); i++) {
		struct text text = { 0 };

		for (int count = 0; count < 20000; count++)
			text_add(&text, parts[i]);
		text_add(&text, "1");
		EXPECT_ERROR(sample_keep(text_take(&text)), "the expression");
	}
}

Test(cxx_expression, bases_and_references_are_seen_through)
{
	EXPECT_PRINT("item", "{<shop::named> = {id = 7}, <shop::counted> = {uses = 2}, price = 30}");
	EXPECT_PRINT("alias.uses", "2");
	EXPECT_PRINT("((branch *)&built)->level", "8");
	EXPECT_PRINT("*(shop::counted *)pointer", "{uses = 2}");
	EXPECT_PRINT("((shop::item *)(shop::counted *)pointer)->id", "7");
}

Test(cxx_expression, namesakes_in_bases_are_told_apart)
{
	EXPECT_ERROR("two_sides.side", "several base classes have a member `side`");
	EXPECT_PRINT("two_sides.left_side::side * 10 + two_sides.right_side::side", "12");
	EXPECT_ERROR("two_sides.shared::side", "has no member");
	EXPECT_PRINT("(char *)&diamond.level - (char *)&diamond", "8");
}

Test(cxx_expression, a_member_hides_a_global)
{
	EXPECT_TEXT(sample_print_at("method", "price"), "30");
	EXPECT_TEXT(sample_print_at("method", "shop::price"), "1");
	EXPECT_TEXT(sample_print_at("method", "stock + made + limit"), "20");
}

Test(cxx_expression, qualified_names_are_found)
{
	EXPECT_PRINT("shop::item::made", "3");
	EXPECT_PRINT("::state == shop::state::shut", "1");
	EXPECT_ERROR("::stock", "nothing named");
}

Test(cxx_expression, library_classes_act_as_what_they_hold)
{
	EXPECT_PRINT("triple[2]", "6");
	EXPECT_PRINT("ticket + 1", "22");
	EXPECT_PRINT("ticket", "21");
	EXPECT_PRINT("triple", "{4, 5, 6}");
	EXPECT_PRINT("empty", "std::vector of length 0 = {}");
	EXPECT_PRINT("*(ints *)filled", "std::vector of length 2 = {9, 8}");
	EXPECT_PRINT("(*(ints *)filled)[1]", "8");
	EXPECT_ERROR("unowned->id", "`unowned` is a null pointer");
	EXPECT_TEXT(sample_print_at("vector", "sizeof numbers[3] + sizeof owner->uses"), "12");
}
