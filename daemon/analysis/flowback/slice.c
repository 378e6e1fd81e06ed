/* Answers `slice`: walks back through all that a value depends on, and lists the lines. */
#include "daemon/analysis/flowback/flowback.h"
#include "daemon/analysis/flowback/walk.h"

struct line_lister {
	struct query *query;
	struct slice *slice;
	struct map numbers; /* of the lines, from 1, by their file and line */
	struct map files;   /* those that have been seen */
};

static void add_source(struct line_lister *lister, const struct debug_file *file)
{
	struct slice_source source = { file->given_path };

	if (map_get(&lister->files, (uintptr_t)file->path))
		return;
	map_set(&lister->files, (uintptr_t)file->path, true);
	source.text = recording_source(lister->query->recording, file->path, &source.size);
	if (source.text)
		ARRAY_PUSH(lister->slice->sources, source);
}

static void add_line(struct line_lister *lister, struct debug_place place, uint64_t count)
{
	if (!place.file || !place.line)
		return;

	uint64_t key = hash_mix((uintptr_t)place.file->path, place.line);
	if (!map_get(&lister->numbers, key)) {
		ARRAY_PUSH(lister->slice->lines, (struct slice_line){ place });
		map_set(&lister->numbers, key, lister->slice->lines.count);
		add_source(lister, place.file);
	}

	struct slice_line *line = &lister->slice->lines.items[map_get(&lister->numbers, key) - 1];
	line->count = MAX(line->count, count);
}

static int compare_lines(const void *left, const void *right)
{
	const struct slice_line *a = left, *b = right;

	return strcmp(a->place.file->given_path, b->place.file->given_path) ?: COMPARE(a->place.line, b->place.line);
}

static void list_lines(struct query *query, const struct step_walk *walk, struct slice *found)
{
	struct line_lister lister = { query, found };
	struct debug_program *debug = query->code->debug;

	ARRAY_FOREACH(group, walk->groups)
		if (group->count && group->kind != STEP_GLUE && group->kind != STEP_SOURCE)
			add_line(&lister, debug_place(debug, site_by_id(group->site)->instruction), group->count);
	MAP_FOREACH(source, &query->timeline->state->tracer.initialisers) {
		const struct global *global = source->pointer;
		const struct debug_variable *variable =
			walk_has_reached(walk, source->key) ? debug_variable_of(debug, global->ir) : NULL;

		if (variable && variable->name && *variable->name)
			add_line(&lister, variable->place, 1);
	}
	ARRAY_SORT(found->lines, compare_lines);
}

struct error *slice_find(struct query *query, const struct value_question *question, bool is_data_only,
			 struct slice *found)
{
	_cleanup_(walk_clear) struct step_walk walk = { .is_data_only = is_data_only };
	struct evaluator evaluator;
	const struct evaluation *evaluation = &evaluator.evaluation;

	TRY(values_prepare(query, question, &evaluator));
	TRY(evaluator_run(&evaluator, NULL, "finding the value"));
	if (evaluation->note.sentence)
		limit_add(&query->limits, evaluation->note.code, "%s", evaluation->note.sentence);
	TRY(walk_init_on_index(&walk, query));
	walk_back_whole(&walk, evaluation->writers.items, evaluation->writers.count);
	list_lines(query, &walk, found);
	return NULL;
}
