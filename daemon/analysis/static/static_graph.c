/* Finds a function by its name, and names what it may read, write and call. */
#include "daemon/analysis/static/static_graph.h"

#include "daemon/debuginfo/suggest.h"
#include "daemon/debuginfo/text.h"
#include "llvm/ir.h"

#define LISTED_CHOICES 6

static struct debug_place place_of(const struct function *function)
{
	return debug_place(function->unit->code->debug, function->ir);
}

/* What tells a function from its namesakes: its parameters, or in C its file. The caller frees it. */
static char *name_fully(const struct function *function)
{
	_cleanup_free_ char *signature = function_signature(function->ir);
	const struct debug_file *file = place_of(function).file;

	return file ? xasprintf("'%s'::%s", file->given_path, signature) : xstrdup(signature);
}

static bool has_name(const struct function *function, const char *name)
{
	_cleanup_free_ char *signature = function_signature(function->ir);
	struct debug_place place = place_of(function);

	return name_fits(name, place.file, place.function) || name_fits(name, place.file, signature);
}

/* Each unit has its own copy of what a header defines. Of a constructor's two variants, the longer does the work. */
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

static struct error *ambiguity_error(const function_list *choices, const char *name)
{
	struct text text = { 0 };

	for (size_t i = 0; i < MIN(choices->count, LISTED_CHOICES); i++)
		text_printf(&text, "%s\"%s\"", i ? ", " : "", name_fully(choices->items[i]));

	_cleanup_free_ char *list = text_take(&text);
	return error_new(ERROR_AMBIGUOUS, "`%s` names several functions: write one of %s%s", name, list,
			 choices->count > LISTED_CHOICES ? ", ..." : "");
}

/* The user's own functions hide the library's. */
static struct error *find_function(const struct code *code, const char *name, struct function **found)
{
	function_list own = { 0 }, library = { 0 };
	struct suggestion suggestion = { .wanted = name };

	ARRAY_FOREACH(unit, code->units) {
		ARRAY_FOREACH(function, (*unit)->prepared) {
			struct debug_place place = place_of(*function);
			bool is_own = place.file && !place.file->is_system;

			if (is_own)
				suggestion_consider(&suggestion, place.function);
			if (has_name(*function, name))
				add_choice(is_own ? &own : &library, *function);
		}
	}

	_cleanup_free_ char *hint = suggestion_finish(&suggestion);
	const function_list *choices = own.count ? &own : &library;
	if (!choices->count)
		return error_new(ERROR_NOT_FOUND, "no prepared code defines a function `%s`%s", name, hint);
	*found = function_index(choices->items[0]);
	return choices->count > 1 ? ambiguity_error(choices, name) : NULL;
}

static char *name_effect(struct static_program *program, const struct site *site, const struct effect *effect)
{
	const struct target *target = &effect->target;

	if (target->kind == TARGET_GLOBAL) {
		const struct debug_variable *variable = debug_variable_of(program->query->code->debug, target->base);

		return variable ? xstrdup(variable->qualified_name) : xadopt(function_signature(target->base));
	}
	if (!effect->pointer)
		return xasprintf("memory that %s reaches through pointers",
				 site_callee_name(program->query->code, site));
	return xstrdup(name_pointee(program, site->instruction, effect->pointer, target->size)
			       ?: "memory behind a pointer");
}

static int compare_names(const void *left, const void *right)
{
	return strcmp(*(char *const *)left, *(char *const *)right);
}

static void sort_without_repeats(static_names *names)
{
	size_t kept = 0;

	ARRAY_SORT(*names, compare_names);
	ARRAY_FOREACH(name, *names)
		if (!kept || strcmp(names->items[kept - 1], *name) != 0)
			names->items[kept++] = *name;
	names->count = kept;
}

static void name_effects(struct effects *effects, const struct function *function, struct static_function *found)
{
	for (const struct site *site = function->sites + 1; site < function->sites + function->site_count; site++) {
		_cleanup_array_ effect_list list = { 0 };

		if (is_source_call(site->instruction))
			ARRAY_PUSH(found->calls, site_callee_name(function->unit->code, site));
		effects_list(effects, function, site->instruction, &list);
		ARRAY_FOREACH(effect, list) {
			if (effect->target.kind != TARGET_LOCAL && effect->mode & OPERAND_READS)
				ARRAY_PUSH(found->reads, name_effect(effects->program, site, effect));
			if (effect->target.kind != TARGET_LOCAL && effect->mode & OPERAND_WRITES)
				ARRAY_PUSH(found->writes, name_effect(effects->program, site, effect));
		}
	}
	sort_without_repeats(&found->calls);
	sort_without_repeats(&found->reads);
	sort_without_repeats(&found->writes);
}

struct error *static_graph_find(struct query *query, const char *name, struct static_function *found)
{
	struct effects effects = { &(struct static_program){ query } };
	struct function *function = NULL;

	TRY(find_function(query->code, name, &function));
	effects_find(&effects, function);
	dependences_find(&effects, function, &found->graph);
	name_effects(&effects, function, found);
	if (effects.is_guessed)
		limit_add(&query->limits, LIMIT_ASSUMED_EFFECTS);
	return NULL;
}
