/* Answers `graph --static`: finds the function, and names what it may read, write and call. */
#include "common/ir.h"
#include "daemon/analysis/static/dependences.h"
#include "daemon/debuginfo/suggest.h"
#include "daemon/debuginfo/text.h"

#define LISTED_CHOICES 6

static struct debug_place place_of(const struct function *function)
{
	return debug_place(inquiry.code->debug, function->ir);
}

/* What tells a function from its namesakes: its parameters, or in C its file. The caller frees it. */
static char *name_fully(const struct function *function)
{
	_cleanup_free_ char *signature = function_signature(function->ir);
	const struct debug_file *file = place_of(function).file;

	return file ? xasprintf("'%s'::%s", file->given_path, signature) : TAKE_PTR(signature);
}

static bool is_called(const struct function *function, const char *name)
{
	_cleanup_free_ char *signature = function_signature(function->ir);
	struct debug_place place = place_of(function);

	return name_fits(name, place.file, place.function) || name_fits(name, place.file, signature);
}

/* Each unit has its own copy of what a header defines. A constructor that only calls its twin is the shorter. */
static void add_choice(function_list *choices, struct function *function)
{
	_cleanup_free_ char *name = name_fully(function);

	ARRAY_FOREACH(choice, *choices) {
		_cleanup_free_ char *other = name_fully(*choice);

		if (strcmp(name, other) != 0)
			continue;
		if (function_index(function)->site_count > function_index(*choice)->site_count)
			*choice = function;
		return;
	}
	ARRAY_PUSH(*choices, function);
}

static struct error *refuse_choices(const function_list *choices, const char *name)
{
	struct text text = { 0 };

	for (size_t i = 0; i < MIN(choices->count, LISTED_CHOICES); i++) {
		_cleanup_free_ char *choice = name_fully(choices->items[i]);

		text_printf(&text, "%s\"%s\"", i ? ", " : "", choice);
	}

	_cleanup_free_ char *list = text_take(&text);
	return error_new(ERROR_AMBIGUOUS, "`%s` names several functions: write one of %s%s", name, list,
			 choices->count > LISTED_CHOICES ? ", ..." : "");
}

/* The user's own functions hide the library's. */
static struct error *find_function(const char *name, struct function **found)
{
	_cleanup_array_ function_list own = { 0 }, library = { 0 };
	struct suggestion suggestion = { .wanted = name };

	ARRAY_FOREACH(unit, inquiry.code->units) {
		FOREACH_FUNCTION(ir, (*unit)->module) {
			struct function *function = map_get_pointer(&(*unit)->functions, (uintptr_t)ir);
			bool is_own = function && place_of(function).file && !place_of(function).file->is_system;

			if (is_own)
				suggestion_consider(&suggestion, place_of(function).function);
			if (function && is_called(function, name))
				add_choice(is_own ? &own : &library, function);
		}
	}

	_cleanup_free_ char *hint = suggestion_finish(&suggestion);
	const function_list *choices = own.count ? &own : &library;
	if (!choices->count)
		return error_new(ERROR_NOT_FOUND, "no prepared code defines a function `%s`%s", name, hint);
	*found = function_index(choices->items[0]);
	return choices->count > 1 ? refuse_choices(choices, name) : NULL;
}

static char *name_touch(const struct site *site, const struct touch *touch)
{
	const struct target *target = &touch->target;

	if (target->kind == TARGET_GLOBAL) {
		const struct debug_variable *variable = debug_variable_of(inquiry.code->debug, target->base);

		return variable ? xstrdup(variable->qualified_name) : function_signature(target->base);
	}
	if (!touch->pointer)
		return xasprintf("memory that %s reaches through pointers", callee_name(site));
	return xstrdup(name_pointee(site->instruction, touch->pointer, target->size) ?: "memory behind a pointer");
}

static int compare_names(const void *left, const void *right)
{
	return strcmp(*(char *const *)left, *(char *const *)right);
}

/* Sorts the names, and returns how many are left without the repeats. */
static size_t sort_names(char **names, size_t count)
{
	size_t kept = 0;

	if (count)
		qsort(names, count, sizeof(*names), compare_names);
	for (size_t i = 0; i < count; i++)
		if (!kept || strcmp(names[kept - 1], names[i]) != 0)
			names[kept++] = names[i];
	return kept;
}

static void describe_effects(const struct function *function, Ppd__StaticGraph *answer)
{
	for (const struct site *site = function->sites + 1; site < function->sites + function->site_count; site++) {
		_cleanup_array_ touch_list touches = { 0 };

		if (is_source_call(site->instruction))
			APPEND(answer, calls, (char *)callee_name(site));
		list_touches(function, site->instruction, &touches);
		ARRAY_FOREACH(touch, touches) {
			if (touch->target.kind != TARGET_LOCAL && touch->mode & TOUCH_READS)
				APPEND(answer, reads, name_touch(site, touch));
			if (touch->target.kind != TARGET_LOCAL && touch->mode & TOUCH_WRITES)
				APPEND(answer, writes, name_touch(site, touch));
		}
	}
	answer->n_calls = sort_names(answer->calls, answer->n_calls);
	answer->n_reads = sort_names(answer->reads, answer->n_reads);
	answer->n_writes = sort_names(answer->writes, answer->n_writes);
}

struct error *answer_static_graph(struct query *query, const Ppd__StaticGraphRequest *request, Ppd__StaticGraph *answer)
{
	struct function *function = NULL;

	TRY(inquiry_open(query));
	TRY(find_function(request->function, &function));
	effects_prepare(function);
	answer->graph = describe_dependences(function);
	describe_effects(function, answer);
	if (effects_are_guessed())
		limit_add(&query->limits, LIMIT_ASSUMED_EFFECTS);
	return NULL;
}
