/* Matches rules against each name that ThreadSanitizer would have for a frame or a variable. */
#include "daemon/analysis/suppressions.h"

#include "llvm/ir.h"

/* The kinds of rule that look at any frame, and those that look at the innermost. */
#define ANYWHERE (1u << RULE_RACE | 1u << RULE_DEADLOCK)
#define ON_TOP (ANYWHERE | 1u << RULE_RACE_TOP)

static bool match_part(struct suppressions *suppressions, const char *text, size_t length, unsigned kinds)
{
	_cleanup_free_ char *name = length ? xstrndup(text, length) : NULL;
	bool found = false;

	ARRAY_FOREACH(rule, suppressions->rules)
		if (name && kinds >> rule->kind & 1 && pattern_matches(rule->pattern, name))
			found = rule->has_matched = true;
	return found;
}

static bool match(struct suppressions *suppressions, const char *text, unsigned kinds)
{
	return text && match_part(suppressions, text, strlen(text), kinds);
}

/* ThreadSanitizer's stacks start in its interceptors of memcpy(), free() and their kin, so rules may name those. */
static bool match_callee(struct suppressions *suppressions, const char *name)
{
	if (!starts_with(name, "llvm."))
		return match(suppressions, name, ON_TOP);
	name += strlen("llvm.");
	return match_part(suppressions, name, strcspn(name, "."), ON_TOP);
}

/* If the function has the frame's line: its absolute path, its signature, and what it calls at `top`, if not NULL. */
static bool match_function(struct suppressions *suppressions, const struct function *function,
			   const struct place *frame, const struct place *top, unsigned kinds)
{
	const struct code *code = function->unit->code;
	bool has_line = false, found = false;

	for (const struct site *site = function->sites; site < function->sites + function->site_count; site++) {
		struct debug_place place = debug_place(code->debug, site->instruction);

		if (place.line != frame->line || !place.file || strcmp(place.file->given_path, frame->file) != 0)
			continue;
		if (top && top->line == place.line && top->column == place.column && ir_is_call(site->instruction))
			found |= match_callee(suppressions, site_callee_name(code, site));
		if (!TAKE(has_line, true)) {
			_cleanup_free_ char *signature = function_signature(function->ir);

			found |= match(suppressions, place.file->path, kinds);
			found |= match(suppressions, signature, kinds);
		}
	}
	return found;
}

/* Unprepared code without lines is called `function (module+0x10)` or `module+0x10`. A rule may name either part. */
static bool match_module(struct suppressions *suppressions, const char *function, unsigned kinds, bool calls_the_top)
{
	const char *end = strstr(function, "+0x");
	const char *open = end ? memrchr(function, '(', end - function) : NULL, *start = open ? open + 1 : function;
	bool found = open && open > function && match_part(suppressions, function, open - function - 1, kinds);

	if (end)
		found |= match_part(suppressions, start, end - start, kinds | calls_the_top << RULE_CALLED_FROM_LIB);
	return found;
}

bool suppressions_match_stack(struct suppressions *suppressions, struct query *query, const call_stack *stack,
			      const struct place *top)
{
	bool found = false;

	for (size_t depth = 0; suppressions->rules.count && depth < stack->count; depth++) {
		const struct place *frame = &stack->items[depth];
		unsigned kinds = depth ? ANYWHERE : ON_TOP;

		found |= match(suppressions, frame->file, kinds);
		found |= match(suppressions, frame->function, kinds);
		if (frame->function && !frame->file)
			found |= match_module(suppressions, frame->function, kinds, depth == 1);
		if (!frame->function || !frame->file)
			continue;
		ARRAY_FOREACH(function, query->code->indexed)
			if (!strcmp(debug_place(query->code->debug, (*function)->ir).function, frame->function))
				found |= match_function(suppressions, *function, frame, depth ? NULL : top, kinds);
	}
	return found;
}

/* A rule may name a variable, but not a member, nor the pointer that leads to a block. */
bool suppressions_match_variable(struct suppressions *suppressions, const char *name)
{
	return !strstr(name, "->") && !strchr(name, ' ') &&
	       match_part(suppressions, name, strcspn(name, ".["), ANYWHERE);
}

static bool is_ascii(const char *text)
{
	while (*text && !(*text & 0x80))
		text++;
	return !*text;
}

void suppressions_note_limits(const struct suppressions *suppressions, struct query *query)
{
	const struct suppression_rule *library = NULL, *foreign = NULL;

	ARRAY_FOREACH(rule, suppressions->rules) {
		if (rule->has_matched)
			continue;
		if (!library && (rule->kind == RULE_CALLED_FROM_LIB || strstr(rule->pattern, ".so")))
			library = rule;
		if (!foreign && !is_ascii(rule->pattern))
			foreign = rule;
	}
	if (library)
		limit_add(&query->limits, LIMIT_SUPPRESSION_NAMES_LIBRARY, library->line, suppressions->file_name);
	if (foreign)
		limit_add(&query->limits, LIMIT_SUPPRESSION_NOT_ASCII, foreign->line, suppressions->file_name);
}
