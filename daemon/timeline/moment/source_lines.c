/* Finds the code of a source line, or of a mark. */
#include "daemon/timeline/moment/source_lines.h"

#include <ctype.h>
#include <limits.h>

#include "daemon/debuginfo/text.h"
#include "daemon/replay/code/lines.h"
#include "llvm/ir.h"

typedef ARRAY(const struct debug_file *) file_list;

const char *parse_file_line(const char *text, char **file, unsigned *number)
{
	const char *colon = strrchr(text, ':');
	char *end;

	if (!colon || colon == text || !isdigit((unsigned char)colon[1]))
		return NULL;

	unsigned long long line = strtoull(colon + 1, &end, 10);
	if (!line || line > UINT_MAX)
		return NULL;
	*file = xstrndup(text, colon - text);
	*number = line;
	return end;
}

static bool is_on_line(const struct sought_line *line, unsigned number, LLVMValueRef instruction)
{
	if (LLVMGetDebugLocLine(instruction) != number || LLVMIsAPHINode(instruction) ||
	    LLVMIsALandingPadInst(instruction))
		return false;

	const struct debug_file *file = debug_place(line->code->debug, instruction).file;
	return file && file->path == line->file->path;
}

static bool has_line(const struct sought_line *line, bool counts_marks)
{
	ARRAY_FOREACH(function, line->functions)
		FOREACH_INSTRUCTION(instruction, (*function)->ir)
			if (is_on_line(line, line->number, instruction) && (counts_marks || !is_mark(instruction)))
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

static void search_function(struct sought_line *line, file_list *files, struct unit *unit, LLVMValueRef ir,
			    const char *tail)
{
	struct function *function = map_get_pointer(&unit->functions, (uintptr_t)ir);

	consider_file(files, LLVMIsDeclaration(ir) ? NULL : debug_place(line->code->debug, ir).file, tail);
	FOREACH_INSTRUCTION(instruction, ir) {
		if (LLVMGetDebugLocLine(instruction) != line->number)
			continue;
		consider_file(files, debug_place(line->code->debug, instruction).file, tail);
		if (function)
			ARRAY_PUSH(line->functions, TAKE_PTR(function));
	}
}

static struct error *find_file(struct sought_line *line, const char *tail)
{
	_cleanup_array_ file_list files = { 0 };

	while (starts_with(tail, "./"))
		tail += 2;
	ARRAY_FOREACH(unit, line->code->units)
		FOREACH_FUNCTION(function, (*unit)->module)
			search_function(line, &files, *unit, function, tail);
	if (!files.count)
		return error_new(ERROR_NOT_FOUND,
				 "no code that was built with ppd-cc comes from a file %s: check its name", tail);
	if (files.count > 1)
		return error_new(ERROR_AMBIGUOUS, "%s could be %s or %s: give more of its path", tail,
				 files.items[0]->path, files.items[1]->path);
	line->file = files.items[0];
	return NULL;
}

static struct error *suggest_line(const struct sought_line *line)
{
	unsigned before = 0, after = 0;

	ARRAY_FOREACH(unit, line->code->units) {
		FOREACH_FUNCTION(function, (*unit)->module) {
			FOREACH_INSTRUCTION(instruction, function) {
				unsigned there = LLVMGetDebugLocLine(instruction);
				bool is_nearer = there > line->number ? !after || there < after : there > before;

				if (is_nearer && is_on_line(line, there, instruction))
					*(there > line->number ? &after : &before) = there;
			}
		}
	}
	return error_new(ERROR_NOT_FOUND, "%s:%u has no code: try line %u", line->file->given_path, line->number,
			 after ?: before);
}

struct error *line_find(struct sought_line *line, const char *tail, unsigned number)
{
	line->number = number;
	TRY(find_file(line, tail));
	line->has_only_marks = !has_line(line, false);
	return !line->has_only_marks || has_line(line, true) ? NULL : suggest_line(line);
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

static bool is_sought_mark(const struct sought_line *line, LLVMValueRef instruction)
{
	return name_of_mark(instruction) && !strcmp(name_of_mark(instruction), line->mark);
}

struct error *line_find_mark(struct sought_line *line, const char *name)
{
	const char *other = NULL;

	line->mark = name;
	ARRAY_FOREACH(unit, line->code->units) {
		LLVMValueRef callee = LLVMGetNamedFunction((*unit)->module, MARK_FUNCTION);

		for (LLVMUseRef use = callee ? LLVMGetFirstUse(callee) : NULL; use; use = LLVMGetNextUse(use)) {
			LLVMValueRef call = LLVMGetUser(use);
			struct function *function =
				is_mark(call)
					? map_get_pointer(&(*unit)->functions, (uintptr_t)LLVMGetBasicBlockParent(
										       LLVMGetInstructionParent(call)))
					: NULL;

			other = name_of_mark(call) ?: other;
			if (function && is_sought_mark(line, call) && debug_place(line->code->debug, call).file) {
				ARRAY_PUSH(line->functions, function);
				line->file = debug_place(line->code->debug, call).file;
				line->number = debug_place(line->code->debug, call).line;
			}
		}
	}
	if (line->functions.count)
		return NULL;
	if (other)
		return error_new(ERROR_NOT_FOUND, "the program has no mark `%s`: try @%s", name, other);
	return error_new(ERROR_NOT_FOUND, "the program has no marks: add PPD_MARK(\"%s\") from <ppd/mark.h>", name);
}

static bool starts_sought(const struct sought_line *line, const struct site *site)
{
	if (line->mark)
		return is_sought_mark(line, site->instruction);
	/* A line that has only a mark starts there. */
	return site->line_flags && is_on_line(line, line->number, site->instruction) &&
	       (!(site->line_flags & LINE_MARK) || line->has_only_marks);
}

void line_seek(const struct sought_line *line, struct map *sites)
{
	ARRAY_FOREACH(function, line->code->indexed)
		for (uint32_t i = 0; i < (*function)->site_count; i++)
			(*function)->sites[i].line_flags &= ~LINE_SOUGHT;
	for (size_t n = 0; n < line->functions.count; n++) {
		struct function *function = function_index(line->functions.items[n]);

		function_mark_lines(function);
		for (struct site *site = function->sites + 1; site < function->sites + function->site_count; site++) {
			if (!starts_sought(line, site))
				continue;
			site->line_flags |= LINE_SOUGHT;
			map_set(sites, function->first_id + (site - function->sites), true);
		}
	}
}
