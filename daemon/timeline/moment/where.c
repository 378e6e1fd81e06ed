/* Turns a WHERE into a moment that a replay can recognise. */
#include "daemon/timeline/moment/where.h"

#include <ctype.h>
#include <inttypes.h>
#include <limits.h>

static bool read_number(const char **text, uint64_t *number)
{
	char *end;

	if (!isdigit((unsigned char)**text))
		return false;
	*number = strtoumax(*text, &end, 10);
	*text = end;
	return *number;
}

static struct error *parse_line(struct where *where, const char *at)
{
	_cleanup_free_ char *tail = NULL;
	unsigned line;
	const char *rest = parse_file_line(at, &tail, &line);
	bool is_valid = rest;

	if (is_valid && *rest == '#') {
		rest++;
		is_valid = read_number(&rest, &where->wanted);
	}
	if (!is_valid || *rest)
		return error_new(
			ERROR_USAGE,
			"`%s` is no place: write FILE:LINE, or FILE:LINE#N for its N-th execution, counted from 1", at);
	return line_find(&where->line, tail, line);
}

static struct error *parse_mark(struct where *where, const char *at)
{
	const char *hash = strrchr(at, '#'), *rest = hash ? hash + 1 : "";
	bool has_number = read_number(&rest, &where->wanted) && !*rest;

	where->wanted = has_number ? where->wanted : 0;
	return line_find_mark(&where->line, xstrndup(at + 1, has_number ? (size_t)(hash - at - 1) : strlen(at)));
}

static struct error *find_crash(struct where *where)
{
	size_t count;
	const struct stream_info *streams = recording_streams(where->line.code->recording, &count);
	uint32_t number = 0;

	for (size_t i = 0; i < count; i++) {
		number += streams[i].kind == STREAM_THREAD;
		if (streams[i].fatal.number &&
		    (!where->asked.thread || (streams[i].kind == STREAM_THREAD && number == where->asked.thread))) {
			where->has_several_threads = where->crashed;
			where->crashed = where->crashed ?: &streams[i];
		}
	}
	if (where->crashed)
		return NULL;
	return error_new(ERROR_NOT_FOUND,
			 "%s did not crash in this recording: use --at FILE:LINE, or neither for the end of the run",
			 where->asked.thread ? "that thread" : "the program");
}

static bool counts_thread(const struct where *where, uint32_t thread)
{
	return !where->asked.thread || thread == where->asked.thread;
}

bool where_is_at_line(struct where *where)
{
	return counts_thread(where, replay_thread()->number) && ++where->seen == where->wanted;
}

bool where_is_at_end(const struct where *where)
{
	return replay_stream() == where->crashed;
}

void where_resume(struct where *where, size_t interval)
{
	where->seen = where->line.file ? where->earlier.items[interval] : 0;
}

static void count_executions(struct where *where, struct index *index, const struct map *sites)
{
	uint32_t first_thread = 0;

	for (size_t interval = 0; interval < index_interval_count(index); interval++) {
		const activity_list *activities = index_activities(index, interval);

		ARRAY_PUSH(where->earlier, where->seen);
		ARRAY_FOREACH(activity, *activities) {
			if (!map_get(sites, activity->site) || !counts_thread(where, activity->thread))
				continue;
			first_thread = first_thread ?: activity->thread;
			where->has_several_threads |= activity->thread != first_thread;
			where->seen += activity->count;
		}
	}
	ARRAY_PUSH(where->earlier, where->seen);
}

static struct error *check_executions(struct where *where)
{
	const struct recording_summary *summary = recording_summary(where->line.code->recording);
	const char *in_thread = where->asked.thread ? " in that thread" : "";
	const char *part = summary->begin || summary->cutoff ? " in the part of the run that was kept" : "";

	if (!where->seen)
		return error_new(ERROR_NOT_FOUND, "%s:%u never ran%s%s: pick a line that did",
				 where->line.file->given_path, where->line.number, in_thread, part);
	if (where->wanted > where->seen)
		return error_new(ERROR_NOT_FOUND, "%s:%u ran only %ju time%s%s%s: ask for an earlier execution",
				 where->line.file->given_path, where->line.number, (uintmax_t)where->seen,
				 where->seen == 1 ? "" : "s", in_thread, part);
	where->wanted = where->wanted ?: where->seen;
	CHECK(ARRAY_LAST(where->earlier) >= where->wanted);
	for (where->interval = 0; where->earlier.items[where->interval + 1] < where->wanted;)
		where->interval++;
	return NULL;
}

struct error *where_parse(struct where *where, struct code *code, const struct where_request *asked)
{
	*where = (struct where){ .asked = *asked, .line.code = code };
	if (asked->crash && *asked->at)
		return error_new(ERROR_USAGE, "--at and --crash name different moments: give one");
	if (asked->frame && !asked->crash && !*asked->at)
		return error_new(ERROR_USAGE,
				 "no call is under way at the end of the run: give --at or --crash with --frame");
	if (asked->crash)
		TRY(find_crash(where));
	if (*asked->at == '@')
		return parse_mark(where, asked->at);
	return *asked->at ? parse_line(where, asked->at) : NULL;
}

struct error *where_find(struct where *where, struct timeline *timeline)
{
	_cleanup_(map_clear) struct map sites = { 0 };
	struct index *index = &timeline->index;
	size_t thread_count = timeline->state->replay.threads.count;

	if (!thread_count)
		return error_new(ERROR_UNKNOWN,
				 "the recording holds no code that was built with ppd-cc, so it has no values");
	if (where->asked.thread > thread_count)
		return error_new(ERROR_NOT_FOUND,
				 "there is no thread %u: the recording has %zu, which `ppdctl info` lists",
				 where->asked.thread, thread_count);

	line_seek(&where->line, &sites);
	where->interval = where->crashed ? index_interval_of_crash(index, where->crashed) : index_interval_count(index);
	if (!where->line.file)
		return NULL;
	count_executions(where, index, &sites);
	return check_executions(where);
}
