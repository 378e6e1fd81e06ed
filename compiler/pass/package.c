/* Embeds the emulation package in the unit, with the addresses that replay needs and a constructor. */
#include "compiler/pass/package.h"

#include <llvm-c/BitWriter.h>

typedef ARRAY(char) byte_list;

static LLVMValueRef add_constant(struct unit *unit, const char *name, LLVMValueRef value)
{
	LLVMValueRef global = LLVMAddGlobal(unit->module, LLVMTypeOf(value), name);

	LLVMSetInitializer(global, value);
	LLVMSetGlobalConstant(global, true);
	LLVMSetLinkage(global, LLVMPrivateLinkage);
	return global;
}

static LLVMValueRef add_table(struct unit *unit, const char *name, const value_list *list)
{
	return add_constant(unit, name, LLVMConstArray2(unit->pointer, list->items, list->count));
}

static bool has_one_address(LLVMValueRef global)
{
	if (starts_with(ir_name(global), "llvm.") || LLVMGetPointerAddressSpace(LLVMTypeOf(global)))
		return false;
	if (LLVMIsAGlobalAlias(global))
		return has_one_address(LLVMAliasGetAliasee(global));
	return !LLVMIsAGlobalVariable(global) ||
	       (!LLVMIsThreadLocal(global) && strcmp(LLVMGetSection(global) ?: "", "llvm.metadata"));
}

static void list_symbol(const struct unit *unit, value_list *symbols, LLVMValueRef global)
{
	bool is_wanted = LLVMGetFirstUse(global) || (LLVMIsAGlobalVariable(global) && !LLVMIsDeclaration(global));

	if (is_wanted && has_one_address(global) && !is_sealed(unit, global))
		ARRAY_PUSH(*symbols, global);
}

static void list_symbols(const struct unit *unit, value_list *entries, value_list *symbols)
{
	FOREACH_FUNCTION(function, unit->module) {
		if (prepared_of(unit, function) && !is_sealed(unit, function))
			ARRAY_PUSH(*entries, function);
		list_symbol(unit, symbols, function);
	}
	FOREACH_GLOBAL(global, unit->module)
		list_symbol(unit, symbols, global);
	IR_FOREACH(LLVMValueRef, alias, LLVMGetFirstGlobalAlias(unit->module), LLVMGetNextGlobalAlias)
		list_symbol(unit, symbols, alias);
	IR_FOREACH(LLVMValueRef, ifunc, LLVMGetFirstGlobalIFunc(unit->module), LLVMGetNextGlobalIFunc)
		list_symbol(unit, symbols, ifunc);
}

static void append_source(byte_list *package, struct map *seen, LLVMMetadataRef file)
{
	unsigned name_length = 0, folder_length = 0;
	const char *name = file ? LLVMDIFileGetFilename(file, &name_length) : NULL;

	if (!name_length || map_get(seen, (uintptr_t)name))
		return;
	map_set(seen, (uintptr_t)name, true);
	if (name[0] != '/') {
		const char *folder = LLVMDIFileGetDirectory(file, &folder_length);

		ARRAY_APPEND(*package, folder, folder_length);
		ARRAY_APPEND(*package, "/", 1);
	}
	ARRAY_APPEND(*package, name, name_length);
	ARRAY_APPEND(*package, "", 1);
}

/* The length of the list, then the path of each file that has code or a variable here. */
static void append_sources(const struct unit *unit, byte_list *package)
{
	_cleanup_(map_clear) struct map seen = { 0 };
	uint32_t length = 0;

	ARRAY_APPEND(*package, &length, sizeof(length));
	FOREACH_GLOBAL(global, unit->module)
		append_source(package, &seen, di_file(di_variable_of_global(global)));
	FOREACH_FUNCTION(function, unit->module) {
		FOREACH_INSTRUCTION(instruction, function) {
			FOREACH_RECORD(record, instruction)
				append_source(package, &seen, di_file(di_record_location(record)));
			append_source(package, &seen, di_file(LLVMInstructionGetDebugLoc(instruction)));
		}
	}
	length = package->count - sizeof(length);
	memcpy(package->items, &length, sizeof(length));
}

static LLVMMetadataRef describe_safepoint(struct unit *unit, const struct prepared_function *prepared,
					  const struct safepoint *safepoint)
{
	_cleanup_array_ value_list numbers = { 0 };

	ARRAY_FOREACH(id, safepoint->values) {
		ARRAY_PUSH(numbers, LLVMConstInt(unit->i32, *id, false));
		ARRAY_PUSH(numbers, LLVMConstInt(unit->i32, prepared->variables.items[*id].base, false));
		ARRAY_PUSH(numbers, LLVMConstInt(unit->i32, prepared->variables.items[*id].offset, false));
	}
	return LLVMValueAsMetadata(LLVMConstArray2(unit->i32, numbers.items, numbers.count));
}

static void describe_safepoints(struct unit *unit, const struct prepared_function *prepared)
{
	_cleanup_array_ ARRAY(LLVMMetadataRef) lists = { 0 };

	ARRAY_FOREACH(safepoint, prepared->safepoints)
		ARRAY_PUSH(lists, describe_safepoint(unit, prepared, safepoint));
	if (lists.count)
		LLVMGlobalSetMetadata(prepared->symbol, unit->safepoint_kind,
				      LLVMMDNodeInContext2(unit->context, lists.items, lists.count));
}

static void append_bitcode(struct unit *unit, byte_list *package, const value_list *entries, const value_list *symbols)
{
	LLVMValueRef additions[] = {
		add_table(unit, PACKAGE_ENTRIES, entries), add_table(unit, PACKAGE_SYMBOLS, symbols),
		add_constant(unit, PACKAGE_VERSION_NAME, LLVMConstInt(unit->i32, PACKAGE_VERSION, false))
	};
	LLVMMemoryBufferRef bitcode = LLVMWriteBitcodeToMemoryBuffer(unit->module);

	ARRAY_APPEND(*package, LLVMGetBufferStart(bitcode), LLVMGetBufferSize(bitcode));
	LLVMDisposeMemoryBuffer(bitcode);
	for (size_t i = 0; i < COUNT_OF(additions); i++)
		LLVMDeleteGlobal(additions[i]);
}

static uint64_t hash_bytes(const byte_list *list)
{
	uint64_t hash = list->count;

	for (size_t i = 0; i < list->count; i += 8) {
		uint64_t word = 0;

		memcpy(&word, list->items + i, MIN(8, list->count - i));
		hash = hash_mix(hash, word);
	}
	return hash ?: 1;
}

/* The linker may bind a function's name to another definition. A private alias always means this one. */
static LLVMValueRef name_body(struct unit *unit, LLVMValueRef function)
{
	LLVMValueRef body = function;

	if (!ir_has_local_linkage(function)) {
		body = LLVMAddAlias2(unit->module, LLVMGlobalGetValueType(function), 0, function, "ppd.body");
		LLVMSetLinkage(body, LLVMPrivateLinkage);
	}
	LLVMSetUnnamedAddress(function, LLVMNoUnnamedAddr);
	return prepared_of(unit, function)->body = body;
}

/* A program may link only because the optimiser drops all uses of a name. So the table refers to names weakly. */
static LLVMValueRef refer_weakly(struct unit *unit, LLVMValueRef global, size_t number)
{
	if (!LLVMIsDeclaration(global) && LLVMGetLinkage(global) != LLVMAvailableExternallyLinkage)
		return global;

	const char *target = ir_name(global) + (ir_name(global)[0] == '\1');
	_cleanup_free_ char *name = xasprintf("ppd.weak.%zu", number);
	_cleanup_free_ char *directive = xasprintf(".weakref %s, \"%s\"", name, target);

	LLVMAppendModuleInlineAsm(unit->module, directive, strlen(directive));
	return LLVMAddGlobal(unit->module, unit->i8, name);
}

/* Adds a function to llvm.global_ctors or llvm.global_dtors, with the priority that runs it first or last. */
static void add_to_list(struct unit *unit, const char *name, LLVMValueRef function)
{
	LLVMValueRef old = LLVMGetNamedGlobal(unit->module, name);
	LLVMValueRef fields[] = { LLVMConstInt(unit->i32, 1, false), function, LLVMConstNull(unit->pointer) };
	_cleanup_array_ value_list all = { 0 };

	ARRAY_PUSH(all, LLVMConstStructInContext(unit->context, fields, COUNT_OF(fields), false));
	if (old) {
		for (uint64_t i = 0; i < LLVMGetArrayLength2(LLVMGlobalGetValueType(old)); i++)
			ARRAY_PUSH(all, LLVMGetAggregateElement(LLVMGetInitializer(old), i));
		LLVMDeleteGlobal(old);
	}

	LLVMValueRef list = LLVMConstArray2(LLVMTypeOf(all.items[0]), all.items, all.count);
	LLVMValueRef global = LLVMAddGlobal(unit->module, LLVMTypeOf(list), name);
	LLVMSetInitializer(global, list);
	LLVMSetLinkage(global, LLVMAppendingLinkage);
}

/* Adds a function that passes the unit's description to the runtime's function `name`. */
static LLVMValueRef add_announcer(struct unit *unit, const char *name)
{
	LLVMTypeRef type = LLVMFunctionType(unit->none, &unit->pointer, 1, false);
	LLVMValueRef callee = LLVMAddFunction(unit->module, name, type);
	LLVMValueRef announcer =
		LLVMAddFunction(unit->module, "ppd.announce", LLVMFunctionType(unit->none, NULL, 0, false));

	LLVMSetLinkage(announcer, LLVMInternalLinkage);
	LLVMPositionBuilderAtEnd(unit->builder, LLVMAppendBasicBlockInContext(unit->context, announcer, ""));
	LLVMSetCurrentDebugLocation2(unit->builder, NULL);
	LLVMBuildCall2(unit->builder, type, callee, &unit->description, 1, "");
	LLVMBuildRetVoid(unit->builder);
	return announcer;
}

void package_unit(struct unit *unit)
{
	_cleanup_array_ value_list entries = { 0 }, symbols = { 0 }, addresses = { 0 };
	_cleanup_array_ byte_list package = { 0 };

	ARRAY_FOREACH(prepared, unit->prepared)
		describe_safepoints(unit, *prepared);
	list_symbols(unit, &entries, &symbols);
	append_sources(unit, &package);
	append_bitcode(unit, &package, &entries, &symbols);

	ARRAY_FOREACH(function, entries)
		ARRAY_PUSH(addresses, name_body(unit, *function));
	ARRAY_FOREACH(global, symbols)
		ARRAY_PUSH(addresses, refer_weakly(unit, *global, addresses.count));

	LLVMValueRef bytes = add_constant(unit, "ppd.package",
					  LLVMConstStringInContext2(unit->context, package.items, package.count, true));
	LLVMSetSection(bytes, ".ppd");
	LLVMSetAlignment(bytes, 8);

	LLVMValueRef fields[] = { LLVMConstInt(unit->i64, hash_bytes(&package), false), bytes,
				  LLVMConstInt(unit->i64, package.count, false),
				  add_table(unit, "ppd.addresses", &addresses),
				  LLVMConstInt(unit->i64, addresses.count, false) };
	unit->description = add_constant(unit, "ppd.unit",
					 LLVMConstStructInContext(unit->context, fields, COUNT_OF(fields), false));
	add_to_list(unit, "llvm.global_ctors", add_announcer(unit, "__ppd_register"));
	add_to_list(unit, "llvm.global_dtors", add_announcer(unit, "__ppd_unregister"));
}
