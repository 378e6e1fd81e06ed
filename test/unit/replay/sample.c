/*
 * The package has the marks that the pass would give it, and stands for this, in /src/app/main.c:
 *
 *      1  int total;
 *      2  static int twice(int x) { return x + x; }
 *      3  int sum(int n, long step) {
 *      4          int i = 0; char pair[12], shared[100];
 *      5          while (i < n) {
 *      6                  total += twice(i)
 *      7                           + step;
 *      8
 *      9                  i = i * i; }
 *     10          PPD_MARK("done");
 *     11          return i; }
 *
 * The other functions have no lines, but for one in /src/lib/main.c.
 */
#include "test/unit/replay/sample.h"

#include <llvm-c/BitWriter.h>

#include "daemon/store/writer.h"
#include "test/unit/common/support.h"
#include "test/unit/llvm/support.h"

#define HASH 1

/* The numbers are those of enum role. */
#define PRIVATE ", !ppd !{i32 2}"
#define OBSERVED ", !ppd !{i32 3}"
#define LOAD ", !ppd !{i32 5}"
#define TICK_AND_LOAD ", !ppd !{i32 261}"
#define STORE ", !ppd !{i32 6}"
#define SEALED ", !ppd !{i32 12}"
#define OUTSIDE ", !ppd !{i32 14}"

#define PREPARED " \"" PACKAGE_PREPARED "\" "
#define LINE(number) ", !dbg !DILocation(line: " #number ", scope: !4)\n"

/* clang-format off */
static const char assembly[] =
	"target datalayout = \"e-m:e-i64:64-n8:16:32:64-S128\"\n"
	"target triple = \"x86_64-pc-linux-gnu\"\n"
	"@" PACKAGE_VERSION_NAME " = constant i32 2\n"
	"@" PACKAGE_ENTRIES " = constant [1 x ptr] [ptr @sum]\n"
	"@" PACKAGE_SYMBOLS " = constant [1 x ptr] [ptr @total]\n"
	"@total = global i32 0\n"
	"@done = constant [5 x i8] c\"done\\00\"\n"
	"declare void @" MARK_FUNCTION "(ptr)\n"
	"declare void @unprepared()\n"

	"define i32 @twice(i32 %x)" PREPARED "!dbg !3 {\n"
	"  %doubled = add i32 %x, %x, !dbg !DILocation(line: 2, scope: !3)\n"
	"  ret i32 %doubled, !dbg !DILocation(line: 2, scope: !3)\n"
	"}\n"

	"define i32 @sum(i32 %n, i64 %step)" PREPARED "!dbg !4 {\n"
	"  %i = alloca i32" PRIVATE "\n"
	"  %pair = alloca [12 x i8]" PRIVATE "\n"
	"  %shared = alloca [100 x i8]" OBSERVED "\n"
	"  %last = alloca i64" PRIVATE "\n"
	"  store i32 0, ptr %i" STORE LINE(4)
	"  br label %head" LINE(5)
	"head:\n"
	"  %tested = load i32, ptr %i" TICK_AND_LOAD LINE(5)
	"  %goes_on = icmp slt i32 %tested, %n" LINE(5)
	"  br i1 %goes_on, label %body, label %end" LINE(5)
	"body:\n"
	"  %argument = load i32, ptr %i" LOAD LINE(6)
	"  %result = call i32 @twice(i32 %argument)" SEALED LINE(6)
	"  %narrow = trunc i64 %step to i32" LINE(7)
	"  %old = load i32, ptr @total" LOAD LINE(6)
	"  %part = add i32 %result, %narrow" LINE(6)
	"  %new = add i32 %old, %part" LINE(6)
	"  store i32 %new, ptr @total" STORE LINE(6)
	"  %left = load i32, ptr %i" LOAD LINE(9)
	"  %right = load i32, ptr %i" LOAD LINE(9)
	"  %square = mul i32 %left, %right" LINE(9)
	"  store i32 %square, ptr %i" STORE LINE(9)
	"  br label %head" LINE(5)
	"end:\n"
	"  call void @" MARK_FUNCTION "(ptr @done)" OUTSIDE LINE(10)
	"  ret i32 %tested" LINE(11)
	"}\n"

	"define void @by_value(i8 %a, ptr byval([20 x i8]) %b, i128 %c)" PREPARED "!dbg !6 {\n"
	"  ret void, !dbg !DILocation(line: 40, scope: !6)\n"
	"}\n"

	"define void @middle()" PREPARED "{\n"
	"  %a = call i32 @twice(i32 1)" SEALED "\n"
	"  %b = call i32 @twice(i32 %a)" SEALED "\n"
	"  ret void\n"
	"}\n"

	"define void @spins()" PREPARED "{\n"
	"  br label %again\n"
	"again:\n"
	"  %seen = load i32, ptr @total" TICK_AND_LOAD "\n"
	"  br label %again\n"
	"}\n"

	"define void @recursive()" PREPARED "{\n"
	"  call void @recursive()" SEALED "\n"
	"  ret void\n"
	"}\n"

	"define void @calls_outside()" PREPARED "{\n"
	"  call void @unprepared()" OUTSIDE "\n"
	"  ret void\n"
	"}\n"

	"define void @calls_each()" PREPARED "{\n"
	"  call void @middle()" SEALED "\n"
	"  call void @spins()" SEALED "\n"
	"  call void @recursive()" SEALED "\n"
	"  call void @calls_outside()" SEALED "\n"
	"  call void @by_value(i8 0, ptr byval([20 x i8]) @total, i128 0)" SEALED "\n"
	"  call void @middle(i32 1)" SEALED "\n"
	"  ret void\n"
	"}\n"

	"!llvm.dbg.cu = !{!0}\n"
	"!llvm.module.flags = !{!2}\n"
	"!0 = distinct !DICompileUnit(language: DW_LANG_C11, file: !1)\n"
	"!1 = !DIFile(filename: \"app/main.c\", directory: \"/src\")\n"
	"!2 = !{i32 2, !\"Debug Info Version\", i32 3}\n"
	"!3 = distinct !DISubprogram(name: \"twice\", file: !1, line: 2, unit: !0, spFlags: DISPFlagDefinition)\n"
	"!4 = distinct !DISubprogram(name: \"sum\", file: !1, line: 3, unit: !0, spFlags: DISPFlagDefinition)\n"
	"!5 = !DIFile(filename: \"lib/main.c\", directory: \"/src\")\n"
	"!6 = distinct !DISubprogram(name: \"by_value\", file: !5, line: 40, unit: !0, spFlags: DISPFlagDefinition)\n";
/* clang-format on */

struct unit *sample_unit;

static void write_recording(const char *path)
{
	_cleanup_(writer_freep) struct writer *writer = NULL;
	LLVMMemoryBufferRef bitcode = LLVMWriteBitcodeToMemoryBuffer(parse_ir(assembly));

	assert_ok(writer_new(&writer, path));
	assert_ok(writer_add_package(writer, HASH, LLVMGetBufferStart(bitcode), LLVMGetBufferSize(bitcode)));
	assert_ok(writer_commit(writer, &(struct recording_summary){ .end = 1, .command = "sample" }));
	LLVMDisposeMemoryBuffer(bitcode);
}

void sample_load(void)
{
	struct recording *recording;

	scratch_enter();
	write_recording("sample.ppd");
	assert_ok(recording_open(&recording, "sample.ppd"));
	assert_ok(code_find_unit(code_new(recording), HASH, &sample_unit));
}

struct function *sample_function(const char *name)
{
	LLVMValueRef ir = function_named(sample_unit->module, name);

	return function_index(map_get_pointer(&sample_unit->functions, (uintptr_t)ir));
}

struct site *sample_site(const struct function *function, const char *name)
{
	return &function->sites[function_site_of(function, instruction_named(function->ir, name))];
}
