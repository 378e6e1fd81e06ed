/* Finds the code of a source line, or of a mark. */
#include "daemon/replay/code/lines.h"

#include "common/ir.h"
#include "daemon/debuginfo/text.h"
#include "daemon/timeline/where.h"

typedef ARRAY(const struct debug_file *) file_list;

static bool is_on_line(const struct debug_file *wanted, unsigned line, LLVMValueRef instruction)
{
	if (LLVMGetDebugLocLine(instruction) != line || LLVMIsAPHINode(instruction) ||
	    LLVMIsALandingPadInst(instruction))
		return false;

	const struct debug_file *file = debug_place(inquiry.code->debug, instruction).file;
	return file && file->path == wanted->path;
}

/* The functions that have code on a line with this number, in any file. One scan of a large program takes long. */
static struct {
	unsigned line;
	bool has_only_marks; /* the line that was last found */
	char *mark;	     /* if so, they are those that have this mark */
	ARRAY(struct function *) functions;
} candidates;

static bool has_line(const struct debug_file *file, bool counts_marks)
{
	ARRAY_FOREACH(function, candidates.functions)
		FOREACH_INSTRUCTION(instruction, (*function)->ir)
			if (is_on_line(file, candidates.line, instruction) && (counts_marks || !is_mark(instruction)))
				return true;
	return false;
}

static void consider_file(file_list *files, const struct debug_file *file, const char *tail)
{
	if (!file || (!text_has_tail(file->path, tail, strlen(tail), '/') && strcmp(file->given_path, tail)))
		return;
	ARRAY_FOREACH(known, *files)
		if ((*known)->path == file->path)
			return;
	ARRAY_PUSH(*files, file);
}

static void search_function(file_list *files, struct unit *unit, LLVMValueRef ir, const char *tail)
{
	struct function *function = map_get_pointer(&unit->functions, (uintptr_t)ir);

	consider_file(files, LLVMIsDeclaration(ir) ? NULL : debug_place(inquiry.code->debug, ir).file, tail);
	FOREACH_INSTRUCTION(instruction, ir) {
		if (LLVMGetDebugLocLine(instruction) != candidates.line)
			continue;
		consider_file(files, debug_place(inquiry.code->debug, instruction).file, tail);
		if (function)
			ARRAY_PUSH(candidates.functions, TAKE_PTR(function));
	}
}

static struct error *find_file(const char *tail, unsigned line, const struct debug_file **file)
{
	_cleanup_array_ file_list files = { 0 };

	while (has_prefix(tail, "./"))
		tail += 2;
	candidates.line = line;
	free(TAKE_PTR(candidates.mark));
	candidates.functions.count = 0;
	ARRAY_FOREACH(unit, inquiry.code->units)
		FOREACH_FUNCTION(function, (*unit)->module)
			search_function(&files, *unit, function, tail);
	if (!files.count)
		return error_new(ERROR_NOT_FOUND,
				 "no code that was built with ppd-cc comes from a file %s: check its name", tail);
	if (files.count > 1)
		return error_new(ERROR_AMBIGUOUS, "%s could be %s or %s: give more of its path", tail,
				 files.items[0]->path, files.items[1]->path);
	*file = files.items[0];
	return NULL;
}

static struct error *suggest_line(const struct debug_file *file, unsigned line)
{
	unsigned before = 0, after = 0;

	ARRAY_FOREACH(unit, inquiry.code->units) {
		FOREACH_FUNCTION(function, (*unit)->module) {
			FOREACH_INSTRUCTION(instruction, function) {
				unsigned there = LLVMGetDebugLocLine(instruction);
				bool is_nearer = there > line ? !after || there < after : there > before;

				if (is_nearer && is_on_line(file, there, instruction))
					*(there > line ? &after : &before) = there;
			}
		}
	}
	return error_new(ERROR_NOT_FOUND, "%s:%u has no code: try line %u", file->given_path, line, after ?: before);
}

struct error *find_line(const char *tail, unsigned line, const struct debug_file **file)
{
	TRY(find_file(tail, line, file));
	candidates.has_only_marks = !has_line(*file, false);
	return !candidates.has_only_marks || has_line(*file, true) ? NULL : suggest_line(*file, line);
}

static const char *name_of_mark(LLVMValueRef instruction)
{
	LLVMValueRef text = is_mark(instruction) ? LLVMIsAGlobalVariable(LLVMGetOperand(instruction, 0)) : NULL;
	size_t size;

	text = text ? LLVMGetInitializer(text) : NULL;
	if (!text || !LLVMIsAConstantDataArray(text) || !LLVMIsConstantString(text))
		return NULL;

	const char *name = LLVMGetAsString(text, &size);
	return memchr(name, '\0', size) ? name : NULL;
}

static bool is_sought_mark(LLVMValueRef instruction)
{
	return name_of_mark(instruction) && !strcmp(name_of_mark(instruction), candidates.mark);
}

struct error *find_mark(const char *name, struct debug_place *place)
{
	const char *other = NULL;

	free(TAKE(candidates.mark, xstrdup(name)));
	candidates.functions.count = 0;
	ARRAY_FOREACH(unit, inquiry.code->units) {
		LLVMValueRef callee = LLVMGetNamedFunction((*unit)->module, MARK_FUNCTION);

		for (LLVMUseRef use = callee ? LLVMGetFirstUse(callee) : NULL; use; use = LLVMGetNextUse(use)) {
			LLVMValueRef call = LLVMGetUser(use);
			struct function *function =
				is_mark(call)
					? map_get_pointer(&(*unit)->functions, (uintptr_t)LLVMGetBasicBlockParent(
										       LLVMGetInstructionParent(call)))
					: NULL;

			other = name_of_mark(call) ?: other;
			if (function && is_sought_mark(call) && debug_place(inquiry.code->debug, call).file) {
				ARRAY_PUSH(candidates.functions, function);
				*place = debug_place(inquiry.code->debug, call);
			}
		}
	}
	if (candidates.functions.count)
		return NULL;
	if (other)
		return error_new(ERROR_NOT_FOUND, "the program has no mark `%s`: try @%s", name, other);
	return error_new(ERROR_NOT_FOUND, "the program has no marks: add PPD_MARK(\"%s\") from <ppd/mark.h>", name);
}

static bool starts_sought(const struct debug_file *file, const struct site *site)
{
	if (candidates.mark)
		return is_sought_mark(site->instruction);
	/* A line that has only a mark starts there. */
	return site->line_flags && is_on_line(file, candidates.line, site->instruction) &&
	       (!(site->line_flags & LINE_MARK) || candidates.has_only_marks);
}

void seek_line(const struct debug_file *file, struct map *sites)
{
	static ARRAY(struct site *) sought;

	while (sought.count)
		ARRAY_POP(sought)->line_flags &= ~LINE_SOUGHT;
	for (size_t n = 0; file && n < candidates.functions.count; n++) {
		struct function *function = function_index(candidates.functions.items[n]);

		function_mark_lines(function);
		for (struct site *site = function->sites + 1; site < function->sites + function->site_count; site++) {
			if (!starts_sought(file, site))
				continue;
			site->line_flags |= LINE_SOUGHT;
			ARRAY_PUSH(sought, site);
			map_set(sites, function->first_id + (site - function->sites), true);
		}
	}
}
