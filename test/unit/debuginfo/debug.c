/* Places, scopes, names across modules and initialisers. */
#include "daemon/debuginfo/ir/initialiser.h"
#include "test/unit/debuginfo/sample.h"

TestSuite(debug, .init = sample_load_c, .fini = sample_unload);
TestSuite(cxx_debug, .init = sample_load_cxx, .fini = sample_unload);

static const struct debug_variable *variable_at(const char *tag, const char *name)
{
	struct debug_symbol symbol;

	cr_assert_null(debug_find_name(program, sample_first(tag, 0), name, &symbol));
	return symbol.variable;
}

static const struct debug_function *function_at(const char *tag)
{
	return debug_function(program, LLVMGetBasicBlockParent(LLVMGetInstructionParent(sample_first(tag, 0))));
}

Test(debug, a_place_has_a_normalised_path)
{
	struct debug_place place = debug_place(program, sample_first("inner", 0));

	EXPECT_TEXT(place.function, "scopes");
	cr_expect(*place.file->path == '/' && !strstr(place.file->path, "/../") && !place.file->is_system);
	cr_expect_eq(place.file->path, variable_at("inner", "table")->place.file->path);
}

Test(debug, parameters_come_first_and_in_order)
{
	const struct debug_function *function = function_at("inner");

	cr_assert_eq(function->parameter_count, 2);
	EXPECT_TEXT(function->variables[1].name, "m");
	EXPECT_TEXT(sample_keep(type_name(function->type)), "int (int, int)");
	cr_expect_eq(debug_variable_of(program, function->variables[1].storage), &function->variables[1]);
}

Test(debug, a_local_is_in_scope_from_its_declaration_to_the_end_of_its_block)
{
	EXPECT_TEXT(variable_at("shadow", "total")->type->name, "int");
	EXPECT_TEXT(variable_at("inner", "total")->type->name, "long");
	EXPECT_TEXT(variable_at("last", "total")->type->name, "int");
	cr_expect(variable_at("inner", "i"));
	cr_expect_null(variable_at("last", "i"));
	cr_expect_null(variable_at("inner", "rows"));
}

static bool length_by_name(_unused_ void *context, const void *bound, uint64_t *count)
{
	const struct debug_variable *holder = debug_bound(program, bound);

	cr_assert(holder && holder->is_artificial);
	*count = strcmp(holder->name, "__vla_expr0") != 0 ? 5 : 2;
	return true;
}

Test(debug, variable_lengths_are_filled_in)
{
	const struct type *type = variable_at("last", "rows")->type;

	cr_expect_eq(type_size(type), 0);
	EXPECT_TEXT(sample_keep(type_name(type_bind(type, length_by_name, NULL))), "int [2][5]");
}

Test(debug, a_static_is_taken_from_the_nearest_file)
{
	EXPECT_TEXT(sample_print_at("discount", "twin"), "1");
	EXPECT_TEXT(sample_print_at("other", "twin"), "2");
	EXPECT_ERROR("twin", "'other.c'::twin");
	EXPECT_PRINT("'other.c'::twin", "2");
	EXPECT_PRINT("calls + discount::calls", "22");
}

Test(debug, modules_complete_one_another)
{
	EXPECT_PRINT("*opaque", "{code = 42}");
	EXPECT_TEXT(debug_variable_of(program, sample_global("elsewhere"))->name, "elsewhere");
}

Test(debug, an_initialiser_marks_what_it_cannot_know)
{
	uint8_t bytes[8];
	uint8_t states[8];

	cr_expect(!initialiser_read(sample_global("queue"), 4, 8, bytes, states, NULL, NULL));
	cr_expect(bytes[0] == 10 && states[3] == BYTE_KNOWN && states[4] == BYTE_UNKNOWN);
	cr_expect(!initialiser_read(sample_global("corner"), 2, 8, bytes, states, NULL, NULL));
	cr_expect(bytes[0] == 4 && states[1] == BYTE_KNOWN && states[2] == BYTE_UNKNOWN);
	cr_expect(!initialiser_read(sample_global("elsewhere"), 0, 4, bytes, NULL, NULL, NULL));
	cr_expect_eq(initialiser_size(sample_global("grid")), 24);
}

Test(cxx_debug, functions_have_qualified_names)
{
	EXPECT_TEXT(function_at("method")->place.function, "shop::item::sell");
	EXPECT_TEXT(function_at("lambda")->place.function, "shop::item::sell::{lambda}");
	cr_expect(!variable_at("method", "this")->is_artificial);
}

Test(cxx_debug, a_class_that_is_passed_by_address_is_indirect)
{
	cr_expect(variable_at("by-address", "copy")->is_indirect);
}

Test(cxx_debug, the_librarys_headers_are_system_files)
{
	LLVMValueRef callee = LLVMGetCalledValue(sample_first("vector", LLVMCall));

	cr_expect(debug_place(program, callee).file->is_system);
}
