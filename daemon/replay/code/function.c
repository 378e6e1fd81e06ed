/* Numbers the sites of a function, and lays out its arguments and locals. */
#include "daemon/replay/code/code.h"
#include "llvm/ir.h"

static uint32_t place_local(struct function *function, const struct site *site)
{
	uint32_t offset = function->locals_size;
	uint64_t size = site->role == ROLE_PRIVATE ? ir_alloca_size(function->unit->layout, site->instruction) : 8;

	function->locals_size += ALIGN_UP(size, 8);
	return offset;
}

static struct site describe_site(struct function *function, LLVMValueRef instruction)
{
	struct unit *unit = function->unit;
	unsigned mark = ir_metadata_number(instruction, unit->code->mark_kind);
	struct site site = { .instruction = instruction, .role = mark & ~MARK_TICK, .ticks = mark & MARK_TICK };

	site.is_live_at_safepoint = ir_metadata_number(instruction, unit->code->variable_id_kind);
	site.safepoint = ir_metadata_number(instruction, unit->code->safepoint_kind);
	if (site.ticks)
		site.loop_safepoint = ir_metadata_number(
			LLVMGetBasicBlockTerminator(LLVMGetInstructionParent(instruction)), unit->code->loop_kind);
	function->lands_anywhere |= site.role == ROLE_CALL_TWICE;
	if (site.role != ROLE_PLAIN)
		site.result_size = ir_slot_size(unit->layout, LLVMTypeOf(instruction));
	if (LLVMIsAAllocaInst(instruction))
		site.offset = place_local(function, &site);
	if (site.role == ROLE_CALL)
		site.switches_context = !strcmp(ir_callee_name(instruction), "swapcontext") ||
					!strcmp(ir_callee_name(instruction), "setcontext");
	if (site.role == ROLE_CALL_SEALED)
		site.callee = map_get_pointer(&unit->functions, (uintptr_t)LLVMGetCalledValue(instruction));
	return site;
}

/* Whether the value must be kept in memory, as another block uses it or it is alive at a safepoint. */
static bool crosses(const struct function *function, const struct site *site)
{
	LLVMValueRef instruction = site->instruction;

	FOREACH_USE(use, instruction) {
		LLVMValueRef user = LLVMGetUser(use);

		if (function->lands_anywhere || LLVMIsAPHINode(user) || LLVMIsAPHINode(instruction) ||
		    LLVMGetInstructionParent(user) != LLVMGetInstructionParent(instruction))
			return true;
	}
	return site->is_live_at_safepoint;
}

/* Places the values that cross between blocks. The first word is for where to resume: see native_function. */
static void lay_out_crossing(struct function *function)
{
	function->crossing_size = sizeof(uint64_t);
	for (uint32_t i = 1; i < function->site_count; i++) {
		struct site *site = &function->sites[i];

		if (LLVMIsAAllocaInst(site->instruction) || !crosses(function, site))
			continue;
		site->offset = function->crossing_size;
		function->crossing_size += ir_slot_size(function->unit->layout, LLVMTypeOf(site->instruction));
	}
}

static void lay_out_parameters(struct function *function)
{
	LLVMTargetDataRef layout = function->unit->layout;

	function->parameter_count = LLVMCountParams(function->ir);
	function->parameters = xcalloc(function->parameter_count, sizeof(struct parameter));
	for (uint32_t i = 0; i < function->parameter_count; i++) {
		LLVMAttributeRef by_value = ir_attribute(function->ir, i + 1, "byval");

		function->parameters[i].offset = function->arguments_size;
		function->arguments_size += ir_slot_size(layout, LLVMTypeOf(LLVMGetParam(function->ir, i)));
		if (by_value)
			function->parameters[i].copied =
				MAX(1, LLVMABISizeOfType(layout, LLVMGetTypeAttributeValue(by_value)));
		function->copies_arguments |= !!by_value;
	}
}

/* A C library that is all in a header, in a folder of its own, is code that its user compiled and may want to see. */
static bool is_library(const struct function *function)
{
	const struct debug_file *file = debug_place(function->unit->code->debug, function->ir).file;

	if (!file || !file->is_system)
		return !file;

	const char *below = strstr(file->path, "/include/");
	return starts_with(ir_name(function->ir), "_Z") || !below || !strchr(below + strlen("/include/"), '/') ||
	       strstr(below, "-linux-gnu/") || strstr(below, "/c++/");
}

struct function *function_index(struct function *function)
{
	if (function->sites)
		return function;

	uint32_t number = 0;

	function->sites = function->unit->sites + (function->first_id - function->unit->first_id);
	function->counters = function->unit->counters + (function->first_id - function->unit->first_id);
	function->sites[0].instruction = function->ir;
	FOREACH_INSTRUCTION(instruction, function->ir) {
		map_set(&function->site_numbers, (uintptr_t)instruction, ++number);
		function->sites[number] = describe_site(function, instruction);
	}
	function->seed = name_hash(ir_name(function->ir), strlen(ir_name(function->ir)));
	lay_out_parameters(function);
	lay_out_crossing(function);
	function->is_library = is_library(function);
	ARRAY_PUSH(function->unit->code->indexed, function);
	return function;
}

uint32_t function_site_of(const struct function *function, LLVMValueRef instruction)
{
	return map_get(&function->site_numbers, (uintptr_t)instruction);
}

bool function_is_private(const struct function *function, LLVMValueRef pointer)
{
	return function->sites[function_site_of(function, ir_base_pointer(pointer))].role == ROLE_PRIVATE;
}

struct function *code_function_of(const struct code *code, uint32_t id)
{
	return function_index(ARRAY_FLOOR(code->numbered, first_id, id)->function);
}
