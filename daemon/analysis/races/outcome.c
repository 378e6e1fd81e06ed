/* Stands between the replay and the tracer's hooks for accesses. */
#include "daemon/analysis/races/outcome.h"

/* Of a longer access, only the start is looked up. */
#define BYTES_SOUGHT 4096

static struct outcomes *current;

/* Returns the races whose outcome the access carries. */
static race_set meet(const struct access *access, bool is_write)
{
	const struct frame *frame = replay_frame();
	race_set races = 0;
	bool is_told = false;

	if (!frame || (access->address & ADDRESS_PRIVATE))
		return 0;
	for (uint64_t at = ALIGN_DOWN(access->address, 8); at < access->address + MIN(access->size, BYTES_SOUGHT);
	     at += 8) {
		struct racer *racer =
			map_get_pointer(&current->report->racers,
					racer_key(frame->function, frame->site, at, replay_thread()->order->segment));

		if (racer && current->access)
			current->access(racer, access, is_write);
		is_told |= !!racer;
		races |= racer ? racer->unsettled : 0;
	}
	if (!is_told && current->access)
		current->access(NULL, access, is_write);
	return races & current->followed;
}

static void unsettle_tag(uint64_t *tag, race_set races)
{
	if (races)
		*tag = current->origin(*tag, races);
}

static void unsettle_memory(struct range range, race_set races)
{
	uint64_t writer = 0, origin = 0;

	for (uint64_t at = range.address; races && at < range.address + range.size; at++) {
		uint64_t *cell = &shadow_cells(&current->tracer->evaluator.shadow, at)->writers[at % PAGE_BYTES];

		if (!origin || *cell != writer)
			origin = current->origin(writer = *cell, races);
		*cell = origin;
	}
}

static void on_read(struct observer *observer, const struct access *access)
{
	race_set races = meet(access, false);
	struct frame *frame = replay_frame();

	current->inner.read(observer, access);
	if (races)
		unsettle_tag(access->bytes ? &frame->tags[flow_at(frame)->tag] : &frame->gathered, races);
}

static void on_write(struct observer *observer, const struct access *access)
{
	race_set races = meet(access, true);

	current->inner.write(observer, access);
	unsettle_memory((struct range){ access->address, access->size }, races);
}

static void on_copy(struct observer *observer, const struct access *to, uint64_t from)
{
	race_set races = meet(&(struct access){ from, to->size, NULL }, false) | meet(to, true);

	current->inner.copy(observer, to, from);
	unsettle_memory((struct range){ to->address, to->size }, races);
}

static void on_fill(struct observer *observer, uint64_t address, uint64_t size, uint8_t byte)
{
	race_set races = meet(&(struct access){ address, size, NULL }, true);

	current->inner.fill(observer, address, size, byte);
	unsettle_memory((struct range){ address, size }, races);
}

static void on_atomic(struct observer *observer, const struct event *event, const uint8_t *before, const uint8_t *after)
{
	race_set races = meet(&(struct access){ event->object, event->operands[0], after ?: before }, after);

	current->inner.atomic(observer, event, before, after);
	unsettle_tag(&replay_frame()->tags[flow_at(replay_frame())->tag], before ? races : 0);
	unsettle_memory((struct range){ event->object, event->operands[0] }, after ? races : 0);
}

void outcomes_open(struct outcomes *outcomes)
{
	current = outcomes;
	outcomes->where.racy = outcomes->report->racy;
	outcomes->tracer = tracer_new(&outcomes->where, NULL);

	struct observer *observer = &outcomes->tracer->evaluator.shadow.observer;
	observer->load = NULL;
	observer->store = NULL;
	observer->breakpoint = NULL;
	observer->end = NULL;
	outcomes->inner = *observer;
	observer->read = on_read;
	observer->write = on_write;
	observer->copy = on_copy;
	observer->fill = on_fill;
	observer->atomic = on_atomic;
}
