/* Gathers what the page shows, and writes that into it as JSON. ppdctl/reports/page/types.d.ts describes the data. */
#include "ppdctl/reports/explain.h"
#include "ppdctl/reports/formats.h"

#define DEFAULT_EVENTS 2000000 /* on one page */

/* The page before and after its data, which the build makes. */
extern const char page_head[], page_tail[];

struct page {
	struct report *report;
	json_t *whole;
	size_t run_count;
};

/* A recording on the page. */
struct page_run {
	json_t *json;
	json_t *findings;
	uint64_t start;
};

typedef ARRAY(uint8_t) byte_list;

static void put_number(byte_list *bytes, uint64_t number)
{
	for (; number >= 0x80; number >>= 7)
		ARRAY_PUSH(*bytes, (uint8_t)(number | 0x80));
	ARRAY_PUSH(*bytes, (uint8_t)number);
}

static void put_difference(byte_list *bytes, uint64_t from, uint64_t to)
{
	put_number(bytes, to >= from ? (to - from) * 2 : (from - to) * 2 - 1);
}

static json_t *to_base64(const byte_list *bytes)
{
	static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
	_cleanup_free_ char *text = xcalloc(bytes->count / 3 + 2, 4);
	unsigned bits = 0, held = 0;
	char *end = text;

	ARRAY_FOREACH(byte, *bytes)
		for (held = (held << 8 | *byte) & 0xffff, bits += 8; bits >= 6;)
			*end++ = digits[held >> (bits -= 6) & 63];
	if (bits)
		*end = digits[held << (6 - bits) & 63];
	return json_string_nocheck(text);
}

/* A wait that never ends goes to the event after the last. */
static void put_spans(byte_list *bytes, const struct ppd_span *spans, size_t count, size_t event_count)
{
	for (size_t i = 0; i < count; i++) {
		put_difference(bytes, i ? spans[i - 1].from : 0, spans[i].from);
		put_difference(bytes, spans[i].from, MIN(spans[i].to, event_count));
	}
}

/* As numbers of varying length, a million events take about 5 MB, and as JSON ten times that. */
static json_t *pack_timeline(const struct ppd_timeline *timeline, uint64_t start)
{
	_cleanup_array_ byte_list bytes = { 0 };
	uint64_t last = start;

	for (size_t i = 0; i < timeline->event_count; i++) {
		uint64_t stamp = timeline->stamps[i] ?: last;

		put_difference(&bytes, TAKE(last, stamp), stamp);
		put_number(&bytes, timeline->threads[i]);
		put_number(&bytes, timeline->sorts[i]);
	}
	put_spans(&bytes, timeline->edges, timeline->edge_count, timeline->event_count);
	put_spans(&bytes, timeline->waits, timeline->wait_count, timeline->event_count);
	return to_base64(&bytes);
}

static json_t *sort_to_json(const struct ppd_event *sort)
{
	return JSON_EXTEND(json_place(sort->place), { "kind", json_text(sort->kind) },
			   { "object", json_text(sort->object_name) });
}

static bool add_timeline(const struct page *page, struct page_run *run)
{
	_cleanup_result_ struct ppd_timeline *timeline = ask_timeline(page->report, DEFAULT_EVENTS / page->run_count);

	if (!timeline)
		return false;
	run->start = timeline_start(timeline);
	json_put(run->json, "timeline",
		 json_pack("{s:o,s:o,s:o,s:o,s:o,s:o}", "catalogue",
			   JSON_LIST(timeline->catalogue, timeline->sort_count, sort_to_json), "events",
			   json_count(timeline->event_count), "edges", json_count(timeline->edge_count), "waits",
			   json_count(timeline->wait_count), "omitted", json_count(timeline->omitted), "packed",
			   pack_timeline(timeline, run->start)));
	return true;
}

static json_t *process_to_json(const struct ppd_process *process)
{
	return json_pack("{s:i,s:o,s:o}", "pid", process->pid, "name", json_text(process->name), "ending",
			 json_text(process->ending));
}

static json_t *thread_to_json(const struct ppd_thread *thread)
{
	return json_pack("{s:i,s:o,s:o}", "pid", thread->pid, "thread", json_count(thread->thread), "name",
			 json_text(thread->name));
}

static bool add_threads(struct report *report, struct page_run *run)
{
	_cleanup_result_ struct ppd_info *info = NULL;
	int code = ppd_describe(report->recording, NULL, &info);

	if (!report_take(report, code, info))
		return false;
	json_put(run->json, "processes", JSON_LIST(info->processes, info->process_count, process_to_json));
	json_put(run->json, "threads", JSON_LIST(info->threads, info->thread_count, thread_to_json));
	return true;
}

/* Puts a finding in its run, and gives the list for its explanations. */
static json_t *add_finding(struct page_run *run, json_t *finding, const char *type, size_t number)
{
	json_t *explanations = json_array();

	json_put(finding, "type", json_string(type));
	json_put(finding, "id", json_count(number));
	json_put(finding, "explanations", explanations);
	json_array_append(run->findings, finding);
	return explanations;
}

static void set_time(const struct page_run *run, json_t *object, uint64_t stamp)
{
	json_put(object, "time", json_count(MAX(stamp, run->start) - run->start));
}

static void add_races(const struct page *page, struct page_run *run)
{
	struct report *report = page->report;
	const struct ppd_races *races = report->findings->races;
	_cleanup_result_ struct ppd_moments *moments = ask_moments(report);

	for (size_t i = 0; i < races->race_count; i++) {
		const struct ppd_origin *origin = report->findings->race_origins[i];
		json_t *race = json_array_get(json_object_get(page->whole, "races"), i);

		if (origin->input != report->current || races->races[i]->access_count != 2)
			continue;

		const struct ppd_moment *const *pair = moments ? moments->moments + 2 * origin->index : NULL;
		for (size_t side = 0; pair && *pair[0]->at && side < 2; side++)
			set_time(run, json_array_get(json_object_get(race, "accesses"), side), pair[side]->stamp);
		explain_race(report, races->races[i], pair, i < report->options.explained_races,
			     add_finding(run, race, "race", races->races[i]->id));
	}
}

static void add_deadlocks(const struct page *page, struct page_run *run)
{
	const struct ppd_findings *findings = page->report->findings;

	for (size_t i = 0; i < findings->deadlocks->deadlock_count; i++)
		if (findings->deadlock_origins[i]->input == page->report->current)
			add_finding(run, json_array_get(json_object_get(page->whole, "deadlocks"), i), "deadlock",
				    i + 1);
}

static void add_crashes(struct report *report, struct page_run *run)
{
	_cleanup_result_ struct ppd_crashes *crashes = NULL;
	int code = ppd_find_crashes(report->recording, &crashes);

	if (!report_try(report, code, crashes, LIMIT_REPORT_NO_CRASHES))
		return;
	for (size_t i = 0; i < crashes->crash_count; i++) {
		const struct ppd_crash *crash = crashes->crashes[i];
		json_auto_t *finding = json_place(crash->place);

		json_put(finding, "signal", json_sprintf("SIG%s", sigabbrev_np(crash->signal) ?: "NAL"));
		json_put(finding, "stack", json_stack(crash->stack, crash->frame_count));
		set_time(run, finding, crash->stamp);
		explain_crash(report, crash, add_finding(run, finding, "crash", i + 1));
	}
}

static bool add_questions(struct report *report, struct page_run *run)
{
	for (size_t i = 0; report->options.expressions[i]; i++) {
		json_auto_t *finding = json_object();

		if (!explain_expression(report, report->options.expressions[i], &report->options.where,
					add_finding(run, finding, "question", i + 1)))
			return false;
	}
	return true;
}

static json_t *source_to_json(const struct ppd_source_file *source)
{
	return JSON_OBJECT({ "file", json_text(source->file) }, { "path", json_text(source->path) },
			   { "text", json_text(source->text) });
}

static bool add_run(const struct page *page)
{
	struct report *report = page->report;
	struct page_run run = { json_object(), json_array() };

	json_array_append_new(json_object_get(page->whole, "runs"), run.json);
	json_put(run.json, "path", json_text(report->inputs.items[report->current].path));
	json_put(run.json, "findings", run.findings);
	if (!add_questions(report, &run) || !add_threads(report, &run) || !add_timeline(page, &run))
		return false;
	add_crashes(report, &run);
	add_races(page, &run);
	add_deadlocks(page, &run);

	_cleanup_result_ struct ppd_sources *sources = report_sources(report, run.json);
	json_put(run.json, "sources", JSON_LIST(sources->sources, sources ? sources->source_count : 0, source_to_json));
	return true;
}

static bool has_crashed(struct report *report, size_t input)
{
	_cleanup_result_ struct ppd_info *info = NULL;
	bool has = false;

	if (report_open(report, input))
		ppd_describe(report->recording, NULL, &info);
	for (size_t i = 0; info && i < info->thread_count; i++)
		has |= info->threads[i]->signal != 0;
	return has;
}

/* Of several recordings, the page shows those that crashed or that have a finding's example, or else the first. */
static size_t choose_runs(struct report *report, bool *shown)
{
	size_t count = 0;

	for (size_t i = 0; i < report->inputs.count; i++) {
		shown[i] = report_has_example(report, i) || has_crashed(report, i);
		count += shown[i];
	}
	shown[0] |= !count;
	return count ?: 1;
}

/* Within a script element, only `<` can start something that the parser of HTML obeys. */
static int write_data(const char *text, size_t size, void *out)
{
	for (const char *end = text + size, *angle; text < end; text = angle + 1) {
		angle = memchr(text, '<', end - text) ?: end;
		fwrite(text, 1, angle - text, out);
		if (angle < end)
			fputs("\\u003c", out);
	}
	return 0;
}

bool write_page(struct report *report, FILE *out)
{
	_cleanup_free_ bool *shown = xcalloc(report->inputs.count, sizeof(*shown));

	if (!report_find(report))
		return false;

	json_auto_t *whole = report_to_json(report);
	struct page page = { report, whole, choose_runs(report, shown) };

	json_put(whole, "runs", json_array());
	for (size_t i = 0; i < report->inputs.count; i++)
		if (shown[i] && !(report_open(report, i) && add_run(&page)))
			return false;
	json_object_del(whole, "races");
	json_object_del(whole, "deadlocks");
	report_put_limits(report, whole);
	json_put(whole, "version", json_text(ppd_version()));

	fputs(page_head, out);
	json_dump_callback(whole, write_data, out, JSON_COMPACT | JSON_ENSURE_ASCII);
	fputs(page_tail, out);
	return true;
}
