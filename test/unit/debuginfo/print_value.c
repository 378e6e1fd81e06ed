/* How values, types and paths are written. */
#include <math.h>

#include "daemon/debuginfo/path.h"
#include "test/unit/debuginfo/sample.h"

TestSuite(format, .init = sample_load_c, .fini = sample_unload);
TestSuite(path, .init = sample_load_c, .fini = sample_unload);
TestSuite(cxx_path, .init = sample_load_cxx, .fini = sample_unload);

static const struct type *type_of(const char *name)
{
	struct debug_symbol symbol;

	cr_assert_null(debug_find_name(program, NULL, name, &symbol));
	return symbol.type;
}

Test(format, scalars_are_written_as_gdb_writes_them)
{
	EXPECT_PRINT("nothing", "0x0");
	EXPECT_PRINT("flag", "true");
	EXPECT_PRINT("queue.name[0]", "109 'm'");
	EXPECT_PRINT("colour", "BLUE");
	EXPECT_PRINT("rights", "(READ | RUN)");
	EXPECT_PRINT("(enum colour)9", "9");
	EXPECT_PRINT("huge", "-1267650600228229401496703205376");
	EXPECT_PRINT("wave", "1.5 + 2i");
	cr_expect(strstr(sample_print_at(NULL, "greeting"), " \"hi\\n\""));
}

Test(format, aggregates_are_written_as_gdb_writes_them)
{
	EXPECT_PRINT("queue.slots[1]", "{id = 2, cost = -7, next = 0x0}");
	EXPECT_PRINT("table", "{3, 1, 4, 0 <repeats 17 times>}");
	EXPECT_PRINT("grid", "{{1, 2, 3}, {4, 5, 6}}");
	cr_expect(strstr(sample_print_at(NULL, "queue"),
			 "ready = 0, done = 5, level = -3, {ratio = 0, count = 0}, name = \"main\\000\\000\\000\"}"));
}

Test(format, floats_have_the_shortest_digits)
{
	EXPECT_PRINT("ratio", "0.1");
	EXPECT_PRINT("third", "0.33333334");
	EXPECT_PRINT("precise", "-2.5");
	EXPECT_PRINT("1200.0", "1200");
	EXPECT_PRINT("0.00012", "0.00012");
	EXPECT_PRINT("1e23", "1e+23");
	EXPECT_PRINT("5e-324", "5e-324");
	EXPECT_PRINT("-0.0", "-0");
	EXPECT_PRINT("-1 / 0.0", "-inf");
}

Test(format, any_double_reads_back_the_same)
{
	const struct type *type = type_builtin(debug_types(program), BUILTIN_DOUBLE);
	uint64_t bits = 1;

	for (int i = 0; i < 2000; i++) {
		double number;

		bits = bits * 6364136223846793005 + 1442695040888963407;
		memcpy(&number, &bits, sizeof(number));
		if (i % 2)
			number = ldexp((double)(int64_t)bits, i % 90 - 80);

		const char *text = sample_keep(format_bytes(type, &number, NULL, sizeof(number), NULL));
		cr_assert(isnan(number) || strtod(text, NULL) == number, "%a is written %s", number, text);
	}
}

Test(format, bytes_with_no_value_are_never_shown_as_one)
{
	const int32_t bytes[2] = { 5, 6 };
	const uint8_t states[8] = { [6] = BYTE_UNINITIALISED };

	EXPECT_TEXT(sample_keep(format_bytes(sample_type("struct job"), bytes, states, sizeof(bytes), NULL)),
		    "{id = 5, cost = <uninitialised>, next = <unknown>}");
	EXPECT_TEXT(sample_keep(format_bytes(type_of("table"), bytes, NULL, sizeof(bytes), NULL)),
		    "{5, 6, <unknown> <repeats 18 times>}");
}

Test(format, untyped_bytes_are_a_number_or_a_list)
{
	const uint8_t bytes[8] = { 0xfe, 0xff, 0xff, 0xff, 0x7f };

	EXPECT_TEXT(sample_keep(format_untyped(bytes, NULL, 4)), "-2");
	EXPECT_TEXT(sample_keep(format_untyped(bytes, NULL, 8)), "0x7ffffffffe");
	EXPECT_TEXT(sample_keep(format_untyped(bytes + 3, NULL, 3)), "{0xff, 0x7f, 0x0}");
}

Test(format, types_are_spelled_as_in_c)
{
	EXPECT_TEXT(sample_keep(type_name(type_of("handler"))), "int (*)(struct job *)");
	EXPECT_TEXT(sample_keep(type_name(type_pointer_to(type_of("grid")))), "int (*)[2][3]");
	EXPECT_TEXT(sample_keep(type_name(type_of("greeting"))), "const char *");
	cr_expect(type_is_atomic(type_of("hits")));
	cr_expect(!type_is_atomic(type_of("mine")));
}

static const char *path_in(const char *name, uint64_t offset, uint64_t size)
{
	struct type_path path = type_path_find(type_of(name), offset, size, TYPE_PATH_HIDE_LIBRARY);

	return sample_keep(type_path_join(name, sample_keep(path.text)));
}

static const char *path_in_block(const char *type, uint64_t block_size, uint64_t offset, uint64_t size)
{
	return sample_keep(type_path_in_block("p", type ? sample_type(type) : NULL, block_size, offset, size, 0).text);
}

Test(path, a_range_is_named_by_the_parts_that_it_covers)
{
	EXPECT_TEXT(path_in("queue", 52, 4), "queue.slots[3].cost");
	EXPECT_TEXT(path_in("queue", 16, 16), "queue.slots[1]");
	EXPECT_TEXT(path_in("queue", 0, 8), "queue.slots[0].{id, cost}");
	EXPECT_TEXT(path_in("queue", 72, 1), "queue.{ready, done, level}");
	EXPECT_TEXT(path_in("queue", 76, 4), "queue.ratio");
	EXPECT_TEXT(path_in("table", 4, 76), "table[1..19]");
	EXPECT_TEXT(path_in("table", 0, 80), "table");
}

Test(path, a_block_is_named_through_its_pointer)
{
	EXPECT_TEXT(path_in_block("struct job", 16, 4, 4), "p->cost");
	EXPECT_TEXT(path_in_block("struct job", 16, 0, 16), "*p");
	EXPECT_TEXT(path_in_block("struct job", 64, 36, 4), "p[2].cost");
	EXPECT_TEXT(path_in_block("struct job", 64, 0, 64), "p[0..3]");
	EXPECT_TEXT(path_in_block("struct packet", 64, 24, 8), "p->words[2]");
	EXPECT_TEXT(path_in_block(NULL, 64, 8, 4), "p[8..11]");
}

Test(path, joining_adds_the_parentheses_that_c_needs)
{
	EXPECT_TEXT(sample_keep(type_path_join("*a->b[i + 1]", ".c")), "a->b[i + 1]->c");
	EXPECT_TEXT(sample_keep(type_path_join("*rows", "[2]")), "(*rows)[2]");
	EXPECT_TEXT(sample_keep(type_path_join("*(struct job *)raw", ".id")), "(*(struct job *)raw).id");
}

Test(cxx_path, bases_and_the_librarys_members_are_left_out)
{
	EXPECT_TEXT(path_in("item", 8, 8), "item.uses");
	EXPECT_TEXT(path_in("ticket", 0, 4), "ticket");
	EXPECT_TEXT(path_in("triple", 4, 4), "triple[1]");
}

static struct error *read_zeros(_unused_ void *context, _unused_ uint64_t address, _unused_ size_t size,
				_unused_ void *bytes, _unused_ uint8_t *states)
{
	return NULL;
}

Test(format, what_is_too_far_to_read_is_not_called_unknown)
{
	struct value huge = value_at(type_array_of(type_of("table"), FORMAT_READ_LIMIT), 0);
	char *text = NULL;

	cr_assert_null(format_value(&huge, &(struct format_memory){ .read = read_zeros }, &text));
	EXPECT_TEXT(sample_keep(text), "{{0 <repeats 20 times>} <repeats 838860 times>}...");
}
