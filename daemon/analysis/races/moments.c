/* Answers `moments`: a replay that counts the executions of racing lines, until each pair is seen unordered. */
#include "daemon/analysis/races/moments.h"

#include "common/ir.h"
#include "daemon/memory/objects.h"
#include "daemon/replay/code/lines.h"

/* One execution of an access. */
struct occurrence {
	segment_id segment;
	uint64_t stamp;
	uint64_t execution; /* of its line, in its thread */
	uint64_t address;
	const struct debug_file *file;
};

struct quarry {
	const struct race *race;
	struct race_moment *moments;
	struct map earlier; /* by location: the latest occurrence of the first access */
	bool is_found;
};

struct hunt {
	struct observer observer;
	ARRAY(struct quarry) quarries;
	size_t left;
	struct map executions;	  /* by thread and line */
	bool offsets[PAGE_BYTES]; /* where in its page a race is, which is the same in every process */
};

static struct debug_place frame_place(const struct frame *frame)
{
	return debug_place(inquiry.code->debug, frame_site(frame)->instruction);
}

static bool is_at(struct debug_place place, const struct place *wanted)
{
	return place.file && place.line == wanted->line && !strcmp(place.file->given_path, wanted->file);
}

/* A frame keeps the number of its own execution of a line, as a recursive call may start that line again. */
static void on_breakpoint(struct observer *observer)
{
	struct hunt *hunt = CONTAINER_OF(observer, struct hunt, observer);
	struct frame *frame = replay_frame();
	struct debug_place place = frame_place(frame);
	uint64_t key = hash_mix(hash_mix((uintptr_t)place.file->path, place.line), replay_thread()->number);

	frame->entry_step = map_get(&hunt->executions, key) + 1;
	map_set(&hunt->executions, key, frame->entry_step);
}

static bool matches(const struct race_access *wanted, enum access_kind kind, uint64_t address,
		    struct occurrence *occurrence)
{
	const struct thread *thread = replay_thread();
	struct frame *frame = replay_frame();

	if (wanted->kind != kind || wanted->place.thread != thread->number || !frame)
		return false;
	for (const struct call_path *path = path_of(frame), *shown = path->shown; path != shown; path = path->caller)
		frame = frame->parent;

	struct debug_place place = frame_place(frame);
	*occurrence =
		(struct occurrence){ thread->order->segment, replay_stamp(), frame->entry_step, address, place.file };
	return is_at(place, &wanted->place) && frame->entry_step;
}

static void describe_moment(const struct quarry *quarry, size_t side, const struct occurrence *occurrence)
{
	struct race_moment *moment = &quarry->moments[side];

	moment->stamp = occurrence->stamp;
	moment->address = occurrence->address;
	moment->at = xasprintf("%s:%u#%ju", occurrence->file->path, quarry->race->accesses[side].place.line,
			       (uintmax_t)occurrence->execution);
}

/* Gives whether this access of the byte at `address` completes the pair. */
static bool pursue(struct quarry *quarry, enum access_kind kind, uint64_t address)
{
	const struct race_access *accesses = quarry->race->accesses;
	bool is_the_byte = address == quarry->race->address;
	struct occurrence *earlier = map_get_pointer(&quarry->earlier, locate(address));
	struct occurrence occurrence;

	if (is_the_byte && earlier && !clock_covers(&replay_thread()->order->clock, earlier->segment) &&
	    matches(&accesses[1], kind, address, &occurrence)) {
		describe_moment(quarry, 0, earlier);
		describe_moment(quarry, 1, &occurrence);
		return true;
	}
	if ((is_the_byte || accesses[0].place.pid != accesses[1].place.pid) &&
	    matches(&accesses[0], kind, address, &occurrence)) {
		free(earlier);
		map_set_pointer(&quarry->earlier, locate(address), xmemdup(&occurrence, sizeof(occurrence)));
	}
	return false;
}

static void check(struct observer *observer, enum access_kind kind, uint64_t address, uint64_t size)
{
	struct hunt *hunt = CONTAINER_OF(observer, struct hunt, observer);

	for (uint64_t byte = address; !(address & ADDRESS_PRIVATE) && byte - address < size; byte++) {
		if (likely(!hunt->offsets[byte % PAGE_BYTES]))
			continue;
		ARRAY_FOREACH(quarry, hunt->quarries) {
			if (quarry->is_found || (byte - quarry->race->address) % PAGE_BYTES ||
			    !pursue(quarry, kind, byte))
				continue;
			quarry->is_found = true;
			if (!--hunt->left)
				replay_stop(NULL);
		}
	}
}

static void on_read(struct observer *observer, const struct access *access)
{
	check(observer, ACCESS_READ, access->address, access->size);
}

static void on_write(struct observer *observer, const struct access *access)
{
	check(observer, ACCESS_WRITE, access->address, access->size);
}

static void on_copy(struct observer *observer, const struct access *to, uint64_t from)
{
	check(observer, ACCESS_READ, from, to->size);
	on_write(observer, to);
}

static void on_fill(struct observer *observer, uint64_t address, uint64_t size, _unused_ uint8_t byte)
{
	check(observer, ACCESS_WRITE, address, size);
}

static void on_atomic(struct observer *observer, const struct event *event, _unused_ const uint8_t *before,
		      const uint8_t *after)
{
	check(observer, after ? ACCESS_WRITE : ACCESS_READ, event->object, event->operands[0]);
}

static void on_event(struct observer *observer, const struct event *event)
{
	struct range freed = range_freed_by(event);

	check(observer, ACCESS_FREE, freed.address, freed.size);
}

static bool is_racing_line(const struct hunt *hunt, LLVMValueRef instruction)
{
	unsigned line = LLVMGetDebugLocLine(instruction);

	ARRAY_FOREACH(quarry, hunt->quarries)
		for (size_t side = 0; side < 2; side++)
			if (line == quarry->race->accesses[side].place.line &&
			    is_at(debug_place(inquiry.code->debug, instruction), &quarry->race->accesses[side].place))
				return true;
	return false;
}

static void seek_lines_in(const struct hunt *hunt, struct function *function)
{
	bool has_one = false;

	FOREACH_INSTRUCTION(instruction, function->ir)
		has_one = has_one || is_racing_line(hunt, instruction);
	if (!has_one)
		return;
	function_mark_lines(function_index(function));
	for (struct site *site = function->sites + 1; site < function->sites + function->site_count; site++)
		if (site->line_flags && is_racing_line(hunt, site->instruction))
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
	static struct hunt hunt = { .observer = { .variant = VARIANT_STEPS,
						  .sees_atomic_calls = true,
						  .read = on_read,
						  .write = on_write,
						  .copy = on_copy,
						  .fill = on_fill,
						  .atomic = on_atomic,
						  .event = on_event,
						  .breakpoint = on_breakpoint } };

	ARRAY_GROW(*moments, 2 * races->count);
	for (size_t i = 0; i < races->count; i++) {
		if (!can_be_seen(races->items[i]))
			continue;
		ARRAY_PUSH(hunt.quarries, (struct quarry){ races->items[i], moments->items + 2 * i });
		hunt.offsets[races->items[i]->address % PAGE_BYTES] = true;
		hunt.left++;
	}
	if (!hunt.left)
		return NULL;
	ARRAY_FOREACH(each, query->code->numbered)
		seek_lines_in(&hunt, each->function);
	return inquiry_replay(&hunt.observer, "finding when the races happened");
}
