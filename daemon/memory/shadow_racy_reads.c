/*
 * Racy bytes in the shadow memory. A replay may make a write before a read that really came first, and racing writes in
 * either order. So the value that a read logged picks its writer from the recent ones.
 */
#include "daemon/memory/shadow.h"

#define GENERATION_SIZE (1 << 21)

static uint64_t value_key(const struct access *access)
{
	uint64_t key = hash_mix(locate(access->address), access->size);

	for (uint64_t i = 0; i < access->size; i++)
		key = (key + access->bytes[i]) * 0x100000001b3;
	return key;
}

static void remember(struct shadow *shadow, const struct access *access, uint64_t writer)
{
	if (shadow->recent_writers[0].count == GENERATION_SIZE) {
		map_clear(&shadow->recent_writers[1]);
		shadow->recent_writers[1] = TAKE(shadow->recent_writers[0], (struct map){ 0 });
	}
	map_set(&shadow->recent_writers[0], value_key(access), writer + 1);
}

static void add_racing_write(struct shadow *shadow, const struct access *access)
{
	const struct thread *thread = replay_thread();
	struct write_race *write_race = map_get_pointer(&shadow->write_races, locate(access->address));
	size_t kept = 0;

	if (!write_race)
		map_set_pointer(&shadow->write_races, locate(access->address), write_race = NEW(struct write_race));
	ARRAY_FOREACH(racing, write_race->writes)
		if (write_race->size == access->size && !clock_covers(&thread->order->clock, racing->segment))
			write_race->writes.items[kept++] = *racing;
	write_race->writes.count = kept;
	write_race->size = access->size;
	memcpy(ARRAY_PUSH(write_race->writes, (struct racing_write){ thread->order->segment, thread->number })->bytes,
	       access->bytes, access->size);
}

void shadow_note_racy_write(struct shadow *shadow, const struct access *access)
{
	const struct shadow_page *cells = shadow_cells(shadow, access->address);
	size_t offset = access->address % PAGE_BYTES;

	if (access->size > sizeof(((struct racing_write *)NULL)->bytes))
		return;
	if (cells->states[offset] & CELL_KNOWN)
		remember(shadow, &(struct access){ access->address, access->size, cells->values + offset },
			 cells->writers[offset]);
	if (access->bytes)
		add_racing_write(shadow, access);
}

/* Whether the reader follows all the writes. Then what it saw is what they left. */
static bool settles(struct shadow *shadow, const struct access *access, uint64_t last_writer)
{
	const struct vector_clock *clock = &replay_thread()->order->clock;
	struct write_race *write_race = map_get_pointer(&shadow->write_races, locate(access->address));

	if (replay_stream()->kind == STREAM_HANDLER ||
	    (last_writer && last_writer <= shadow->counter.steps &&
	     !clock_covers(clock, shadow_step_range_of(shadow, last_writer)->segment)))
		return false;
	for (size_t i = 0; write_race && i < write_race->writes.count; i++)
		if (!clock_covers(clock, write_race->writes.items[i].segment))
			return false;
	if (write_race)
		write_race->writes.count = 0;
	return true;
}

uint64_t shadow_resolve_racy_read(struct shadow *shadow, const struct access *access)
{
	struct shadow_page *cells = shadow_cells(shadow, access->address);
	size_t offset = access->address % PAGE_BYTES;
	bool is_settled = settles(shadow, access, cells->writers[offset]);

	if (!(cells->states[offset] & CELL_KNOWN) || !memcmp(cells->values + offset, access->bytes, access->size))
		return 0;

	uint64_t key = value_key(access),
		 found = map_get(&shadow->recent_writers[0], key) ?: map_get(&shadow->recent_writers[1], key);
	if (!found && is_settled)
		return 0;

	uint64_t writer =
		found > 1 ? found - 1 : shadow_make_source(shadow, access, found ? SOURCE_INITIAL : SOURCE_RACE, cells);
	if (!is_settled)
		return writer;
	memcpy(cells->values + offset, access->bytes, access->size);
	for (size_t i = 0; i < access->size; i++)
		cells->writers[offset + i] = writer;
	return 0;
}
