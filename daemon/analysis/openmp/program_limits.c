/* Names the parts of an OpenMP program whose races the declared order cannot show. */
#include "daemon/analysis/openmp/program.h"
#include "daemon/debuginfo/text.h"
#include "llvm/ir.h"

/* What the source calls some of the functions that are CONSTRUCT_UNKNOWN. */
static const char *const clauses[][2] = {
	{ "__kmpc_task_allow_completion_event", "`detach` clause" },
	{ "__kmpc_alloc", "`allocate` directive" },
	{ "__kmpc_aligned_alloc", "`allocate` directive" },
	{ "__kmpc_free", "`allocate` directive" },
	{ "__tgt_", "offloading to a device" },
};

static void note_unknown(struct query *query, const char *name)
{
	for (size_t i = 0; i < COUNT_OF(clauses); i++)
		if (starts_with(name, clauses[i][0]))
			name = clauses[i][1];
	limit_add(&query->limits, LIMIT_OPENMP_UNMODELLED, name);
}

static void note_unseen_scalar(struct query *query, const struct omp_loop *loop)
{
	const struct debug_variable *variable = loop->iterations ? find_unseen_scalar(loop) : NULL;
	struct debug_place place = omp_loop_place(loop);

	if (variable && place.file)
		limit_add(&query->limits, LIMIT_OPENMP_SIMD, place.file->given_path, place.line, variable->name);
}

/* The directive on a line, with the lines that continue it. The caller frees it. */
static char *read_directive(struct query *query, struct debug_place place)
{
	struct text directive = { 0 };

	for (bool goes_on = true; goes_on; place.line++) {
		const char *line = source_line(query, place.file ? place.file->path : NULL, place.line);

		goes_on = line && *line && line[strlen(line) - 1] == '\\';
		text_add(&directive, line ?: "");
	}

	char *text = text_take(&directive);
	*(strstr(text, "//") ?: strchr(text, '\0')) = '\0';
	*(strstr(text, "/*") ?: strchr(text, '\0')) = '\0';
	return text;
}

/* Clang leaves no trace of these clauses in the code, so only the source shows them. */
static void note_ignored_clauses(struct query *query, LLVMValueRef call)
{
	struct debug_place place = debug_place(query->code->debug, call);
	_cleanup_free_ char *directive = read_directive(query, place);

	if (!strstr(directive, "omp"))
		return;
	if (strstr(directive, "mergeable"))
		limit_add(&query->limits, LIMIT_OPENMP_MERGEABLE, place.file->given_path, place.line);
	if (strstr(directive, "lastprivate") && strstr(directive, "nowait"))
		limit_add(&query->limits, LIMIT_OPENMP_LASTPRIVATE, place.file->given_path, place.line);
}

static void note_entry_point(struct query *query, LLVMValueRef function)
{
	enum construct construct = construct_named(ir_name(function));

	if (construct == CONSTRUCT_UNKNOWN)
		note_unknown(query, ir_name(function));
	if (construct != CONSTRUCT_STATIC_LOOP && construct != CONSTRUCT_DYNAMIC_LOOP &&
	    strcmp(ir_name(function), "__kmpc_omp_task_alloc") != 0)
		return;
	FOREACH_USE(use, function)
		if (ir_is_call(LLVMGetUser(use)))
			note_ignored_clauses(query, LLVMGetUser(use));
}

void openmp_program_note_limits(const struct openmp_program *program)
{
	struct query *query = program->query;

	MAP_FOREACH(entry, &program->loops)
		note_unseen_scalar(query, entry->pointer);
	ARRAY_FOREACH(unit, query->code->units)
		FOREACH_FUNCTION(function, (*unit)->module)
			if (LLVMIsDeclaration(function))
				note_entry_point(query, function);
}
