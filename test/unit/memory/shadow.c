/* Shadow memory, against plain arrays of bytes. */
#include "daemon/memory/shadow.h"

#include "test/unit/memory/fixture.h"
#include "test/unit/replay/random.h"

#define BASE 0x70000000
#define SPAN (5 * PAGE_BYTES)
#define PROCESSES 4

static struct shadow shadow;
static struct pages no_racy_bytes;

/*
 * The shadow memory decides how many steps a copy takes, so the model cannot know their numbers. It compares their
 * *lineage*: a hash of the write that a byte first came from, and of each copy that it has been through since.
 */
static ARRAY(uint64_t) lineages; /* by step */
static uint64_t copy_count;

static struct process_model {
	struct thread *thread;
	uint8_t values[SPAN];
	uint64_t lineages[SPAN];
	bool is_written[SPAN];
} models[PROCESSES];

/* The steps that were made for bytes without a writer. */
static ARRAY(struct made_source {
	uint64_t address, size;
	enum byte_source source;
}) sources;

static uint64_t take_step(uint64_t lineage)
{
	uint64_t step = shadow_step(&shadow);

	ARRAY_GROW(lineages, step + 1);
	lineages.items[step] = lineage;
	return step;
}

static uint64_t make_source(_unused_ void *context, const struct access *bytes, enum byte_source source,
			    _unused_ const struct shadow_page *page)
{
	ARRAY_PUSH(sources, (struct made_source){ bytes->address, bytes->size, source });
	return take_step(0);
}

static uint64_t make_copy(_unused_ void *context, _unused_ const struct access *to, uint64_t writer)
{
	return take_step(hash_mix(lineages.items[writer], copy_count));
}

static void start(void)
{
	static const struct step_maker maker = { make_source, make_copy };

	models[0].thread = fixture_start();
	shadow.racy = &no_racy_bytes;
	shadow.notes_touches = true;
	shadow_observe(&shadow, &fixture_options, &maker, NULL);
}

TestSuite(shadow, .init = start);

static void write_bytes(struct process_model *model, size_t at, size_t size, bool is_fill)
{
	uint64_t lineage = random_word(), step = take_step(lineage);
	uint8_t byte = random_below(2) * lineage;

	if (is_fill) {
		memset(model->values + at, byte, size);
		shadow_fill(&shadow, (struct range){ BASE + at, size }, byte, step);
	} else {
		fill_with_noise(model->values + at, size, step);
		shadow_write(&shadow, &(struct access){ BASE + at, size, model->values + at }, step);
	}
	for (size_t i = at; i < at + size; i++)
		model->lineages[i] = lineage;
	memset(model->is_written + at, true, size);
}

/* A short copy shows its bytes, and a bulk copy does not. */
static void copy_bytes(struct process_model *model, size_t to, size_t from, size_t size)
{
	copy_count++;
	memmove(model->values + to, model->values + from, size);
	memmove(model->lineages + to, model->lineages + from, size * sizeof(uint64_t));
	for (size_t i = to; i < to + size; i++)
		model->lineages[i] = hash_mix(model->lineages[i], copy_count);
	memset(model->is_written + to, true, size);
	shadow_copy(&shadow, &(struct access){ BASE + to, size, random_below(2) ? model->values + to : NULL },
		    BASE + from);
}

static void expect_piece(const struct process_model *model, size_t at, size_t size, uint64_t writer)
{
	for (size_t i = at; i < at + size; i++)
		if (model->lineages[i] != lineages.items[writer])
			cr_assert_fail("byte %zu was not written by step %ju", i, writer);
}

static void expect_read(const struct process_model *model, size_t at, size_t size)
{
	for (size_t i = at; i < at + size; i++) {
		const struct shadow_page *cells = shadow_cells(&shadow, BASE + i);

		if (cells->states[i % PAGE_BYTES] != CELL_KNOWN || cells->values[i % PAGE_BYTES] != model->values[i])
			cr_assert_fail("byte %zu has lost its value", i);
	}

	uint64_t writer = shadow_read(&shadow, &(struct access){ BASE + at, size, model->values + at }), done = 0;
	cr_assert_eq(sources.count, 0, "bytes that were written seem to have no writer");
	if (writer)
		return expect_piece(model, at, size, writer);
	cr_assert_gt(shadow.pieces.count, 1);
	ARRAY_FOREACH(piece, shadow.pieces) {
		cr_assert(piece->offset == done && piece->writer != TAKE(writer, piece->writer));
		expect_piece(model, at + done, piece->size, piece->writer);
		done += piece->size;
	}
	cr_assert_eq(done, size);
}

/* Half of the ranges lie about the edge of a page. */
static size_t random_start(size_t size)
{
	size_t at = random_below(2) ? random_below(SPAN)
				    : (1 + random_below(SPAN / PAGE_BYTES - 1)) * PAGE_BYTES + random_below(32) - 16;

	return MIN(at, SPAN - size);
}

static void access_at_random(struct process_model *model)
{
	size_t size = random_below(2) ? 1u << random_below(4) : random_size(13), at = random_start(size);
	size_t near = at + random_below(2 * size + 1), choice = random_below(6);

	if (choice < 2)
		write_bytes(model, at, size, choice);
	else if (choice == 2)
		copy_bytes(model, at, random_start(size), size);
	else if (choice == 3)
		copy_bytes(model, at, MIN(MAX(near, size) - size, SPAN - size), size);
	else
		expect_read(model, at, size);
}

static void pack_at_times(void)
{
	if (!random_below(10) && shadow.working_set.pages.count > shadow.working_set.first)
		shadow_pack_oldest(&shadow);
}

Test(shadow, read_finds_the_writer_of_each_byte_after_writes_fills_and_overlapping_copies)
{
	write_bytes(models, 0, SPAN, true);
	for (int i = 0; i < 6000; i++)
		access_at_random(models);
	expect_read(models, 0, SPAN);
}

Test(shadow, forked_process_starts_with_its_parents_cells_and_then_has_its_own_even_if_packed)
{
	size_t count = 1;

	write_bytes(models, 0, SPAN, true);
	for (int i = 1; i <= 3000; i++) {
		struct process_model *model = &models[random_below(count)];

		fixture_switch(model->thread);
		if (i % 500 == 0 && count < PROCESSES) {
			shadow_pack_oldest(&shadow);
			models[count] = *model;
			models[count++].thread = fixture_fork();
		}
		access_at_random(model);
		pack_at_times();
	}
	for (size_t i = 0; i < PROCESSES; i++) {
		fixture_switch(models[i].thread);
		expect_read(&models[i], 0, SPAN);
	}
}

static bool lists(const range_list *ranges, location where)
{
	const struct range *below = ARRAY_FLOOR(*ranges, address, where);

	return below && where - below->address < below->size;
}

Test(shadow, touched_ranges_name_all_that_was_written_even_in_pages_that_were_packed)
{
	write_bytes(models, 0, SPAN, true);
	for (int interval = 0; interval < 60; interval++) {
		_cleanup_array_ range_list touched = shadow_take_touched(&shadow);

		for (size_t i = 1; i < touched.count; i++)
			cr_assert_geq(touched.items[i].address,
				      touched.items[i - 1].address + touched.items[i - 1].size);
		for (size_t i = 0; i < SPAN; i++)
			if (TAKE(models->is_written[i], false) && !lists(&touched, locate(BASE + i)))
				cr_assert_fail("byte %zu of interval %d", i, interval);
		for (size_t left = random_size(7); left--; pack_at_times())
			access_at_random(models);
	}
}

Test(shadow, read_that_confirms_what_is_known_touches_nothing)
{
	write_bytes(models, 0, SPAN, false);
	free(shadow_take_touched(&shadow).items);
	expect_read(models, 0, SPAN);
	write_bytes(models, 64, 8, false);

	_cleanup_array_ range_list touched = shadow_take_touched(&shadow);
	cr_assert_eq(touched.count, 1);
	cr_expect(touched.items[0].address == locate(BASE + 64) && touched.items[0].size == 8);
}

Test(shadow, oldest_pages_are_packed_past_the_working_set_and_lose_nothing)
{
	/* Runs whose writers go up by a constant step, and then down. */
	for (size_t at = 0; at < PAGE_BYTES; at += 4)
		write_bytes(models, at, 4, false);
	for (size_t at = SPAN; at > PAGE_BYTES; at -= 8)
		write_bytes(models, at - 8, 8, true);
	for (uint64_t page = 0; page <= WORKING_SET_MIN; page++)
		shadow_fill(&shadow, (struct range){ BASE + SPAN + page * PAGE_BYTES, 1 }, 1, take_step(0));

	for (size_t at = 0; at < SPAN; at += PAGE_BYTES) {
		const struct shadow_page *cells = pages_find(&shadow.pages, locate(BASE + at))->data;

		cr_assert(cells->packed_size && cells->packed_size < PAGE_BYTES + 100);
	}
	expect_read(models, 0, SPAN);
}

static uint64_t read_word(uint64_t address, uint64_t value)
{
	return shadow_read(&shadow, &(struct access){ address, sizeof(value), (const uint8_t *)&value });
}

static void expect_new_source(uint64_t address, enum byte_source source)
{
	cr_assert_eq(sources.count, 1);

	struct made_source made = ARRAY_POP(sources);
	cr_expect(made.address == address && made.size == 8 && made.source == source, "source %d", made.source);
}

Test(shadow, bytes_without_a_writer_get_one_step_that_says_where_they_came_from)
{
	uint64_t first = read_word(BASE, 5);

	expect_new_source(BASE, SOURCE_OUTSIDE);
	cr_expect(read_word(BASE, 5) == first && !sources.count);

	/* Only one byte differs, but the whole number counts as changed. */
	cr_expect_gt(read_word(BASE, 6), first);
	expect_new_source(BASE, SOURCE_OUTSIDE);

	fixture_options.observers.memory[0].callbacks->local(&shadow, BASE, 8);
	read_word(BASE, 6);
	expect_new_source(BASE, SOURCE_UNINITIALISED);
}

Test(shadow, new_block_forgets_the_writers_of_its_own_bytes_and_no_others)
{
	const size_t at = 104, size = 3 * PAGE_BYTES;

	write_bytes(models, 0, SPAN, false);
	free(shadow_take_touched(&shadow).items);
	fixture_event(EVENT_ALLOCATE, BASE + at, size, true);

	_cleanup_array_ range_list touched = shadow_take_touched(&shadow);
	expect_read(models, 0, at);
	expect_read(models, at + size, SPAN - at - size);
	for (uint64_t address = BASE + at; address < BASE + at + size; address += 8) {
		cr_assert(lists(&touched, locate(address)));
		read_word(address, 0);
		expect_new_source(address, SOURCE_INITIAL);
	}
}
