/* Reads, writes and copies in the shadow memory. */
#include "daemon/memory/shadow.h"

void shadow_begin_step_range(struct shadow *shadow)
{
	shadow->segment = replay_thread()->order->segment;
	ARRAY_PUSH(shadow->step_ranges,
		   (struct step_range){ shadow->counter.steps + 1, shadow->segment, replay_thread()->number });
}

const struct step_range *shadow_step_range_of(const struct shadow *shadow, uint64_t step)
{
	const struct step_range *range = ARRAY_FLOOR(shadow->step_ranges, first_step, step);

	CHECK(range);
	return range;
}

static inline bool is_scalar(const struct access *access)
{
	return access->bytes && access->size - 1 < 8 && access->address % PAGE_BYTES + access->size <= PAGE_BYTES;
}

void shadow_report_change(struct shadow *shadow, struct shadow_page *cells, size_t offset)
{
	if (unlikely(cells->states[offset] & CELL_MONITORED) &&
	    !shadow->monitor->byte(shadow->monitor_context, cells->owner->start + offset, NULL, 0))
		cells->states[offset] &= ~CELL_MONITORED;
}

uint64_t shadow_make_source(struct shadow *shadow, const struct access *bytes, enum byte_source source,
			    const struct shadow_page *cells)
{
	if (source == SOURCE_OUTSIDE && shadow->monitor->changed_outside)
		shadow->monitor->changed_outside(shadow->monitor_context,
						 (struct range){ bytes->address, bytes->size });
	return shadow->maker->source(shadow->maker_context, bytes, source, cells);
}

static void add_piece(piece_list *pieces, uint64_t offset, uint64_t size, uint64_t writer)
{
	if (pieces->count && ARRAY_LAST(*pieces).writer == writer)
		ARRAY_LAST(*pieces).size += size;
	else
		ARRAY_PUSH(*pieces, (struct written_piece){ offset, size, writer });
}

/* Takes in a byte that was read, and returns why it has no writer, should it have none. */
static enum byte_source learn(struct shadow_page *cells, size_t offset, const uint8_t *value, bool has_changed)
{
	uint8_t state = cells->states[offset];

	has_changed |= value && (state & CELL_KNOWN) && cells->values[offset] != *value;
	if (has_changed)
		cells->writers[offset] = 0;
	if (value) {
		cells->values[offset] = *value;
		cells->states[offset] = (state & CELL_STICKY) | CELL_KNOWN;
	}
	if (state & CELL_UNINITIALISED)
		return SOURCE_UNINITIALISED;
	if (!(state & (CELL_KNOWN | CELL_UNCONFIRMED)) && replay_thread()->program->is_late)
		return SOURCE_EARLIER;
	return (state & CELL_KNOWN) && !has_changed ? SOURCE_INITIAL : SOURCE_OUTSIDE;
}

static struct access part_of(const struct access *access, uint64_t offset, uint64_t size)
{
	return (struct access){ access->address + offset, size, access->bytes ? access->bytes + offset : NULL };
}

/* Whoever changed one byte of a number wrote all of it. */
static bool is_changed_number(const struct shadow_page *cells, const struct access *part)
{
	size_t offset = part->address % PAGE_BYTES;

	for (size_t i = 0; is_scalar(part) && i < part->size; i++)
		if (!(cells->states[offset + i] & CELL_KNOWN) || cells->writers[offset + i] != cells->writers[offset])
			return false;
	return is_scalar(part) && memcmp(cells->values + offset, part->bytes, part->size) != 0;
}

/* Bytes without a writer get one step for each run of them, which later reads share. */
static void learn_part(struct shadow *shadow, struct shadow_page *cells, const struct access *part)
{
	size_t offset = part->address % PAGE_BYTES;
	uint8_t sources[PAGE_BYTES];

	bool has_changed = is_changed_number(cells, part);

	for (size_t i = 0; i < part->size; i++)
		sources[i] = learn(cells, offset + i, part->bytes ? part->bytes + i : NULL, has_changed);
	for (size_t start = 0, end; start < part->size; start = end) {
		end = start + 1;
		if (cells->writers[offset + start])
			continue;
		while (end < part->size && !cells->writers[offset + end] && sources[end] == sources[start])
			end++;

		struct access run = part_of(part, start, end - start);
		bool is_new = sources[start] == SOURCE_EARLIER && objects_block_at(&shadow->objects, run.address);
		uint64_t step = shadow_make_source(shadow, &run, is_new ? SOURCE_OUTSIDE : sources[start], cells);
		if (sources[start] == SOURCE_OUTSIDE)
			cells_touch(cells, offset + start, end - start);
		for (size_t i = start; i < end; i++)
			cells->writers[offset + i] = step;
	}
}

static uint8_t any_state(const struct shadow_page *cells, size_t offset, size_t size)
{
	uint8_t states = 0;

	for (size_t i = 0; i < size; i++)
		states |= cells->states[offset + i];
	return states;
}

static bool any_unsure(const struct shadow_page *cells, size_t offset, size_t size)
{
	for (size_t i = 0; i < size; i++)
		if (cells->states[offset + i] != CELL_KNOWN)
			return true;
	return false;
}

static void read_part(struct shadow *shadow, const struct access *part, uint64_t done)
{
	struct shadow_page *cells = shadow_cells(shadow, part->address);
	size_t offset = part->address % PAGE_BYTES;
	uint8_t states = any_state(cells, offset, part->size);

	/* The thread that a handler interrupted has run ahead of it, so the two are as good as racing. */
	bool may_be_overwritten = (states & CELL_RACY) || replay_stream()->kind == STREAM_HANDLER;
	uint64_t earlier = may_be_overwritten && part->bytes ? shadow_resolve_racy_read(shadow, part) : 0;

	if (any_unsure(cells, offset, part->size))
		cells_touch(cells, offset, part->size);
	if (!earlier)
		learn_part(shadow, cells, part);
	for (size_t i = 0; i < part->size; i++) {
		uint64_t writer = earlier ?: cells->writers[offset + i];

		add_piece(&shadow->pieces, done + i, 1, writer);
		if (unlikely(cells->states[offset + i] & CELL_MONITORED) && part->bytes &&
		    !shadow->monitor->byte(shadow->monitor_context, cells->owner->start + offset + i, part->bytes + i,
					   writer))
			cells->states[offset + i] &= ~CELL_MONITORED;
	}
}

static uint64_t read_slowly(struct shadow *shadow, const struct access *access)
{
	shadow->pieces.count = 0;
	for (uint64_t done = 0, size; done < access->size; done += size) {
		struct access part =
			part_of(access, done, size = page_part(access->address + done, access->size - done));

		shadow_make_room(shadow, size);
		read_part(shadow, &part, done);
	}
	return shadow->pieces.count == 1 ? shadow->pieces.items[0].writer : 0;
}

uint64_t shadow_read(struct shadow *shadow, const struct access *access)
{
	const struct shadow_page *cells =
		access->bytes ? shadow_quick_cells(shadow, access->address, access->size) : NULL;
	size_t offset = access->address % PAGE_BYTES;

	if (likely(cells && FOR_SIZE(access->size, cells_are_settled, cells, offset, access->bytes)))
		return cells->writers[offset];
	return read_slowly(shadow, access);
}

static void write_part(struct shadow *shadow, const struct access *part, uint64_t step)
{
	struct shadow_page *cells = shadow_cells(shadow, part->address);
	size_t offset = part->address % PAGE_BYTES;
	uint8_t states = any_state(cells, offset, part->size);

	CHECK(offset + part->size <= PAGE_BYTES);
	cells_touch(cells, offset, part->size);
	if (states & CELL_RACY)
		shadow_note_racy_write(shadow, part);
	for (size_t i = 0; (states & CELL_MONITORED) && i < part->size; i++)
		shadow_report_change(shadow, cells, offset + i);
	for (size_t i = 0; i < part->size; i++) {
		cells->writers[offset + i] = step;
		cells->states[offset + i] = (cells->states[offset + i] & CELL_STICKY) | (part->bytes ? CELL_KNOWN : 0);
	}
	if (part->bytes)
		memmove(cells->values + offset, part->bytes, part->size);
}

void shadow_write(struct shadow *shadow, const struct access *access, uint64_t step)
{
	struct shadow_page *cells = access->bytes ? shadow_quick_cells(shadow, access->address, access->size) : NULL;

	if (likely(cells &&
		   FOR_SIZE(access->size, cells_write, cells, access->address % PAGE_BYTES, access->bytes, step)))
		return;
	for (uint64_t done = 0, size; done < access->size; done += size) {
		struct access part =
			part_of(access, done, size = page_part(access->address + done, access->size - done));

		shadow_make_room(shadow, size);
		write_part(shadow, &part, step);
	}
}

void shadow_fill(struct shadow *shadow, struct range range, uint8_t byte, uint64_t step)
{
	uint8_t bytes[PAGE_BYTES];

	memset(bytes, byte, MIN(range.size, sizeof(bytes)));
	for (uint64_t done = 0, size; done < range.size; done += size) {
		size = page_part(range.address + done, range.size - done);
		shadow_make_room(shadow, size);
		write_part(shadow, &(struct access){ range.address + done, size, bytes }, step);
	}
}

/* Both ranges are within a page. What a copy of racy bytes got is known only if the copy itself showed it. */
static void copy_part(struct shadow *shadow, const struct access *to, uint64_t from)
{
	uint8_t values[PAGE_BYTES], states[PAGE_BYTES];

	read_slowly(shadow, &(struct access){ from, to->size, to->bytes });

	const struct shadow_page *source = shadow_cells(shadow, from);
	memcpy(values, to->bytes ?: source->values + from % PAGE_BYTES, to->size);
	memcpy(states, source->states + from % PAGE_BYTES, to->size);

	struct shadow_page *target = shadow_cells(shadow, to->address);
	ARRAY_FOREACH(piece, shadow->pieces) {
		uint8_t state = states[piece->offset];
		struct access part = { to->address + piece->offset, piece->size, values + piece->offset };
		struct access shown = { part.address, part.size,
					to->bytes || (state & ~CELL_MONITORED) == CELL_KNOWN ? part.bytes : NULL };

		write_part(shadow, &part, shadow->maker->copy(shadow->maker_context, &shown, piece->writer));
	}
	for (size_t i = 0; !to->bytes && i < to->size; i++) {
		uint8_t *state = &target->states[to->address % PAGE_BYTES + i];

		*state = (*state & CELL_STICKY) | (states[i] & CELL_RACY ? 0 : states[i] & ~CELL_STICKY);
		if (states[i] & CELL_UNCONFIRMED)
			target->exposed_by = source->exposed_by;
	}
}

/* How many of `size` bytes that end at `end` are in the page of the last. */
static size_t last_page_part(uint64_t end, uint64_t size)
{
	return MIN(size, (end - 1) % PAGE_BYTES + 1);
}

void shadow_copy(struct shadow *shadow, const struct access *to, uint64_t from)
{
	bool is_backward = to->address - from < to->size;

	for (uint64_t left = to->size, size; left; left -= size) {
		uint64_t done = to->size - left;

		size = is_backward ? last_page_part(from + left, last_page_part(to->address + left, left))
				   : page_part(from + done, page_part(to->address + done, left));

		uint64_t offset = is_backward ? left - size : done;
		struct access part = part_of(to, offset, size);
		copy_part(shadow, &part, from + offset);
	}
}
