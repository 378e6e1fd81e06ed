/* Answers `slice`: the lines of all the steps that a value depends on. */
#include "daemon/analysis/flowback/walk.h"

struct lines {
	Ppd__Slice *answer;
	struct map by_place;
	struct map files;
};

static void add_source(struct lines *lines, const struct debug_file *file)
{
	size_t size = 0;
	const char *text = recording_source(inquiry.query->recording, file->path, &size);

	if (!text || map_get(&lines->files, (uintptr_t)file->path))
		return;
	map_set(&lines->files, (uintptr_t)file->path, true);

	Ppd__File *source = APPEND(lines->answer, sources, MESSAGE_NEW(file));
	source->name = (char *)file->given_path;
	source->contents = (ProtobufCBinaryData){ size, (uint8_t *)text };
}

static void add_line(struct lines *lines, struct debug_place place, uint64_t count)
{
	if (!place.file || !place.line)
		return;

	uint64_t key = hash_mix((uintptr_t)place.file->path, place.line);
	Ppd__SliceLine *line = map_get_pointer(&lines->by_place, key);
	if (!line) {
		map_set_pointer(&lines->by_place, key, line = APPEND(lines->answer, lines, MESSAGE_NEW(slice_line)));
		line->file = (char *)place.file->given_path;
		line->line = place.line;
		line->function = (char *)place.function;
		add_source(lines, place.file);
	}
	line->count = MAX(line->count, count);
}

static int compare_lines(const void *left, const void *right)
{
	const Ppd__SliceLine *const *a = left, *const *b = right;

	return strcmp((*a)->file, (*b)->file) ?: COMPARE((*a)->line, (*b)->line);
}

static void list_lines(const struct walk *walk, Ppd__Slice *answer)
{
	struct lines lines = { answer };

	ARRAY_FOREACH(group, walk->groups)
		if (group->count && group->kind != STEP_GLUE && group->kind != STEP_SOURCE)
			add_line(&lines, debug_place(inquiry.code->debug, site_by_id(group->site)->instruction),
				 group->count);
	MAP_FOREACH(source, &walk->tracer->initialisers) {
		const struct global *global = source->pointer;
		const struct debug_variable *variable =
			walk_has_reached(walk, source->key) ? debug_variable_of(inquiry.code->debug, global->ir) : NULL;

		if (variable && variable->name && *variable->name)
			add_line(&lines, variable->place, 1);
	}
	if (answer->n_lines)
		qsort(answer->lines, answer->n_lines, sizeof(Ppd__SliceLine *), compare_lines);
	map_clear(&lines.by_place);
	map_clear(&lines.files);
}

struct error *answer_slice(struct query *query, const Ppd__SliceRequest *request, Ppd__Slice *answer)
{
	static struct walk walk;
	struct tracer *tracer;

	TRY(tracer_open(&tracer, query, request->where, request->expression));
	TRY(evaluator_ask(&tracer->evaluator, "finding the value"));

	const struct evaluation *evaluation = &tracer->evaluator.evaluation;
	if (evaluation->note)
		limit_add(&query->limits, "value", "%s", evaluation->note);

	walk.is_data_only = request->data_only;
	TRY(walk_init(&walk, tracer));
	walk_back_whole(&walk, evaluation->writers.items, evaluation->writers.count);
	list_lines(&walk, answer);
	return NULL;
}
