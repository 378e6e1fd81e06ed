/* Matches races and deadlocks against suppressions, by the names that ThreadSanitizer would have for them. */
#include "daemon/analysis/suppressions.h"

#include "common/ir.h"
#include "daemon/analysis/inquiry.h"

/* A name of something in a report, and the kinds of rule that look at it. */
struct alias {
	char *text;
	unsigned kinds;
};

typedef ARRAY(struct alias) alias_list;

#define ANYWHERE (1u << RULE_RACE | 1u << RULE_DEADLOCK)
#define ON_TOP (ANYWHERE | 1u << RULE_RACE_TOP)

/* The kinds of rule that apply to each kind of report. */
#define FOR_RACES (1u << RULE_RACE | 1u << RULE_RACE_TOP | 1u << RULE_CALLED_FROM_LIB)
#define FOR_DEADLOCKS (1u << RULE_DEADLOCK)

static void add_part(alias_list *aliases, const char *text, size_t length, unsigned kinds)
{
	if (length)
		ARRAY_PUSH(*aliases, (struct alias){ xstrndup(text, length), kinds });
}

static void add(alias_list *aliases, const char *text, unsigned kinds)
{
	add_part(aliases, text, text ? strlen(text) : 0, kinds);
}

/* ThreadSanitizer's stacks start in its stand-ins for memcpy(), free() and their kin. */
static void add_callee(alias_list *aliases, const struct site *site)
{
	const char *name = callee_name(site);

	if (has_prefix(name, "llvm."))
		add_part(aliases, name + strlen("llvm."), strcspn(name + strlen("llvm."), "."), ON_TOP);
	else
		add(aliases, name, ON_TOP);
}

/* `top` is the place of the access if the frame is the innermost. */
static void add_function(alias_list *aliases, const struct function *function, const Ppd__Frame *frame,
			 const Ppd__Place *top, unsigned kinds)
{
	bool has_line = false;

	for (uint32_t i = 0; i < function->site_count; i++) {
		const struct site *site = &function->sites[i];
		struct debug_place place = debug_place(inquiry.code->debug, site->instruction);

		if (place.line != frame->line || !place.file || strcmp(place.file->given_path, frame->file) != 0)
			continue;
		if (top && top->line == place.line && top->column == place.column && ir_is_call(site->instruction))
			add_callee(aliases, site);
		if (!TAKE(has_line, true)) {
			add(aliases, place.file->path, kinds);
			ARRAY_PUSH(*aliases, (struct alias){ function_signature(function->ir), kinds });
		}
	}
}

/* Unprepared code without lines is called `function (module+0x10)` or `module+0x10`. */
static void add_module(alias_list *aliases, const char *function, unsigned kinds, bool calls_the_top)
{
	const char *end = strstr(function, "+0x");
	const char *open = end ? memrchr(function, '(', end - function) : NULL, *start = open ? open + 1 : function;

	if (open && open > function)
		add_part(aliases, function, open - function - 1, kinds);
	if (end)
		add_part(aliases, start, end - start, kinds | calls_the_top << RULE_CALLED_FROM_LIB);
}

static void add_frame(alias_list *aliases, const Ppd__Frame *frame, size_t depth, const Ppd__Place *top)
{
	unsigned kinds = depth ? ANYWHERE : ON_TOP;

	add(aliases, frame->file, kinds);
	add(aliases, frame->function, kinds);
	if (frame->function && !frame->file)
		add_module(aliases, frame->function, kinds, depth == 1);
	if (!frame->function || !frame->file || !inquiry.code)
		return;
	ARRAY_FOREACH(function, inquiry.code->indexed)
		if (!strcmp(debug_place(inquiry.code->debug, (*function)->ir).function, frame->function))
			add_function(aliases, *function, frame, depth ? NULL : top, kinds);
}

/* A rule may name a variable, but not a member, nor the pointer that leads to a block. */
static void add_variable(alias_list *aliases, const char *name, size_t length)
{
	if (!memmem(name, length, "->", 2) && !memchr(name, ' ', length))
		add_part(aliases, name, MIN(length, strcspn(name, ".[")), ANYWHERE);
}

static void add_lock(alias_list *aliases, const char *name)
{
	const char *remark = name ? strstr(name, " (") : NULL;

	if (name)
		add_variable(aliases, name, remark ? (size_t)(remark - name) : strlen(name));
}

static void add_waiter(alias_list *aliases, const Ppd__Waiter *waiter)
{
	for (size_t depth = 0; depth < waiter->n_stack; depth++)
		add_frame(aliases, waiter->stack[depth], depth, waiter->place);
	add_lock(aliases, waiter->wants);
	for (size_t i = 0; i < waiter->n_holds; i++) {
		const Ppd__Place *taken = waiter->holds[i]->place;

		add_lock(aliases, waiter->holds[i]->lock);
		add_frame(aliases,
			  &(Ppd__Frame){ .file = taken->file, .line = taken->line, .function = taken->function }, 0,
			  taken);
	}
}

/* Uses up the aliases. */
static bool any_matches(struct suppressions *suppressions, alias_list aliases, unsigned kinds)
{
	bool found = false;

	ARRAY_FOREACH(alias, aliases) {
		ARRAY_FOREACH(rule, suppressions->rules)
			if ((alias->kinds & kinds) >> rule->kind & 1 && pattern_matches(rule->pattern, alias->text))
				found = rule->has_matched = true;
		free(alias->text);
	}
	free(aliases.items);
	return found;
}

static bool hides_race(struct suppressions *suppressions, const Ppd__Race *race)
{
	alias_list aliases = { 0 };

	for (size_t i = 0; i < race->n_accesses; i++)
		for (size_t depth = 0; depth < race->accesses[i]->n_stack; depth++)
			add_frame(&aliases, race->accesses[i]->stack[depth], depth, race->accesses[i]->place);
	if (race->variable && !race->allocation)
		add_variable(&aliases, race->variable, strlen(race->variable));
	return any_matches(suppressions, aliases, FOR_RACES);
}

static bool hides_deadlock(struct suppressions *suppressions, const Ppd__Deadlock *deadlock)
{
	alias_list aliases = { 0 };

	for (size_t i = 0; i < deadlock->n_threads; i++)
		add_waiter(&aliases, deadlock->threads[i]);
	return any_matches(suppressions, aliases, FOR_DEADLOCKS);
}

static void forget_causes(Ppd__Race *race, const struct map *suppressed)
{
	size_t count = TAKE(race->n_affected_by, 0);

	for (size_t i = 0; i < count; i++)
		if (!map_get(suppressed, race->affected_by[i]))
			race->affected_by[race->n_affected_by++] = race->affected_by[i];
}

static bool is_ascii(const char *text)
{
	while (*text && !(*text & 0x80))
		text++;
	return !*text;
}

/* Most rules that match nothing are harmless. These may have been meant for a report that is still listed. */
static void note_doubtful_rules(const struct suppressions *suppressions, struct query *query, unsigned kinds)
{
	const struct rule *library = NULL, *foreign = NULL;

	ARRAY_FOREACH(rule, suppressions->rules) {
		if (rule->has_matched || !(kinds >> rule->kind & 1))
			continue;
		if (!library && (rule->kind == RULE_CALLED_FROM_LIB || strstr(rule->pattern, ".so")))
			library = rule;
		if (!foreign && !is_ascii(rule->pattern))
			foreign = rule;
	}
	if (library)
		limit_add(&query->limits, LIMIT_SUPPRESSION_NAMES_LIBRARY, library->line, suppressions->name);
	if (foreign)
		limit_add(&query->limits, LIMIT_SUPPRESSION_NOT_ASCII, foreign->line, suppressions->name);
}

static void apply_to_races(struct suppressions *suppressions, struct query *query, Ppd__Races *answer)
{
	_cleanup_(map_clear) struct map suppressed = { 0 };
	size_t count = TAKE(answer->n_races, 0);

	for (size_t i = 0; i < count; i++) {
		if (hides_race(suppressions, answer->races[i]))
			map_set(&suppressed, answer->races[i]->id, true);
		else
			answer->races[answer->n_races++] = answer->races[i];
	}
	answer->suppressed += count - answer->n_races;
	for (size_t i = 0; i < answer->n_races; i++)
		forget_causes(answer->races[i], &suppressed);
	if (answer->n_races)
		note_doubtful_rules(suppressions, query, FOR_RACES);
}

static void apply_to_deadlocks(struct suppressions *suppressions, struct query *query, Ppd__Deadlocks *answer)
{
	size_t count = TAKE(answer->n_deadlocks, 0);

	for (size_t i = 0; i < count; i++)
		if (!hides_deadlock(suppressions, answer->deadlocks[i]))
			answer->deadlocks[answer->n_deadlocks++] = answer->deadlocks[i];
	answer->suppressed += count - answer->n_deadlocks;
	if (answer->n_deadlocks)
		note_doubtful_rules(suppressions, query, FOR_DEADLOCKS);
}

void suppressions_apply(struct suppressions *suppressions, struct query *query)
{
	if (!suppressions->rules.count)
		return;
	if (query->whole->result_case == PPD__ANSWER__RESULT_RACES)
		apply_to_races(suppressions, query, query->whole->races);
	else
		apply_to_deadlocks(suppressions, query, query->whole->deadlocks);
}
