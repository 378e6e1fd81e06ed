/* Interns call paths. */
#include "daemon/replay/call_path.h"

#include "daemon/debuginfo/ir/naming.h"
#include "daemon/replay/replay.h"
#include "llvm/ir.h"

static const struct call_path *intern(const struct call_path *caller, const struct frame *frame)
{
	struct map *paths = &now.replay->paths;
	uint64_t key = hash_mix((uintptr_t)caller, frame->function->first_id + frame->site);
	struct call_path *path;

	while ((path = map_get_pointer(paths, key)) &&
	       (path->caller != caller || path->function != frame->function || path->site != frame->site))
		key++;
	if (path)
		return path;

	path = NEW(struct call_path);
	*path = (struct call_path){ caller, frame->function, frame->site, path };
	if (frame->function->is_library && caller && !caller->shown->function->is_library)
		path->shown = caller->shown;
	map_set_pointer(paths, key, path);
	return path;
}

/* A frame's callers stand still while it lives, so it keeps their path. */
const struct call_path *path_of(struct frame *frame)
{
	if (!frame)
		return NULL;
	if (!frame->path)
		frame->path = path_of(frame->parent);
	return intern(frame->path, frame);
}

struct debug_place path_place(const struct call_path *path)
{
	struct debug_program *debug = path->function->unit->code->debug;
	struct debug_place place = debug_place(debug, path_site(path)->instruction);

	return place.line ? place : debug_place(debug, path->function->ir);
}

const char *site_callee_name(const struct code *code, const struct site *site)
{
	struct debug_program *debug = code->debug;
	LLVMValueRef call = site->instruction;

	if (!ir_is_call(call))
		return "the unwinder";

	LLVMValueRef callee = LLVMGetCalledValue(call);
	if (LLVMIsAInlineAsm(callee))
		return "asm";
	if (LLVMIsAFunction(callee))
		return debug_place(debug, callee).function;
	return debug_name_value(debug, callee)->expression ?: "a function pointer";
}
