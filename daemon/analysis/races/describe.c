/* Tells the collector about the racing pairs of a replay: their lines, variables, places and values. */
#include "daemon/analysis/fold.h"
#include "daemon/analysis/races/exact.h"

/* What the source calls the memory that it accessed, and the type that it gives that. NULL if it is not known. */
static const struct debug_access *source_of(const struct monitored_access *access)
{
	const struct call_path *path = access->path;

	return path ? site_access(&path->function->sites[path->site], is_write(access->kind), access->range.size)
		    : NULL;
}

char *format_access_value(const struct objects *objects, const struct monitored_access *access)
{
	return format_memory(objects, &(struct access){ access->range.address, access->range.size, access->bytes },
			     source_of(access));
}

static struct race_access describe_access(struct query *query, const struct access_pair *pair,
					  const struct monitored_access *access)
{
	struct race_access described = { access->kind, place_of_path(query, access->path, access->thread),
					 stack_of_path(query, access->path),
					 access->has_bytes ? format_access_value(pair->objects, access) : NULL };

	for (char **lock = access->locks; *lock; lock++)
		ARRAY_PUSH(described.locks, *lock);
	return described;
}

static struct race_allocation *describe_allocation(struct query *query, const struct block *block)
{
	struct race_allocation allocation = { place_of_path(query, block->path, block->thread),
					      stack_of_path(query, block->path), block->address, block->size };

	return xmemdup(&allocation, sizeof(allocation));
}

static char *describe_iteration(const struct declared_position *declared)
{
	char *text = NULL;

	for (size_t i = 0; i < declared->counter_count; i++)
		free(TAKE(text, xasprintf("%s%s%s = %jd", text ?: "", text ? ", " : "", declared->counters[i].name,
					  (intmax_t)declared->counters[i].value)));
	return text;
}

/* Which OpenMP iterations or tasks raced, or NULL. */
static char *describe_concurrency(const struct monitored_access *earlier, const struct monitored_access *later)
{
	_cleanup_free_ char *first = describe_iteration(&earlier->declared);
	_cleanup_free_ char *second = describe_iteration(&later->declared);
	const char *although = earlier->thread == later->thread ? ", although one thread ran both here" : "";

	if (first && second)
		return xasprintf("The iterations %s and %s may run at once%s.", first, second, although);
	if (first || second)
		return xasprintf("The iteration %s may run at once with the other access%s.", first ?: second,
				 although);
	return *although ? xasprintf("OpenMP lets the two run at once%s.", although) : NULL;
}

void describe_access_pair(struct query *query, const void *accesses, struct race *race)
{
	const struct access_pair *pair = accesses;
	const struct block *block = objects_find(pair->objects, pair->overlap.address).block;
	const char *concurrency = describe_concurrency(pair->earlier, pair->later);

	race->address = pair->overlap.address;
	race->size = pair->overlap.size;
	race->allocation = block ? describe_allocation(query, block) : NULL;
	race->accesses[0] = describe_access(query, pair, pair->earlier);
	race->accesses[1] = describe_access(query, pair, pair->later);
	race->consequences.count = 0;
	if (concurrency)
		ARRAY_PUSH(race->consequences, concurrency);
}

static uint64_t line_key(const struct monitored_access *access)
{
	struct debug_place place = access->path ? path_place(access->path->shown) : (struct debug_place){ 0 };

	return hash_mix((uintptr_t)(place.file ? place.file->path : NULL), place.line);
}

/* Of the two accesses, the one that covers less says more about what was hit. */
static char *name_variable(const struct access_pair *pair)
{
	const struct monitored_access *earlier = pair->earlier, *later = pair->later;
	bool is_earlier = earlier->range.size < later->range.size ||
			  (earlier->range.size == later->range.size && !source_of(later));
	const struct monitored_access *narrower = is_earlier ? earlier : later;
	bool is_users =
		narrower->path && narrower->path->shown == narrower->path && !narrower->path->function->is_library;

	return name_memory(pair->objects, pair->overlap, is_users ? source_of(narrower) : NULL);
}

/* Two lines may call one block by different names, so races on blocks are told apart by where those were allocated. */
struct race_identity identify_access_pair(const void *accesses)
{
	const struct access_pair *pair = accesses;
	char *variable = xadopt(name_variable(pair));
	bool is_in_object = objects_find(pair->objects, pair->overlap.address).size;
	_cleanup_free_ char *object = name_memory(pair->objects, pair->overlap, NULL);

	return (struct race_identity){ { line_key(pair->earlier), line_key(pair->later) },
				       is_in_object ? name_shape(object) : 0,
				       variable };
}
