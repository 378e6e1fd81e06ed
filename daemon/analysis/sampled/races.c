/* Finds the pairs of accesses in one window that nothing orders, and groups them by their lines and variable. */
#include "daemon/analysis/fold.h"
#include "daemon/analysis/sampled/walk.h"
#include "daemon/debuginfo/text.h"

/* Of a longer copy, only the start is compared. */
#define WORDS_MAX 512
#define LOCKS_SHOWN 4

/* A task's latest access to a word from one place. If that is ordered, so are its earlier ones. */
struct mark {
	const struct operation *operation;
	segment_id segments[ORDER_KINDS];
	const struct operation *locks[LOCKS_SHOWN];
	uint8_t bytes;
};

typedef ARRAY(struct mark) mark_list;

struct finding {
	Ppd__Race *race;
	int rank;	    /* of the pair that is shown */
	uint64_t counts[2]; /* of observed and possible pairs */
	bool may_be_flag;
};

struct search {
	struct walk walk;
	const struct sampled_window *window;
	struct map words;    /* to a mark_list */
	struct map findings; /* by the two lines and the variable */
	struct map recent;   /* the same, by the two frames and the word */
	ARRAY(struct finding *) all;
};

static void forget_word(struct search *search, uint64_t word)
{
	mark_list *marks = map_get_pointer(&search->words, word);

	if (marks)
		free(marks->items);
	free(marks);
	map_set(&search->words, word, 0);
}

static void forget_range(struct search *search, uint64_t first, uint64_t count)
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

static Ppd__Access *describe_access(const struct mark *mark)
{
	Ppd__Access *access = MESSAGE_NEW(access);

	access->place = describe_operation(mark->operation);
	access->op = operation_writes(mark->operation) ? PPD__ACCESS__OP__WRITE : PPD__ACCESS__OP__READ;
	access->value = value_of_operation(mark->operation);
	describe_operation_stack(mark->operation, access);
	for (size_t i = 0; i < LOCKS_SHOWN && mark->locks[i]; i++)
		APPEND(access, locks, name_synchronisation(mark->locks[i]) + strlen("lock "));
	return access;
}

static void describe_pair(Ppd__Race *race, const struct mark *earlier, const struct mark *later)
{
	const struct sample *a = earlier->operation->seen, *b = later->operation->seen;
	location start = MAX(a->location, b->location);

	race->kind = a->kind == b->kind ? PPD__RACE__KIND__WRITE_WRITE : PPD__RACE__KIND__READ_WRITE;
	race->address = b->address + (start - b->location);
	race->size = MIN(a->location + a->size, b->location + b->size) - start;
	race->n_accesses = 0;
	APPEND(race, accesses, describe_access(earlier));
	APPEND(race, accesses, describe_access(later));
}

static uint64_t line_key(const struct operation *operation)
{
	const struct binary_place *place = operation_place(operation);

	return place->file ? hash_mix(text_hash(place->file), place->line) : (uintptr_t)place;
}

/* The narrower access says more about what was hit. */
static struct name name_pair(const struct operation *earlier, const struct operation *later)
{
	bool is_earlier = earlier->seen->size < later->seen->size;
	struct name name = name_of_operation(is_earlier ? earlier : later, 0);

	if (name.is_known)
		return name;
	free(name.text);
	return name_of_operation(is_earlier ? later : earlier, 0);
}

/* Two lines may reach one block by different pointers, so only the name of a variable tells races apart. */
static struct finding *find_finding(struct search *search, const struct operation *earlier,
				    const struct operation *later)
{
	struct name name = name_pair(earlier, later);
	uint64_t lines[] = { line_key(earlier), line_key(later) };
	uint64_t key = hash_mix(hash_mix(MIN(lines[0], lines[1]), MAX(lines[0], lines[1])),
				name.is_static ? name_shape(name.text) : 0);
	struct finding *finding = map_get_pointer(&search->findings, key);

	if (finding) {
		if (name_shape(finding->race->variable) == name_shape(name.text))
			name_fold(&finding->race->variable, name.text);
		free(name.text);
		return finding;
	}
	finding = *ARRAY_PUSH(search->all, NEW(struct finding));
	finding->race = MESSAGE_NEW(race);
	finding->race->variable = name.text;
	map_set_pointer(&search->findings, key, finding);
	return finding;
}

static void note_pair(struct search *search, const struct mark *earlier, const struct mark *later, bool is_possible)
{
	const struct sample *a = earlier->operation->seen, *b = later->operation->seen;
	uint64_t key = hash_mix(hash_mix(a->frame, b->frame), b->location);
	struct finding *finding =
		map_get_pointer(&search->recent, key) ?: find_finding(search, earlier->operation, later->operation);
	int rank = 1 + 2 * !is_possible + (a->kind == b->kind);

	map_set_pointer(&search->recent, key, finding);
	finding->counts[is_possible]++;
	if (rank <= finding->rank)
		return;
	finding->rank = rank;
	finding->may_be_flag = a->size <= sizeof(uint64_t) && !((a->flags | b->flags) & SAMPLE_UPDATE);
	describe_pair(finding->race, earlier, later);
}

/* Whether the instruction, or the read just before it, shows that it is no atomic load or store. */
static bool is_surely_plain(const struct operation *operation)
{
	const struct sample *seen = operation->seen, *before = operation->previous ? operation->previous->seen : NULL;

	return seen->size > sizeof(uint64_t) || seen->flags & SAMPLE_UPDATE ||
	       (operation_writes(operation) && before && before->kind == SAMPLE_READ &&
		before->location == seen->location);
}

/*
 * Only the source, or the variable's type, tells an atomic load or store from any other. And what an OpenMP runtime
 * does to its own memory is its way of synchronising.
 */
static bool may_be_meant(const struct operation *operation)
{
	const char *module = operation_module(operation) ? operation_module(operation)->path : "";

	return strstr(module, "/libgomp.so") || strstr(module, "/libomp.so") ||
	       (!places_of(operation->seen->frame)->items[0].file && !is_surely_plain(operation));
}

static bool is_ordered(const struct mark *earlier, const struct walker *walker, enum order_kind kind)
{
	return clock_covers(&walker->orders[kind]->clock, earlier->segments[kind]);
}

static void check_word(struct search *search, uint64_t word, struct mark mark, const struct walker *walker)
{
	mark_list *marks = map_get_pointer(&search->words, word) ?: NEW(mark_list);
	const struct sample *seen = mark.operation->seen;
	struct mark *own = NULL;

	map_set_pointer(&search->words, word, marks);
	mark.bytes = bytes_in_word(seen, word) & ~map_get(&survey.atomics, word);
	ARRAY_FOREACH(earlier, *marks) {
		const struct sample *other = earlier->operation->seen;

		if (earlier->operation->task == mark.operation->task) {
			if (other->frame == seen->frame && other->kind == seen->kind && earlier->bytes == mark.bytes)
				own = earlier;
		} else if (earlier->bytes & mark.bytes &&
			   (operation_writes(earlier->operation) || operation_writes(mark.operation)) &&
			   word == MAX(seen->location, other->location) / 8 &&
			   !is_ordered(earlier, walker, ORDER_SURE)) {
			note_pair(search, earlier, &mark,
				  search->window->doubts ||
					  (may_be_meant(earlier->operation) && may_be_meant(mark.operation)) ||
					  is_ordered(earlier, walker, ORDER_GENEROUS));
		}
	}
	if (own)
		*own = mark;
	else
		ARRAY_PUSH(*marks, mark);
}

static struct mark mark_of(const struct operation *operation, const struct walker *walker)
{
	struct mark mark = { operation,
			     { walker->orders[ORDER_SURE]->segment, walker->orders[ORDER_GENEROUS]->segment } };
	size_t shown = 0;

	ARRAY_FOREACH(lock, walker->locks)
		if (shown < LOCKS_SHOWN &&
		    ((*lock)->seen->kind == SAMPLE_LOCK || (*lock)->seen->kind == SAMPLE_READ_LOCK))
			mark.locks[shown++] = *lock;
	return mark;
}

static void visit(struct walk *walk, const struct operation *operation, const struct walker *walker)
{
	struct search *search = CONTAINER_OF(walk, struct search, walk);
	const struct sample *seen = operation->seen;

	if (!seen)
		return;
	if (TAKE(search->window, operation->window) != operation->window) {
		forget_range(search, 0, UINT64_MAX);
		map_clear(&search->recent);
	}

	uint64_t first = seen->location / 8, count = (seen->location % 8 + seen->size + 7) / 8;

	if (seen->kind == SAMPLE_FREE)
		forget_range(search, first, count);
	if (operation_is_access(operation))
		for (uint64_t i = 0; i < MIN(count, WORDS_MAX); i++)
			check_word(search, first + i, mark_of(operation, walker), walker);
}

/* Observed races come first, so that each has the same id with and without the possible ones. */
static size_t list_findings(const struct search *search, bool is_possible, Ppd__Races *answer)
{
	size_t count = 0;

	ARRAY_FOREACH(next, search->all) {
		const struct finding *finding = *next;

		if (!finding->counts[false] != is_possible)
			continue;
		count++;
		if (!answer)
			continue;
		finding->race->id = 1;
		for (size_t i = 0; i < answer->n_races; i++)
			finding->race->id = MAX(finding->race->id, answer->races[i]->id + 1);
		finding->race->count = finding->counts[is_possible];
		finding->race->certainty =
			is_possible ? PPD__RACE__CERTAINTY__POSSIBLE : PPD__RACE__CERTAINTY__OBSERVED;
		APPEND(answer, races, finding->race);
		if (finding->may_be_flag && finding->race->kind == PPD__RACE__KIND__READ_WRITE)
			limit_add(&survey.query->limits, LIMIT_SAMPLED_PLAIN_ATOMICS, finding->race->variable);
	}
	return count;
}

struct error *sampled_races(const Ppd__RacesRequest *request, Ppd__Races *answer)
{
	struct search search = { .walk.visit = visit };

	walk_steps(&search.walk);
	if (list_findings(&search, false, answer))
		limit_add(&survey.query->limits, LIMIT_SAMPLED_FLAGS);

	size_t possible = list_findings(&search, true, request->possible ? answer : NULL);

	if (possible && !request->possible)
		limit_add(&survey.query->limits, LIMIT_SAMPLED_POSSIBLE_RACES_LEFT_OUT, possible,
			  possible == 1 ? " is" : "s are", possible == 1 ? "it" : "them");
	if (request->predict)
		limit_add(&survey.query->limits, LIMIT_SAMPLED_NO_PREDICTION);
	return NULL;
}
