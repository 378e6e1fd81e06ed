/* The getters of debug information, on nodes that are written out. */
#include "llvm/debug.h"

#include <dwarf.h>

#include "test/unit/llvm/support.h"

static const char sample[] =
	"@count = global i32 0, !dbg !30\n"
	"define void @f() !dbg !10 {\n"
	"  %x = alloca i32\n"
	"  #dbg_declare(ptr %x, !12, !DIExpression(DW_OP_deref, DW_OP_plus_uconst, 8), !14)\n"
	"  #dbg_label(!13, !14)\n"
	"  #dbg_value(i32 1, !12, !DIExpression(), !14)\n"
	"  #dbg_declare(ptr poison, !15, !DIExpression(), !14)\n"
	"  %y = load i32, ptr %x\n"
	"  ret void\n"
	"}\n"
	"!llvm.dbg.cu = !{!0}\n"
	"!llvm.module.flags = !{!2}\n"
	"!0 = distinct !DICompileUnit(language: DW_LANG_C_plus_plus, file: !1, enums: !{!20}, globals: !{!30})\n"
	"!1 = !DIFile(filename: \"a.cpp\", directory: \"/src\")\n"
	"!2 = !{i32 2, !\"Debug Info Version\", i32 3}\n"
	"!3 = !DIBasicType(name: \"int\", size: 32, encoding: DW_ATE_signed)\n"
	"!4 = !DINamespace(name: \"v1\", scope: null, exportSymbols: true)\n"
	"!10 = distinct !DISubprogram(name: \"f\", scope: !4, file: !1, unit: !0, spFlags: DISPFlagDefinition,\n"
	"  type: !DISubroutineType(types: !{null, !3, null}))\n"
	"!11 = distinct !DILexicalBlock(scope: !10, file: !1, line: 7)\n"
	"!12 = !DILocalVariable(name: \"x\", arg: 2, scope: !10, type: !16, flags: DIFlagArtificial)\n"
	"!13 = !DILabel(scope: !10, name: \"again\", file: !1, line: 8)\n"
	"!14 = !DILocation(line: 8, scope: !11)\n"
	"!15 = !DILocalVariable(name: \"length\", scope: !11, type: !3)\n"
	"!16 = !DICompositeType(tag: DW_TAG_array_type, baseType: !3,\n"
	"  elements: !{!DISubrange(count: 5), !DISubrange(count: !15), !DISubrange(count: -1)})\n"
	"!20 = !DICompositeType(tag: DW_TAG_enumeration_type, scope: !1, baseType: !3, identifier: \"_ZTS1e\",\n"
	"  elements: !{!DIEnumerator(name: \"low\", value: -2),\n"
	"              !DIEnumerator(name: \"high\", value: 4294967295, isUnsigned: true)})\n"
	"!30 = !DIGlobalVariableExpression(var: !31, expr: !DIExpression())\n"
	"!31 = distinct !DIGlobalVariable(name: \"count\", scope: !0, file: !1, type: !3, isDefinition: true,\n"
	"  declaration: !DIDerivedType(tag: DW_TAG_variable, name: \"member\", baseType: !3, flags: "
	"DIFlagStaticMember))\n";

static LLVMModuleRef module;
static LLVMValueRef function;

static void load(void)
{
	module = parse_ir(sample);
	function = function_named(module, "f");
}

TestSuite(debug, .init = load);

static LLVMDbgRecordRef first_record(void)
{
	return di_first_record(instruction_named(function, "y"));
}

Test(debug, records_belong_to_the_next_instruction_and_only_a_declare_declares)
{
	LLVMDbgRecordRef declare = first_record(), label = di_next_record(declare), value = di_next_record(label),
			 lost = di_next_record(value);

	cr_expect_null(di_first_record(instruction_named(function, "x")));
	cr_expect_eq(di_declaration_of(declare).storage, instruction_named(function, "x"));
	cr_expect(di_is_label(label) && !di_is_label(declare));
	cr_expect(!di_declaration_of(label).variable && !di_declaration_of(value).variable);
	cr_expect(di_declaration_of(lost).variable && !di_declaration_of(lost).storage);
	cr_expect_null(di_next_record(lost));
}

Test(debug, local_has_its_name_number_and_location)
{
	struct di_declaration declared = di_declaration_of(first_record());
	size_t count;
	const uint64_t *operations = di_operations(declared.expression, &count);

	cr_expect_str_eq(di_name(declared.variable), "x");
	cr_expect(di_parameter_number(declared.variable) == 2 && di_is_artificial(declared.variable));
	cr_assert_eq(count, 3);
	cr_expect_arr_eq(operations, ((uint64_t[]){ DW_OP_deref, DW_OP_plus_uconst, 8 }), count * sizeof(uint64_t));
}

Test(debug, scopes_lead_outward_and_end_before_the_file)
{
	LLVMMetadataRef block = LLVMDILocationGetScope(di_record_location(first_record()));
	LLVMMetadataRef namespace = di_parent(di_parent(block));

	cr_expect(di_block_line(block) == 7 && !di_name(block));
	cr_expect_eq(di_parent(block), LLVMGetSubprogram(function));
	cr_expect(di_is_inline_namespace(namespace) && !di_parent(namespace));
	cr_expect_null(di_parent(di_item(di_enums(di_compile_unit(module, 0)), 0)));
}

Test(debug, length_of_an_array_is_a_constant_a_variable_or_unknown)
{
	LLVMMetadataRef array = di_type(di_declaration_of(first_record()).variable), lengths = di_elements(array);

	cr_expect_eq(di_encoding(di_type(array)), DW_ATE_signed);
	cr_expect(di_subrange_count(di_item(lengths, 0)) == 5 && !di_subrange_variable(di_item(lengths, 0)));
	cr_expect_lt(di_subrange_count(di_item(lengths, 1)), 0);
	cr_expect_str_eq(di_name(di_subrange_variable(di_item(lengths, 1))), "length");
	cr_expect(di_subrange_count(di_item(lengths, 2)) < 0 && !di_subrange_variable(di_item(lengths, 2)));
}

Test(debug, enumerator_is_extended_by_its_own_sign)
{
	LLVMMetadataRef type = di_item(di_enums(di_compile_unit(module, 0)), 0);

	cr_expect(di_has_identifier(type));
	cr_expect_eq(di_enumerator_value(di_item(di_elements(type), 0)), -2);
	cr_expect_eq(di_enumerator_value(di_item(di_elements(type), 1)), UINT32_MAX);
}

Test(debug, function_type_lists_void_and_the_ellipsis_as_null)
{
	LLVMMetadataRef types = di_elements(di_type(LLVMGetSubprogram(function)));

	cr_assert_eq(di_count(types), 3);
	cr_expect(!di_item(types, 0) && !di_item(types, 2));
	cr_expect_str_eq(di_name(di_item(types, 1)), "int");
}

Test(debug, global_is_found_from_its_storage_and_from_its_unit)
{
	LLVMMetadataRef variable = di_variable_of_global(LLVMGetNamedGlobal(module, "count"));
	LLVMMetadataRef unit = di_compile_unit(module, 0);

	cr_expect_eq(variable, LLVMDIGlobalVariableExpressionGetVariable(di_item(di_globals(unit), 0)));
	cr_expect_str_eq(di_name(di_static_member(variable)), "member");
	cr_expect(di_file(variable) && di_file(variable) == di_file(di_record_location(first_record())));
	cr_expect_null(di_compile_unit(module, 1));
}

Test(debug, node_of_another_kind_has_no_fields)
{
	LLVMMetadataRef nodes[] = { NULL, LLVMMDStringInContext2(LLVMGetGlobalContext(), "text", 4),
				    di_globals(di_compile_unit(module, 0)) };

	for (size_t i = 0; i < COUNT_OF(nodes); i++) {
		cr_expect(!di_name(nodes[i]) && !di_parent(nodes[i]) && !di_file(nodes[i]) && !di_type(nodes[i]));
		cr_expect(!di_elements(nodes[i]) && !di_enums(nodes[i]) && !di_static_member(nodes[i]));
		cr_expect(!di_encoding(nodes[i]) && !di_parameter_number(nodes[i]) && !di_item(nodes[i], 1));
	}
}
