/* A replay that counts the executions of the racing lines, until it has seen the accesses of each race unordered. */
#include "daemon/analysis/races/moments.h"

#include "daemon/memory/pages.h"
#include "daemon/replay/code/lines.h"
#include "llvm/ir.h"

/* One execution of an access. */
struct access_execution {
	segment_id segment;
	uint64_t stamp;
	uint64_t count; /* which execution of its line it is, in its thread */
	uint64_t address;
	const struct debug_file *file;
};

struct sought_race {
	const struct race *race;
	struct race_moment *moments; /* zeros until it is found */
	struct map earlier;	     /* by location: the latest execution of the first access */
};

struct moment_search {
	const struct code *code;
	ARRAY(struct sought_race) races;
	size_t left;		  /* how many of those are not found yet */
	struct map executions;	  /* how many there have been, by thread and line */
	bool offsets[PAGE_BYTES]; /* those in a page at which some race is, in whatever process */
};

static struct debug_place frame_place(const struct frame *frame)
{
	return debug_place(frame->function->unit->code->debug, frame_site(frame)->instruction);
}

static bool is_at(struct debug_place place, const struct place *wanted)
{
	return place.file && place.line == wanted->line && !strcmp(place.file->given_path, wanted->file);
}

/* A frame keeps the number of its own execution of a line, as a recursive call may start that line again. */
static uint64_t *line_count_of(const struct frame *frame)
{
	return frame_data(frame);
}

static void on_line(void *context)
{
	struct moment_search *search = context;
	struct frame *frame = replay_frame();
	struct debug_place place = frame_place(frame);
	uint64_t key = hash_mix(hash_mix((uintptr_t)place.file->path, place.line), replay_thread()->number);

	*line_count_of(frame) = map_get(&search->executions, key) + 1;
	map_set(&search->executions, key, *line_count_of(frame));
}

/* Whether the current access is one of the wanted kind, thread and line. If so, it fills `execution`. */
static bool matches(const struct race_access *wanted, enum access_kind kind, uint64_t address,
		    struct access_execution *execution)
{
	const struct thread *thread = replay_thread();
	struct frame *frame = replay_frame();

	if (wanted->kind != kind || wanted->place.thread != thread->number || !frame)
		return false;
	for (const struct call_path *path = path_of(frame), *shown = path->shown; path != shown; path = path->caller)
		frame = frame->parent;

	struct debug_place place = frame_place(frame);
	*execution = (struct access_execution){ thread->order->segment, replay_stamp(), *line_count_of(frame), address,
						place.file };
	return is_at(place, &wanted->place) && *line_count_of(frame);
}

static void describe_moment(const struct sought_race *sought, size_t side, const struct access_execution *execution)
{
	struct race_moment *moment = &sought->moments[side];

	moment->stamp = execution->stamp;
	moment->address = execution->address;
	moment->at = xasprintf("%s:%u#%ju", execution->file->path, sought->race->accesses[side].place.line,
			       (uintmax_t)execution->count);
}

/* Gives whether this access of the byte at `address` completes the pair. */
static bool completes_pair(struct sought_race *sought, enum access_kind kind, uint64_t address)
{
	const struct race_access *accesses = sought->race->accesses;
	bool is_the_byte = address == sought->race->address;
	struct access_execution *earlier = map_get_pointer(&sought->earlier, locate(address));
	struct access_execution execution;

	if (is_the_byte && earlier && !clock_covers(&replay_thread()->order->clock, earlier->segment) &&
	    matches(&accesses[1], kind, address, &execution)) {
		describe_moment(sought, 0, earlier);
		describe_moment(sought, 1, &execution);
		return true;
	}
	if ((is_the_byte || accesses[0].place.pid != accesses[1].place.pid) &&
	    matches(&accesses[0], kind, address, &execution)) {
		free(earlier);
		map_set_pointer(&sought->earlier, locate(address), xmemdup(&execution, sizeof(execution)));
	}
	return false;
}

static void check(struct moment_search *search, enum access_kind kind, uint64_t address, uint64_t size)
{
	for (uint64_t byte = address; !(address & ADDRESS_PRIVATE) && byte - address < size; byte++) {
		if (likely(!search->offsets[byte % PAGE_BYTES]))
			continue;
		ARRAY_FOREACH(sought, search->races) {
			if (sought->moments->at || (byte - sought->race->address) % PAGE_BYTES ||
			    !completes_pair(sought, kind, byte))
				continue;
			if (!--search->left)
				replay_stop(NULL);
		}
	}
}

static void on_read(void *search, const struct access *access)
{
	check(search, ACCESS_READ, access->address, access->size);
}

static void on_write(void *search, const struct access *access)
{
	check(search, ACCESS_WRITE, access->address, access->size);
}

static void on_atomic(void *search, const struct event *event, _unused_ const uint8_t *before, const uint8_t *after)
{
	check(search, after ? ACCESS_WRITE : ACCESS_READ, event->object, event->operands[0]);
}

static void on_event(void *search, const struct event *event)
{
	struct range freed = range_freed_by(event);

	check(search, ACCESS_FREE, freed.address, freed.size);
}

static bool is_racing_line(const struct moment_search *search, LLVMValueRef instruction)
{
	unsigned line = LLVMGetDebugLocLine(instruction);

	ARRAY_FOREACH(sought, search->races)
		for (size_t side = 0; side < 2; side++)
			if (line == sought->race->accesses[side].place.line &&
			    is_at(debug_place(search->code->debug, instruction), &sought->race->accesses[side].place))
				return true;
	return false;
}

static void seek_lines_in(const struct moment_search *search, struct function *function)
{
	bool has_one = false;

	FOREACH_INSTRUCTION(instruction, function->ir)
		has_one = has_one || is_racing_line(search, instruction);
	if (!has_one)
		return;
	function_mark_lines(function_index(function));
	for (struct site *site = function->sites + 1; site < function->sites + function->site_count; site++)
		if (site->line_flags && is_racing_line(search, site->instruction))
			site->line_flags |= LINE_SOUGHT;
}

/* One thread's accesses, as in an OpenMP loop, and those of a predicted race were ordered in this run. */
static bool can_be_seen(const struct race *race)
{
	return race->accesses[0].place.line && race->accesses[1].place.line &&
	       race->accesses[0].place.thread != race->accesses[1].place.thread &&
	       race->certainty != CERTAINTY_PREDICTED;
}

struct error *races_find_moments(struct query *query, const race_list *races, race_moment_list *moments)
{
	static const struct memory_observer on_memory = { on_read, on_write, .atomic = on_atomic,
							  .atomic_call = on_atomic };
	static const struct sync_observer on_sync = { on_event };
	static const struct statement_observer on_statements = { .line = on_line };
	struct replay_options options = { VARIANT_STEPS, .frame_data_size = sizeof(uint64_t) };
	struct moment_search search = { query->code };

	ARRAY_GROW(*moments, 2 * races->count);
	for (size_t i = 0; i < races->count; i++) {
		if (!can_be_seen(races->items[i]))
			continue;
		ARRAY_PUSH(search.races, (struct sought_race){ races->items[i], moments->items + 2 * i });
		search.offsets[races->items[i]->address % PAGE_BYTES] = true;
		search.left++;
	}
	if (!search.left)
		return NULL;
	ARRAY_FOREACH(each, query->code->numbered)
		seek_lines_in(&search, each->function);
	OBSERVE(&options, memory, &on_memory, &search);
	OBSERVE(&options, sync, &on_sync, &search);
	OBSERVE(&options, statements, &on_statements, &search);
	return query_replay(query, "finding when the races happened", &options);
}
