/*
 * Racy bytes in the world. A replay may make a write before a read that really came first, and racing writes in
 * either order. So the value that a read logged picks its writer from the recent ones.
 */
#include "daemon/memory/shadow.h"

#define HISTORY_GENERATION (1 << 21)

static uint64_t history_key(const struct access *access)
{
	uint64_t key = hash_mix(locate(access->address), access->size);

	for (uint64_t i = 0; i < access->size; i++)
		key = (key + access->bytes[i]) * 0x100000001b3;
	return key;
}

static void remember(struct world *world, const struct access *access, uint64_t writer)
{
	if (world->history[0].count == HISTORY_GENERATION) {
		map_clear(&world->history[1]);
		world->history[1] = TAKE(world->history[0], (struct map){ 0 });
	}
	map_set(&world->history[0], history_key(access), writer + 1);
}

static void add_rival(struct world *world, const struct access *access)
{
	const struct thread *thread = replay_thread();
	struct rivalry *rivalry = map_get_pointer(&world->rivalries, locate(access->address));
	size_t kept = 0;

	if (!rivalry)
		map_set_pointer(&world->rivalries, locate(access->address), rivalry = NEW(struct rivalry));
	ARRAY_FOREACH(rival, rivalry->rivals)
		if (rivalry->size == access->size && !clock_covers(&thread->order->clock, rival->segment))
			rivalry->rivals.items[kept++] = *rival;
	rivalry->rivals.count = kept;
	rivalry->size = access->size;
	memcpy(ARRAY_PUSH(rivalry->rivals, (struct rival){ thread->order->segment, thread->number })->bytes,
	       access->bytes, access->size);
}

void world_note_racy_write(struct world *world, const struct access *access)
{
	const struct cells *cells = world_cells(world, access->address);
	size_t offset = access->address % PAGE_BYTES;

	if (access->size > sizeof(((struct rival *)NULL)->bytes))
		return;
	if (cells->states[offset] & CELL_KNOWN)
		remember(world, &(struct access){ access->address, access->size, cells->values + offset },
			 cells->writers[offset]);
	if (access->bytes)
		add_rival(world, access);
}

/* Whether the reader follows all the writes. Then what it saw is what they left. */
static bool settles(struct world *world, const struct access *access, uint64_t last_writer)
{
	const struct vector_clock *clock = &replay_thread()->order->clock;
	struct rivalry *rivalry = map_get_pointer(&world->rivalries, locate(access->address));

	if (replay_stream()->kind == STREAM_HANDLER ||
	    (last_writer && last_writer <= world->steps &&
	     !clock_covers(clock, world_stretch_of(world, last_writer)->segment)))
		return false;
	for (size_t i = 0; rivalry && i < rivalry->rivals.count; i++)
		if (!clock_covers(clock, rivalry->rivals.items[i].segment))
			return false;
	if (rivalry)
		rivalry->rivals.count = 0;
	return true;
}

uint64_t world_resolve_racy_read(struct world *world, const struct access *access)
{
	struct cells *cells = world_cells(world, access->address);
	size_t offset = access->address % PAGE_BYTES;
	bool is_settled = settles(world, access, cells->writers[offset]);

	if (!(cells->states[offset] & CELL_KNOWN) || !memcmp(cells->values + offset, access->bytes, access->size))
		return 0;

	uint64_t key = history_key(access),
		 found = map_get(&world->history[0], key) ?: map_get(&world->history[1], key);
	if (!found && is_settled)
		return 0;

	uint64_t writer =
		found > 1 ? found - 1 : world->source(world, access, found ? SOURCE_INITIAL : SOURCE_RACE, cells);
	if (!is_settled)
		return writer;
	memcpy(cells->values + offset, access->bytes, access->size);
	for (size_t i = 0; i < access->size; i++)
		cells->writers[offset + i] = writer;
	return 0;
}

void world_forget_races(struct world *world)
{
	MAP_FOREACH(entry, &world->rivalries) {
		ARRAY_FREE(((struct rivalry *)entry->pointer)->rivals);
		free(entry->pointer);
	}
	map_clear(&world->rivalries);
	map_clear(&world->history[0]);
	map_clear(&world->history[1]);
}
