/* Names the parts of an OpenMP program whose races the declared order cannot show. */
#include "common/ir.h"
#include "daemon/analysis/openmp/tasks.h"
#include "daemon/debuginfo/text.h"

/* The source's words for some of the unknown ones. */
static const char *const clauses[][2] = {
	{ "__kmpc_task_allow_completion_event", "`detach` clause" },
	{ "__kmpc_alloc", "`allocate` directive" },
	{ "__kmpc_aligned_alloc", "`allocate` directive" },
	{ "__kmpc_free", "`allocate` directive" },
	{ "__tgt_", "offloading to a device" },
};

static void note_unknown(const char *name)
{
	for (size_t i = 0; i < COUNT_OF(clauses); i++)
		if (has_prefix(name, clauses[i][0]))
			name = clauses[i][1];
	limit_add(&inquiry.query->limits, LIMIT_OPENMP_UNMODELLED, name);
}

static void note_unseen_scalar(const struct loop *loop)
{
	const struct debug_variable *variable = loop->iterations ? find_unseen_scalar(loop) : NULL;
	struct debug_place place = loop_place(loop);

	if (variable && place.file)
		limit_add(&inquiry.query->limits, LIMIT_OPENMP_SIMD, place.file->given_path, place.line,
			  variable->name);
}

/* The directive on a line, with the lines that continue it. The caller frees it. */
static char *read_directive(struct debug_place place)
{
	struct text directive = { 0 };

	for (bool goes_on = true; goes_on; place.line++) {
		const char *line = source_line(inquiry.query, place.file ? place.file->path : NULL, place.line);

		goes_on = line && *line && line[strlen(line) - 1] == '\\';
		text_add(&directive, line ?: "");
	}

	char *text = text_take(&directive);
	for (const char *const *comment = (const char *[]){ "//", "/*", NULL }; *comment; comment++)
		*(strstr(text, *comment) ?: strchr(text, '\0')) = '\0';
	return text;
}

/* Clang leaves no trace of these clauses in the code, so only the source shows them. */
static void note_ignored_clauses(LLVMValueRef call)
{
	struct debug_place place = debug_place(inquiry.code->debug, call);
	_cleanup_free_ char *directive = read_directive(place);

	if (!strstr(directive, "omp"))
		return;
	if (strstr(directive, "mergeable"))
		limit_add(&inquiry.query->limits, LIMIT_OPENMP_MERGEABLE, place.file->given_path, place.line);
	if (strstr(directive, "lastprivate") && strstr(directive, "nowait"))
		limit_add(&inquiry.query->limits, LIMIT_OPENMP_LASTPRIVATE, place.file->given_path, place.line);
}

static void note_entry_point(LLVMValueRef function)
{
	enum construct construct = construct_named(ir_name(function));

	if (construct == CONSTRUCT_UNKNOWN)
		note_unknown(ir_name(function));
	if (construct != CONSTRUCT_STATIC_LOOP && construct != CONSTRUCT_DYNAMIC_LOOP &&
	    strcmp(ir_name(function), "__kmpc_omp_task_alloc") != 0)
		return;
	FOREACH_USE(use, function)
		if (ir_is_call(LLVMGetUser(use)))
			note_ignored_clauses(LLVMGetUser(use));
}

void note_unknown_constructs(void)
{
	MAP_FOREACH(entry, openmp_loops())
		note_unseen_scalar(entry->pointer);
	ARRAY_FOREACH(unit, inquiry.code->units)
		FOREACH_FUNCTION(function, (*unit)->module)
			if (LLVMIsDeclaration(function))
				note_entry_point(function);
}
