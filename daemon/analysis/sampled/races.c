/* Detects races in samples: pairs of accesses in one window that nothing orders. races/collector.h does the rest. */
#include "daemon/analysis/races/races.h"

#include "common/words.h"
#include "daemon/analysis/fold.h"
#include "daemon/analysis/sampled/walk.h"

/* Of a longer copy, only the start is compared. */
#define WORDS_MAX 512
#define LOCKS_SHOWN 4

/* A thread's latest access to a word from one place. What follows it also follows the earlier ones. */
struct sampled_access {
	const struct operation *operation;
	segment_id segments[ORDER_KINDS];	    /* its segment in each order */
	const struct operation *locks[LOCKS_SHOWN]; /* the calls that took the locks that it held */
	uint8_t bytes; /* a mask of those in the word, without any that are used as atomics */
};

typedef ARRAY(struct sampled_access) sampled_access_list;

struct sampled_race_search {
	struct walk walk;
	const struct sampled_window *window;
	struct map words; /* to a sampled_access_list */
	struct race_collector collector;
};

/* A pair as the collector hands it back. */
struct sampled_pair {
	const struct sampled_access *earlier, *later;
};

static void forget_word(struct sampled_race_search *search, uint64_t word)
{
	sampled_access_list *accesses = map_get_pointer(&search->words, word);

	if (accesses)
		free(accesses->items);
	free(accesses);
	map_set(&search->words, word, 0);
}

/* It goes through the range or through the table, whichever is smaller. */
static void forget_range(struct sampled_race_search *search, uint64_t first, uint64_t count)
{
	_cleanup_array_ ARRAY(uint64_t) words = { 0 };

	for (uint64_t i = 0; count <= search->words.capacity && i < count; i++)
		ARRAY_PUSH(words, first + i);
	if (count > search->words.capacity)
		MAP_FOREACH(entry, &search->words)
			if (entry->key - first < count)
				ARRAY_PUSH(words, entry->key);
	ARRAY_FOREACH(word, words)
		forget_word(search, *word);
}

static struct race_access describe_access(const struct sampled_access *access)
{
	struct race_access described = { operation_writes(access->operation) ? ACCESS_WRITE : ACCESS_READ,
					 place_of_operation(access->operation), stack_of_operation(access->operation),
					 value_of_operation(access->operation) };

	for (size_t i = 0; i < LOCKS_SHOWN && access->locks[i]; i++)
		ARRAY_PUSH(described.locks, name_synchronisation(access->locks[i]) + strlen("lock "));
	return described;
}

static void describe_pair(_unused_ struct query *query, const void *accesses, struct race *race)
{
	const struct sampled_pair *pair = accesses;
	const struct sample *a = pair->earlier->operation->sample, *b = pair->later->operation->sample;
	location start = MAX(a->location, b->location);

	race->address = b->address + (start - b->location);
	race->size = MIN(a->location + a->size, b->location + b->size) - start;
	race->accesses[0] = describe_access(pair->earlier);
	race->accesses[1] = describe_access(pair->later);
	race->may_be_atomic =
		!race->both_write && a->size <= sizeof(uint64_t) && !((a->flags | b->flags) & SAMPLE_UPDATE);
}

static uint64_t line_key(const struct operation *operation)
{
	const struct binary_place *place = operation_place(operation);

	return place->file ? hash_mix(text_hash(place->file), place->line) : (uintptr_t)place;
}

/* The narrower access says more about what was hit. */
static struct sampled_name name_pair(const struct operation *earlier, const struct operation *later)
{
	bool is_earlier = earlier->sample->size < later->sample->size;
	struct sampled_name name = operation_name(is_earlier ? earlier : later, 0);

	if (name.is_known)
		return name;
	free(name.text);
	return operation_name(is_earlier ? later : earlier, 0);
}

/* Two lines may reach one block by different pointers, so only the name of a variable tells races apart. */
static struct race_identity identify_pair(const void *accesses)
{
	const struct sampled_pair *pair = accesses;
	const struct operation *earlier = pair->earlier->operation, *later = pair->later->operation;
	struct sampled_name name = name_pair(earlier, later);

	return (struct race_identity){ { line_key(earlier), line_key(later) },
				       name.is_static ? name_shape(name.text) : 0,
				       name.text };
}

static void collect(struct sampled_race_search *search, const struct sampled_access *earlier,
		    const struct sampled_access *later, bool is_possible)
{
	const struct sample *a = earlier->operation->sample, *b = later->operation->sample;

	race_collect(&search->collector,
		     &(struct racing_pair){ hash_mix(hash_mix(a->frame, b->frame), b->location),
					    is_possible ? CERTAINTY_POSSIBLE : CERTAINTY_OBSERVED, a->kind == b->kind,
					    &(struct sampled_pair){ earlier, later } });
}

/* Whether the instruction, or the read just before it, shows that it is no atomic load or store. */
static bool is_surely_plain(const struct operation *operation)
{
	const struct sample *sample = operation->sample,
			    *before = operation->previous ? operation->previous->sample : NULL;

	return sample->size > sizeof(uint64_t) || sample->flags & SAMPLE_UPDATE ||
	       (operation_writes(operation) && before && before->kind == SAMPLE_READ &&
		before->location == sample->location);
}

/*
 * Whether the access may be a means of synchronising. Without the source, an atomic load or store looks like any other.
 * And an OpenMP runtime synchronises by plain accesses to its own memory.
 */
static bool may_synchronise(const struct operation *operation)
{
	const char *module = operation_module(operation) ? operation_module(operation)->path : "";

	return strstr(module, "/libgomp.so") || strstr(module, "/libomp.so") ||
	       (!frame_places(operation->run, operation->sample->frame)->items[0].file && !is_surely_plain(operation));
}

static bool is_ordered(const struct sampled_access *earlier, const struct walk_thread *thread, enum order_kind kind)
{
	return clock_covers(&thread->orders[kind]->clock, earlier->segments[kind]);
}

/* Checks one word of an access. Two that overlap in several words count once, in the first of those. */
static void check_for_races(struct sampled_race_search *search, uint64_t word, struct sampled_access access,
			    const struct walk_thread *thread)
{
	sampled_access_list *accesses = map_get_pointer(&search->words, word) ?: NEW(sampled_access_list);
	const struct sample *sample = access.operation->sample;
	struct sampled_access *own = NULL;

	map_set_pointer(&search->words, word, accesses);
	access.bytes = bytes_in_word(sample, word) & ~map_get(&access.operation->run->atomics, word);
	ARRAY_FOREACH(earlier, *accesses) {
		const struct sample *other = earlier->operation->sample;

		if (earlier->operation->thread == access.operation->thread) {
			if (other->frame == sample->frame && other->kind == sample->kind &&
			    earlier->bytes == access.bytes)
				own = earlier;
		} else if (earlier->bytes & access.bytes &&
			   (operation_writes(earlier->operation) || operation_writes(access.operation)) &&
			   word == MAX(sample->location, other->location) / 8 &&
			   !is_ordered(earlier, thread, ORDER_SURE)) {
			collect(search, earlier, &access,
				search->window->doubts ||
					(may_synchronise(earlier->operation) && may_synchronise(access.operation)) ||
					is_ordered(earlier, thread, ORDER_GENEROUS));
		}
	}
	if (own)
		*own = access;
	else
		ARRAY_PUSH(*accesses, access);
}

static struct sampled_access access_of(const struct operation *operation, const struct walk_thread *thread)
{
	struct sampled_access access = {
		operation, { thread->orders[ORDER_SURE]->segment, thread->orders[ORDER_GENEROUS]->segment }
	};
	size_t shown = 0;

	ARRAY_FOREACH(lock, thread->locks)
		if (shown < LOCKS_SHOWN &&
		    ((*lock)->sample->kind == SAMPLE_LOCK || (*lock)->sample->kind == SAMPLE_READ_LOCK))
			access.locks[shown++] = *lock;
	return access;
}

static void visit(struct walk *walk, const struct operation *operation, const struct walk_thread *thread)
{
	struct sampled_race_search *search = CONTAINER_OF(walk, struct sampled_race_search, walk);
	const struct sample *sample = operation->sample;

	if (!sample)
		return;
	if (TAKE(search->window, operation->window) != operation->window) {
		forget_range(search, 0, UINT64_MAX);
		map_clear(&search->collector.by_key);
	}

	uint64_t first = sample->location / 8, count = (sample->location % 8 + sample->size + 7) / 8;

	if (sample->kind == SAMPLE_FREE)
		forget_range(search, first, count);
	if (operation_is_access(operation))
		for (uint64_t i = 0; i < MIN(count, WORDS_MAX); i++)
			check_for_races(search, first + i, access_of(operation, thread), thread);
}

void races_find_sampled(struct query *query, struct race_findings *findings)
{
	struct sampled_race_search search = {
		.walk.visit = visit, .collector = { query, identify_pair, describe_pair, .is_sampled = true }
	};

	walk_operations(&search.walk, query->sampled);
	races_add(findings, &search.collector);
	if (findings->wants_predicted)
		limit_add(&query->limits, LIMIT_SAMPLED_NO_PREDICTION);
}
