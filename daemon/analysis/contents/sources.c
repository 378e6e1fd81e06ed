/* Finds source files by name. Only the debug information knows the folder that a relative name starts from. */
#include "daemon/analysis/contents/sources.h"

#include "llvm/ir.h"

struct source_search {
	struct query *query;
	char *const *names;
	size_t name_count;
	source_file_list *found;
	struct map seen; /* the debug_files that have been compared with the names */
};

static void add_source(struct source_search *search, const char *name, const char *path)
{
	struct source_file file = { name, path };

	if (ARRAY_ANY(other, *search->found, !strcmp(other->name, name) && !strcmp(other->path, path)))
		return;
	file.text = recording_source(search->query->recording, path, &file.size);
	ARRAY_PUSH(*search->found, file);
}

static void consider_file_of(struct source_search *search, LLVMValueRef value)
{
	const struct debug_file *file = debug_place(search->query->code->debug, value).file;

	if (!file || map_get(&search->seen, (uintptr_t)file))
		return;
	map_set(&search->seen, (uintptr_t)file, true);
	for (size_t i = 0; i < search->name_count; i++)
		if (search->names[i][0] != '/' && !strcmp(search->names[i], file->given_path))
			add_source(search, file->given_path, file->path);
}

struct error *sources_find(struct query *query, char *const *names, size_t name_count, source_file_list *found)
{
	struct source_search search = { query, names, name_count, found };
	bool has_relative = false;

	for (size_t i = 0; i < name_count; i++) {
		if (names[i][0] == '/')
			add_source(&search, names[i], xadopt(debug_normalise_path(names[i])));
		else
			has_relative = true;
	}
	if (!has_relative)
		return NULL;
	TRY(query->load_code(query));
	ARRAY_FOREACH(each, query->code->numbered) {
		consider_file_of(&search, each->function->ir);
		FOREACH_INSTRUCTION(instruction, each->function->ir)
			if (LLVMIsAStoreInst(instruction) || LLVMIsALoadInst(instruction) || ir_is_call(instruction))
				consider_file_of(&search, instruction);
	}
	return NULL;
}
