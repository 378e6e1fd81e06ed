/* A timeline as Chrome's trace-event JSON, which Perfetto opens. It is written an event at a time. */
#include <inttypes.h>

#include "common/map.h"
#include "ppdctl/output/events.h"
#include "ppdctl/output/races.h"
#include "ppdctl/reports/formats.h"

/* An event takes about 200 bytes, and a browser holds about 1 GB. */
#define DEFAULT_EVENTS 1000000

struct perfetto_trace {
	FILE *out;
	const struct ppd_timeline *timeline;
	struct map pids; /* by thread */
	uint64_t start;
	uint64_t end;
	char **sorts; /* for each entry of the timeline's catalogue, the JSON members that its events share */
	uint64_t flows;
	bool has_begun;
};

/* Opens an object, to which the caller adds. Times are in microseconds. */
static void begin_event(struct perfetto_trace *trace, char phase, unsigned thread, uint64_t stamp)
{
	uint64_t time = MAX(stamp, trace->start) - trace->start;

	fprintf(trace->out, "%s{\"ph\":\"%c\",\"pid\":%" PRIu64 ",\"tid\":%u,\"ts\":%" PRIu64 ".%03u,",
		TAKE(trace->has_begun, true) ? ",\n" : "", phase, map_get(&trace->pids, thread), thread, time / 1000,
		(unsigned)(time % 1000));
}

/* The members and the closing brace of an object, which it takes over. */
static char *members(json_t *object)
{
	_cleanup_free_ char *text = json_dumps(object, JSON_COMPACT | JSON_ENSURE_ASCII);

	json_decref(object);
	if (!text)
		out_of_memory();
	return xstrdup(text + 1);
}

static char *describe(const char *name, const char *category, const struct ppd_place *place)
{
	_cleanup_free_ char *line = place->line ? xasprintf("%s:%u", place->file, place->line) : xstrdup("");

	return members(json_pack("{s:o,s:s,s:{s:o,s:o}}", "name", json_text(name), "cat", category, "args", "place",
				 json_text(line), "function", json_text(place->function)));
}

static void write_slice(struct perfetto_trace *trace, unsigned thread, uint64_t from, uint64_t to, const char *rest)
{
	uint64_t length = MAX(from, to) - from;

	begin_event(trace, 'X', thread, from);
	fprintf(trace->out, "\"dur\":%" PRIu64 ".%03u,%s", length / 1000, (unsigned)(length % 1000), rest);
}

static void write_flow(struct perfetto_trace *trace, const char *name, const unsigned threads[2],
		       const uint64_t stamps[2])
{
	trace->flows++;
	for (int end = 0; end < 2; end++) {
		begin_event(trace, end ? 'f' : 's', threads[end], stamps[end]);
		fprintf(trace->out, "\"id\":%" PRIu64 ",\"name\":\"%s\",\"cat\":\"flow\",\"bp\":\"e\"}", trace->flows,
			name);
	}
}

static void write_name(struct perfetto_trace *trace, const char *what, pid_t pid, unsigned thread, const char *name)
{
	_cleanup_free_ char *rest = members(json_pack("{s:s,s:s,s:i,s:I,s:{s:o}}", "ph", "M", "name", what, "pid", pid,
						      "tid", (json_int_t)thread, "args", "name", json_text(name)));

	fprintf(trace->out, "%s{%s", TAKE(trace->has_begun, true) ? ",\n" : "", rest);
}

static void write_names(struct perfetto_trace *trace, const struct ppd_info *info)
{
	for (size_t i = 0; i < info->process_count; i++)
		write_name(trace, "process_name", info->processes[i]->pid, 0, info->processes[i]->name);
	for (size_t i = 0; i < info->thread_count; i++) {
		const struct ppd_thread *thread = info->threads[i];

		map_set(&trace->pids, thread->thread, thread->pid);
		write_name(trace, "thread_name", thread->pid, thread->thread, *thread->name ? thread->name : "thread");
	}
}

/* A flow binds to a slice, so each event is one. It lasts a nanosecond, unless it begins a wait. */
static void write_events(struct perfetto_trace *trace)
{
	const struct ppd_timeline *timeline = trace->timeline;
	const struct ppd_span *wait = timeline->waits;

	for (size_t i = 0; i < timeline->event_count; i++) {
		uint64_t end = timeline->stamps[i] + 1;

		if (wait < timeline->waits + timeline->wait_count && wait->from == i) {
			end = wait->to == PPD_NEVER ? trace->end + 1 : timeline->stamps[wait->to];
			wait++;
		}
		write_slice(trace, timeline->threads[i], timeline->stamps[i], end, trace->sorts[timeline->sorts[i]]);
	}
	for (const struct ppd_span *edge = timeline->edges; edge < timeline->edges + timeline->edge_count; edge++)
		write_flow(trace, "happened before",
			   (unsigned[]){ timeline->threads[edge->from], timeline->threads[edge->to] },
			   (uint64_t[]){ timeline->stamps[edge->from],
					 MAX(timeline->stamps[edge->from], timeline->stamps[edge->to]) });
}

static void write_race(struct perfetto_trace *trace, const struct ppd_race *race,
		       const struct ppd_moment *const *moments)
{
	unsigned threads[2];
	uint64_t stamps[2];

	if (!*moments[0]->at)
		return;
	for (int side = 0; side < 2; side++) {
		const struct ppd_access *access = race->accesses[side];
		_cleanup_free_ char *name =
			xasprintf("Race %u: %s of %s", race->id, op_name(access->op), race->variable);
		_cleanup_free_ char *rest = describe(name, "race", access->place);

		/* Its stamp may be that of an event, and it came after that. */
		threads[side] = access->place->thread;
		stamps[side] = MAX(moments[side]->stamp, side ? stamps[0] : 0) + 1;
		write_slice(trace, threads[side], stamps[side], stamps[side] + 1, rest);
	}
	write_flow(trace, "race", threads, stamps);
}

static void write_trace(struct perfetto_trace *trace, struct report *report, const struct ppd_info *info)
{
	const struct ppd_timeline *timeline = trace->timeline;
	const struct ppd_races *races = report->inputs.items[0].races;
	_cleanup_result_ struct ppd_moments *moments = ask_moments(report);

	fputs("{\"displayTimeUnit\":\"ns\",\"traceEvents\":[\n", trace->out);
	write_names(trace, info);
	write_events(trace);
	for (size_t i = 0; moments && i < races->race_count; i++)
		write_race(trace, races->races[i], moments->moments + 2 * i);

	json_t *other = json_object();
	report_put_limits(report, other);
	json_put(other, "omitted", json_count(timeline->omitted));

	_cleanup_free_ char *rest = members(json_pack("{s:o}", "otherData", other));
	fprintf(trace->out, "\n],%s\n", rest);
}

static void write_timeline(struct report *report, const struct ppd_info *info, const struct ppd_timeline *timeline,
			   FILE *out)
{
	_cleanup_free_ char **sorts = xcalloc(timeline->sort_count + 1, sizeof(*sorts));
	struct perfetto_trace trace = { out, timeline, .start = timeline_start(timeline), .sorts = sorts };

	for (size_t i = 0; i < timeline->event_count; i++)
		trace.end = MAX(trace.end, timeline->stamps[i]);
	for (size_t i = 0; i < timeline->sort_count; i++) {
		_cleanup_free_ char *name = describe_event(timeline->catalogue[i]);

		sorts[i] = describe(name, "event", timeline->catalogue[i]->place);
	}
	write_trace(&trace, report, info);
	for (size_t i = 0; i < timeline->sort_count; i++)
		free(sorts[i]);
	map_clear(&trace.pids);
}

bool write_perfetto(struct report *report, FILE *out)
{
	_cleanup_result_ struct ppd_info *info = NULL;

	if (!report_find(report))
		return false;

	int code = ppd_describe(report->recording, NULL, &info);
	_cleanup_result_ struct ppd_timeline *timeline =
		report_take(report, code, info) ? ask_timeline(report, DEFAULT_EVENTS) : NULL;

	if (!timeline)
		return false;
	write_timeline(report, info, timeline, out);
	if (timeline->omitted)
		complain("%" PRIu64 " later events are left out, which --limit all exports", timeline->omitted);
	return true;
}
