/* Refuses a package that this build cannot replay, and brings one of version 1 up to date. */
#include "daemon/replay/code/package.h"

#include <llvm-c/BitReader.h>

#include "proto/package.h"
#include "llvm/bitcode.h"
#include "llvm/debug.h"
#include "llvm/ir.h"

#define PADDING "llvm.donothing"

/* Without a handler, LLVM ends the process at the first complaint about a file. */
static void ignore_diagnostic(_unused_ LLVMDiagnosticInfoRef diagnostic, _unused_ void *context)
{
}

static struct error *check_origin(const void *bytes, size_t size)
{
	struct bitcode_origin origin = bitcode_origin_of(bytes, size);

	if (origin.is_too_new)
		return error_new(
			ERROR_UNSUPPORTED,
			"it was compiled with LLVM %u, which is newer than this ppd's: use a ppd that was built "
			"with LLVM %u or later",
			origin.llvm_major, origin.llvm_major);
	if (origin.is_foreign)
		return error_new(ERROR_UNSUPPORTED, "it was compiled for %s: replay it on a machine of that kind",
				 origin.triple);
	return NULL;
}

/* 0 if it is damaged. */
static uint64_t version_of(LLVMModuleRef module)
{
	LLVMValueRef global = LLVMGetNamedGlobal(module, PACKAGE_VERSION_NAME);
	int64_t version = 0;

	if (!global)
		return 1;
	return LLVMGetInitializer(global) && ir_is_number(LLVMGetInitializer(global), &version) ? version : 0;
}

/* Version 1 gives each debug record the number of a site. A call that does nothing takes up that number. */
static void pad_debug_records(LLVMModuleRef module)
{
	LLVMContextRef context = LLVMGetModuleContext(module);
	LLVMBuilderRef builder = LLVMCreateBuilderInContext(context);
	LLVMValueRef nothing =
		LLVMGetIntrinsicDeclaration(module, LLVMLookupIntrinsicID(PADDING, strlen(PADDING)), NULL, 0);
	unsigned mark_kind = ir_metadata_kind(context, PACKAGE_MARK);

	FOREACH_FUNCTION(function, module) {
		FOREACH_INSTRUCTION(instruction, function) {
			FOREACH_RECORD(record, instruction) {
				LLVMPositionBuilderBeforeInstrAndDbgRecords(builder, instruction);
				LLVMSetCurrentDebugLocation2(builder, NULL);
				ir_set_metadata_number(
					LLVMBuildCall2(builder, LLVMGlobalGetValueType(nothing), nothing, NULL, 0, ""),
					mark_kind, ROLE_SKIP);
			}
		}
	}
	LLVMDisposeBuilder(builder);
}

bool package_is_padding(LLVMValueRef instruction)
{
	return !strcmp(ir_callee_name(instruction), PADDING);
}

struct error *package_parse(LLVMModuleRef *module, LLVMContextRef context, const void *bytes, size_t size)
{
	TRY(check_origin(bytes, size));
	LLVMContextSetDiagnosticHandler(context, ignore_diagnostic, NULL);

	LLVMMemoryBufferRef buffer = LLVMCreateMemoryBufferWithMemoryRange(bytes, size, "", false);
	bool failed = LLVMParseBitcodeInContext2(context, buffer, module);
	LLVMDisposeMemoryBuffer(buffer);

	uint64_t version = failed ? 0 : version_of(*module);
	if (!version)
		return error_new(ERROR_FORMAT, "its bitcode is damaged");
	if (version > PACKAGE_VERSION)
		return error_new(ERROR_UNSUPPORTED,
				 "a later ppd-cc gave its code version %ju, and this ppd reads up to %u: upgrade ppd",
				 (uintmax_t)version, PACKAGE_VERSION);
	if (version == 1)
		pad_debug_records(*module);
	return NULL;
}
