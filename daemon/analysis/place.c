/* Makes places and stacks of call paths, and quotes their source lines. */
#include "daemon/analysis/place.h"

#include "daemon/debuginfo/demangle.h"
#include "llvm/ir.h"

#define SOURCE_LINE_MAX 400

typedef ARRAY(const char *) line_list;

static const line_list *lines_of(struct query *query, const char *path)
{
	line_list *lines = map_get_pointer(&query->source_lines, (uintptr_t)path);
	size_t size = 0;

	if (lines)
		return lines;
	lines = NEW(line_list);
	map_set_pointer(&query->source_lines, (uintptr_t)path, lines);

	const char *text = recording_source(query->recording, path, &size);
	for (const char *line = text; line; line = memchr(line, '\n', text + size - line), line += !!line)
		ARRAY_PUSH(*lines, line);
	return lines;
}

const char *source_line(struct query *query, const char *path, unsigned line)
{
	const line_list *lines = path && line ? lines_of(query, path) : NULL;

	if (!lines || line > lines->count)
		return NULL;

	const char *text = lines->items[line - 1] + strspn(lines->items[line - 1], " \t");
	return xstrndup(text, MIN(strcspn(text, "\r\n"), SOURCE_LINE_MAX));
}

struct place place_at(struct query *query, struct debug_place place, const struct thread *thread)
{
	struct place made = { .line = place.line, .column = place.column, .function = place.function };

	if (place.file) {
		made.file = place.file->given_path;
		made.source = source_line(query, place.file->path, place.line);
	}
	if (thread) {
		made.thread = thread->number;
		made.thread_name = thread->stream->name;
		made.pid = thread->stream->pid;
	}
	return made;
}

struct place place_of_path(struct query *query, const struct call_path *path, const struct thread *thread)
{
	return place_at(query, path ? path_place(path->shown) : (struct debug_place){ 0 }, thread);
}

/* Clang makes several functions of one OpenMP directive, which all have its line and their origin's name. */
static bool is_wrapped(const struct call_path *path, struct debug_place place)
{
	struct debug_place outer = path->caller ? path_place(path->caller) : (struct debug_place){ 0 };

	return outer.function == place.function && outer.line == place.line && path->caller->function != path->function;
}

call_stack stack_of_path(struct query *query, const struct call_path *path)
{
	call_stack stack = { 0 };

	for (; path; path = path->caller) {
		struct debug_place place = path_place(path);

		if (is_wrapped(path, place))
			continue;
		if (stack.count == STACK_FRAMES_MAX) {
			limit_add(&query->limits, LIMIT_DEEP_STACK, STACK_FRAMES_MAX);
			break;
		}
		ARRAY_PUSH(stack, place_at(query, place, NULL));
	}
	return stack;
}

char *function_signature(LLVMValueRef function)
{
	return xadopt(demangle(ir_name(function))) ?: xstrdup(ir_name(function));
}

const char *line_text(const struct call_path *path)
{
	struct debug_place place = path ? path_place(path->shown) : (struct debug_place){ 0 };

	return place.file ? xasprintf("%s:%u", place.file->given_path, place.line) : "an unknown line";
}
