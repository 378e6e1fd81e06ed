/* Call paths, and the places and stacks that answers make of them. */
#include <ctype.h>

#include "common/ir.h"
#include "daemon/analysis/inquiry.h"
#include "daemon/debuginfo/demangle.h"
#include "daemon/debuginfo/ir/naming.h"

typedef ARRAY(const char *) line_list;

static struct call_path *intern(const struct call_path *caller, const struct frame *frame)
{
	uint64_t key = hash_mix((uintptr_t)caller, frame->function->first_id + frame->site);
	struct call_path *path;

	while ((path = map_get_pointer(&inquiry.paths, key)) &&
	       (path->caller != caller || path->function != frame->function || path->site != frame->site))
		key++;
	if (path)
		return path;

	path = NEW(struct call_path);
	*path = (struct call_path){ caller, frame->function, frame->site, path };
	if (frame->function->is_library && caller && !caller->shown->function->is_library)
		path->shown = caller->shown;
	map_set_pointer(&inquiry.paths, key, path);
	return path;
}

/* A frame's callers stand still while it lives, so it keeps their path. */
const struct call_path *path_of(struct frame *frame)
{
	if (!frame)
		return NULL;
	if (!frame->path)
		frame->path = (struct call_path *)path_of(frame->parent);
	return intern(frame->path, frame);
}

struct debug_place path_place(const struct call_path *path)
{
	struct debug_place place = debug_place(inquiry.code->debug, path_site(path)->instruction);

	return place.line ? place : debug_place(inquiry.code->debug, path->function->ir);
}

static const line_list *lines_of(const struct debug_file *file)
{
	line_list *lines = map_get_pointer(&inquiry.lines, (uintptr_t)file->path);
	size_t size = 0;

	if (lines)
		return lines;
	lines = NEW(line_list);
	map_set_pointer(&inquiry.lines, (uintptr_t)file->path, lines);

	const char *text = recording_source(inquiry.query->recording, file->path, &size);
	for (const char *line = text; line; line = memchr(line, '\n', text + size - line), line += !!line)
		ARRAY_PUSH(*lines, line);
	return lines;
}

char *source_line(const struct debug_file *file, unsigned line)
{
	if (!file || !line || line > lines_of(file)->count)
		return NULL;

	return quote_line(lines_of(file)->items[line - 1]);
}

Ppd__Place *describe_place(struct debug_place place, const struct thread *thread)
{
	Ppd__Place *described = MESSAGE_NEW(place);

	described->file = place.file ? (char *)place.file->given_path : NULL;
	described->line = place.line;
	described->column = place.column;
	described->function = (char *)place.function;
	described->source = source_line(place.file, place.line);
	if (thread) {
		described->thread = thread->number;
		described->thread_name = (char *)thread->stream->name;
		described->pid = thread->stream->pid;
	}
	return described;
}

Ppd__Place *describe_path(const struct call_path *path, const struct thread *thread)
{
	return describe_place(path ? path_place(path->shown) : (struct debug_place){ 0 }, thread);
}

/* Clang makes several functions of one OpenMP directive, which all have its line and their origin's name. */
static bool is_wrapped(const struct call_path *path, struct debug_place place)
{
	struct debug_place outer = path->caller ? path_place(path->caller) : (struct debug_place){ 0 };

	return outer.function == place.function && outer.line == place.line && path->caller->function != path->function;
}

void describe_stack(const struct call_path *path, Ppd__Frame ***frames, size_t *count)
{
	for (; path && *count < STACK_FRAMES_MAX; path = path->caller) {
		struct debug_place place = path_place(path);

		if (is_wrapped(path, place))
			continue;

		Ppd__Frame *frame = MESSAGE_NEW(frame);

		frame->file = place.file ? (char *)place.file->given_path : NULL;
		frame->line = place.line;
		frame->function = (char *)place.function;
		frame->source = source_line(place.file, place.line);
		*frames = repeated_reserve(*frames, *count, sizeof(Ppd__Frame *));
		(*frames)[(*count)++] = frame;
	}
	if (path)
		query_limit_stack(inquiry.query);
}

const char *callee_name(const struct site *site)
{
	if (!ir_is_call(site->instruction))
		return "the unwinder";

	LLVMValueRef callee = LLVMGetCalledValue(site->instruction);
	if (LLVMIsAInlineAsm(callee))
		return "asm";
	if (LLVMIsAFunction(callee))
		return debug_place(inquiry.code->debug, callee).function;
	return debug_name_value(inquiry.code->debug, callee)->expression ?: "a function pointer";
}

char *function_signature(LLVMValueRef function)
{
	return demangle(ir_name(function)) ?: xstrdup(ir_name(function));
}
