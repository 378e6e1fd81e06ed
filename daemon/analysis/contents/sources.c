/* Answers `sources`: the paths and the text of the files that places name. */
#include "common/ir.h"
#include "daemon/analysis/inquiry.h"

static void add_source(struct query *query, Ppd__Sources *answer, const char *name, const char *path)
{
	for (size_t i = 0; i < answer->n_sources; i++)
		if (!strcmp(answer->sources[i]->name, name) && !strcmp(answer->sources[i]->path, path))
			return;

	Ppd__Source *source = APPEND(answer, sources, MESSAGE_NEW(source));
	source->name = (char *)name;
	source->path = (char *)path;
	source->contents.data = (uint8_t *)recording_source(query->recording, path, &source->contents.len);
}

static void consider(const Ppd__SourcesRequest *request, Ppd__Sources *answer, struct map *seen, LLVMValueRef value)
{
	const struct debug_file *file = debug_place(inquiry.code->debug, value).file;

	if (!file || map_get(seen, (uintptr_t)file))
		return;
	map_set(seen, (uintptr_t)file, true);
	for (size_t i = 0; i < request->n_names; i++)
		if (request->names[i][0] != '/' && !strcmp(request->names[i], file->given_path))
			add_source(inquiry.query, answer, file->given_path, file->path);
}

/* Only the debug information knows the folder that a relative name starts from. */
static void add_relative(const Ppd__SourcesRequest *request, Ppd__Sources *answer)
{
	_cleanup_(map_clear) struct map seen = { 0 };

	ARRAY_FOREACH(each, inquiry.code->numbered) {
		consider(request, answer, &seen, each->function->ir);
		FOREACH_INSTRUCTION(instruction, each->function->ir)
			if (LLVMIsAStoreInst(instruction) || LLVMIsALoadInst(instruction) || ir_is_call(instruction))
				consider(request, answer, &seen, instruction);
	}
}

struct error *answer_sources(struct query *query, const Ppd__SourcesRequest *request, Ppd__Sources *answer)
{
	bool has_relative = false;

	for (size_t i = 0; i < request->n_names; i++) {
		if (request->names[i][0] == '/')
			add_source(query, answer, request->names[i], debug_normalise_path(request->names[i]));
		else
			has_relative = true;
	}
	if (!has_relative)
		return NULL;
	TRY(inquiry_open(query));
	add_relative(request, answer);
	return NULL;
}
