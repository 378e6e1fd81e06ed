/* The pass and the worker must agree on the package: its versions, and the numbers of its sites. */
#include "daemon/replay/code/package.h"

#include <llvm-c/BitWriter.h>

#include "common/memory.h"
#include "proto/package.h"
#include "test/unit/common/support.h"
#include "test/unit/compiler/sample.h"
#include "llvm/debug.h"
#include "llvm/plugin.h"

/* Three instructions, the second of which follows two debug records. */
#define WITH_RECORDS                                                                                                   \
	"define void @f() !dbg !3 {\n"                                                                                 \
	"  %x = alloca i32\n"                                                                                          \
	"  #dbg_declare(ptr %x, !DILocalVariable(name: \"x\", scope: !3), !DIExpression(), !4)\n"                      \
	"  #dbg_label(!DILabel(scope: !3, name: \"again\", file: !1, line: 1), !4)\n"                                  \
	"  %y = load i32, ptr %x, !dbg !4\n"                                                                           \
	"  ret void\n"                                                                                                 \
	"}\n"                                                                                                          \
	"!llvm.dbg.cu = !{!0}\n"                                                                                       \
	"!llvm.module.flags = !{!2}\n"                                                                                 \
	"!0 = distinct !DICompileUnit(language: DW_LANG_C11, file: !1)\n"                                              \
	"!1 = !DIFile(filename: \"a.c\", directory: \"/src\")\n"                                                       \
	"!2 = !{i32 2, !\"Debug Info Version\", i32 3}\n"                                                              \
	"!3 = distinct !DISubprogram(name: \"f\", unit: !0, spFlags: DISPFlagDefinition)\n"                            \
	"!4 = !DILocation(line: 1, scope: !3)\n"

#define WITH_VERSION(version) "@" PACKAGE_VERSION_NAME " = private constant i32 " #version "\n"

static LLVMModuleRef parsed;

static struct error *parse_bytes(const void *bytes, size_t size)
{
	return package_parse(&parsed, LLVMGetGlobalContext(), bytes, size);
}

static struct error *parse_as_package(const char *text)
{
	LLVMMemoryBufferRef bitcode = LLVMWriteBitcodeToMemoryBuffer(parse_ir(text));
	struct error *error = parse_bytes(LLVMGetBufferStart(bitcode), LLVMGetBufferSize(bitcode));

	LLVMDisposeMemoryBuffer(bitcode);
	return error;
}

static unsigned site_of(LLVMValueRef wanted)
{
	unsigned site = 0;

	FOREACH_INSTRUCTION(instruction, ir_function_of(wanted)) {
		site++;
		if (instruction == wanted)
			break;
	}
	return site;
}

Test(package, version_1_gives_each_debug_record_a_site_that_replay_skips)
{
	assert_ok(parse_as_package(WITH_RECORDS));
	assert_valid(parsed);

	LLVMValueRef load = instruction_named(function_named(parsed, "f"), "y");
	LLVMValueRef padding = LLVMGetPreviousInstruction(load);

	cr_expect_eq(site_of(load), 4);
	cr_expect(package_is_padding(padding) && !package_is_padding(load));
	cr_expect_eq(ir_metadata_number(padding, ir_metadata_kind(LLVMGetGlobalContext(), PACKAGE_MARK)), ROLE_SKIP);
	cr_expect_eq(LLVMGetDebugLocLine(padding), 0, "padding must not start a line");
	cr_expect(di_first_record(load) && !di_first_record(padding));
}

Test(package, version_2_numbers_only_instructions)
{
	assert_ok(parse_as_package(WITH_VERSION(2) WITH_RECORDS));
	cr_expect_eq(site_of(instruction_named(function_named(parsed, "f"), "y")), 2);
}

Test(package, site_that_recorded_code_logs_is_the_one_that_the_worker_counts)
{
	LLVMModuleRef module = load_sample();
	size_t size;
	uint32_t paths_size;

	prepare_module(module);
	assert_valid(module);

	const char *package = LLVMGetAsString(LLVMGetInitializer(LLVMGetNamedGlobal(module, "ppd.package")), &size);
	memcpy(&paths_size, package, sizeof(paths_size));
	assert_ok(parse_bytes(package + sizeof(paths_size) + paths_size, size - sizeof(paths_size) - paths_size));

	LLVMValueRef logging = first_instruction(function_named(module, "roles.recorded"), LLVMCall, "__ppd_fence");
	cr_expect_eq(LLVMConstIntGetZExtValue(LLVMGetOperand(logging, 1)),
		     site_of(first_instruction(function_named(parsed, "roles"), LLVMFence, "")));
}

Test(package, later_version_is_refused_by_its_number)
{
	assert_error(parse_as_package(WITH_VERSION(99)), ERROR_UNSUPPORTED, "version 99");
}

Test(package, other_processor_or_system_is_refused_by_its_triple)
{
	assert_ok(parse_as_package("target triple = \"x86_64-redhat-linux-gnu\""));
	assert_error(parse_as_package("target triple = \"aarch64-unknown-linux-gnu\""), ERROR_UNSUPPORTED,
		     "aarch64-unknown-linux-gnu");
	assert_error(parse_as_package("target triple = \"x86_64-unknown-freebsd\""), ERROR_UNSUPPORTED, "freebsd");
}

/* Bitcode has "LLVM" and then its version near the start, in an alphabet of six bits: a-z, A-Z, 0-9. */
static void set_major_version_to_99(uint8_t *bitcode)
{
	const uint64_t l = 26 + 'L' - 'A', v = 26 + 'V' - 'A', m = 26 + 'M' - 'A', nine = 52 + 9;

	for (size_t bit = 0; bit < 512; bit++) {
		uint64_t word;

		memcpy(&word, bitcode + bit / 8, sizeof(word));
		if ((word >> bit % 8 & 0xffffff) == (l | l << 6 | v << 12 | m << 18)) {
			word = (word & ~(0xfffull << (bit % 8 + 24))) | (nine | nine << 6) << (bit % 8 + 24);
			memcpy(bitcode + bit / 8, &word, sizeof(word));
			return;
		}
	}
	cr_assert_fail("the bitcode does not name its producer");
}

Test(package, newer_llvm_is_named_even_if_the_rest_cannot_be_parsed)
{
	LLVMMemoryBufferRef bitcode = LLVMWriteBitcodeToMemoryBuffer(parse_ir(WITH_RECORDS));
	size_t size = LLVMGetBufferSize(bitcode);
	_cleanup_free_ uint8_t *bytes = xmemdup(LLVMGetBufferStart(bitcode), size);

	LLVMDisposeMemoryBuffer(bitcode);
	memset(bytes + 64, 0xff, size - 64);
	assert_error(parse_bytes(bytes, size), ERROR_FORMAT, "damaged");
	set_major_version_to_99(bytes);
	assert_error(parse_bytes(bytes, size), ERROR_UNSUPPORTED, "LLVM 99");
}

Test(package, what_is_no_package_is_called_damaged)
{
	assert_error(parse_bytes("", 0), ERROR_FORMAT, "damaged");
	assert_error(parse_bytes("not bitcode.", 12), ERROR_FORMAT, "damaged");
	assert_error(parse_as_package("@" PACKAGE_VERSION_NAME " = external global i32"), ERROR_FORMAT, "damaged");
}
