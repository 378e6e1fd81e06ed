/*
 * Checks each access against the earlier ones to its bytes, which a cell of shadow memory keeps.
 *
 * Any number of iterations may read a cell at once, and it has room for three. As Raman et al., "Scalable and
 * Precise Dynamic Datarace Detection for Structured Parallelism", show, two that are far apart stand for the rest.
 */
#include "daemon/analysis/openmp/declared_races.h"

#include "daemon/analysis/openmp/declared_order.h"
#include "daemon/analysis/openmp/tasks.h"
#include "daemon/memory/word_cells.h"

#define SINCE_MAX 3
#define POINT_OF(entry) ((entry) & ((1ull << POINT_BITS) - 1))
#define KIND_OF(entry) ((enum access_kind)((entry) >> POINT_BITS))

/* The last write to some bytes, and the other accesses since. Each of those is a point, with its kind above it. */
struct declared_cell {
	omp_point write;
	uint64_t since[SINCE_MAX]; /* oldest first */
};

struct declared_race_search {
	struct declared_order *order;
	struct pages pages; /* of struct word_cells */
	struct pages *racy;
	struct range renewed; /* by the event that the order is about to take */
};

/* One access, and the last earlier point that it was found to follow. */
struct declared_check {
	const struct region_tree *tree;
	const struct omp_region *region;
	omp_point now, followed;
	uint64_t address;
	enum access_kind kind;
};

static inline bool follows(struct declared_check *check, omp_point earlier)
{
	if (earlier < check->region->settled || earlier == check->now || earlier == check->followed)
		return true;
	if (!omp_region_follows(check->tree, check->region, earlier, check->address))
		return false;
	check->followed = earlier;
	return true;
}

/* Records an access that is no plain write. It replaces one of its kind that it follows, or else the newest. */
static inline void add_since(struct declared_check *check, struct declared_cell *cell)
{
	uint64_t entry = (uint64_t)check->kind << POINT_BITS | check->now, *place = cell->since;

	for (size_t i = 0; i < SINCE_MAX; i++)
		if (cell->since[i] == entry)
			return;

	for (; place < cell->since + SINCE_MAX - 1 && POINT_OF(*place) >= check->region->settled; place++) {
		/* The first and the latest iteration of a loop stand for those between. */
		bool is_same_loop = *place >> POINT_TIME_BITS == entry >> POINT_TIME_BITS && check->region->iterates;

		if (is_same_loop ? place > cell->since && place[-1] >> POINT_TIME_BITS == entry >> POINT_TIME_BITS
				 : KIND_OF(*place) == check->kind && follows(check, POINT_OF(*place)))
			break;
	}
	*place = entry;
}

static inline bool races_at(struct declared_check *check, struct declared_cell *cell)
{
	bool races = !follows(check, cell->write);

	for (size_t i = 0; i < SINCE_MAX && cell->since[i] && !races; i++)
		races = kinds_conflict(check->kind, KIND_OF(cell->since[i])) &&
			!follows(check, POINT_OF(cell->since[i]));
	if (check->kind == ACCESS_WRITE)
		*cell = (struct declared_cell){ check->now };
	else
		add_since(check, cell);
	return races;
}

static void mark_bytes(struct pages *racy, location start, size_t size)
{
	struct page *marks = pages_add(racy, start);
	uint8_t *bits = marks->data = marks->data ?: xcalloc(PAGE_BYTES / 8, 1);

	for (size_t byte = start % PAGE_BYTES; size--; byte++)
		bits[byte / 8] |= 1u << byte % 8;
}

static void check_part(struct declared_race_search *search, struct declared_check *check, struct page *page,
		       size_t offset, size_t size)
{
	struct word_cells *cells = word_cells_fitting(page, offset, size, sizeof(struct declared_cell));

	for (size_t at = offset; at < offset + size; at += 1u << cells->shift)
		if (unlikely(races_at(check, (struct declared_cell *)cells->items + (at >> cells->shift))) &&
		    !is_thread_dependent(search->order->program, path_of(replay_frame())))
			mark_bytes(search->racy, page->start + at, 1u << cells->shift);
}

/* Only a parallel region or a loop declares anything concurrent, so an access outside those needs no check. */
static void check_range(struct declared_race_search *search, uint64_t address, uint64_t size, enum access_kind kind)
{
	struct declared_order *order = search->order;

	if (order->cache.thread != replay_thread())
		refresh_task_cache(order);
	if ((address & ADDRESS_PRIVATE) || !is_following(order) || !current_task(order)->region->depth ||
	    current_task(order)->cloning)
		return;

	const struct omp_task *task = current_task(order);
	struct declared_check check = {
		&order->tree, task->region, omp_region_point(task->region), 0, address, declared_kind(task, kind)
	};

	for (size_t part; size; address += part, size -= part) {
		part = page_part(address, size);
		check_part(search, &check, pages_at(&search->pages, address), address % PAGE_BYTES, part);
	}
}

static inline bool is_plainly_before(const struct task_cache *cache, uint64_t entry)
{
	return entry < cache->settled || entry == cache->here;
}

static inline bool is_same_loop(const struct task_cache *cache, uint64_t entry)
{
	return entry - cache->loop_start <= POINT_TIME_MASK;
}

/* What add_since() does, where the tree of regions need not be asked. */
static inline bool read_quickly(const struct task_cache *cache, struct declared_cell *cell)
{
	uint64_t *since = cell->since;

	if (!is_plainly_before(cache, cell->write))
		return false;
	if (since[0] == cache->here || since[1] == cache->here || since[2] == cache->here)
		return true;
	if ((since[0] | since[1] | since[2]) >> POINT_BITS)
		return false;
	if (since[0] < cache->settled)
		since[0] = cache->here;
	else if (is_same_loop(cache, since[0]) && (since[1] < cache->settled || is_same_loop(cache, since[1])))
		since[1] = cache->here;
	else
		return false;
	return true;
}

static inline bool write_quickly(const struct task_cache *cache, struct declared_cell *cell)
{
	if (!is_plainly_before(cache, cell->write) || !is_plainly_before(cache, cell->since[0]) ||
	    !is_plainly_before(cache, cell->since[1]) || !is_plainly_before(cache, cell->since[2]))
		return false;
	*cell = (struct declared_cell){ cache->here };
	return true;
}

/*
 * Most accesses are to whole cells of a page that is at hand, which nothing has written since the last barrier, or only
 * this very iteration. Checking a cell again afterwards does no harm.
 */
static inline __attribute__((always_inline)) bool check_quickly(uint64_t address, uint64_t size, bool is_write)
{
	const struct declared_race_search *search = replay_shortcut_context();
	const struct task_cache *cache = &search->order->cache;

	if (unlikely(now.clock == now.due || cache->thread != replay_thread()))
		return false;
	if (!cache->here)
		return true;

	const struct page *page = pages_cached(&search->pages, address);
	struct word_cells *cells = page ? page->data : NULL;
	size_t offset = address % PAGE_BYTES;

	if (unlikely(!cells || ((offset | size) & ((1u << cells->shift) - 1)) || offset + size > PAGE_BYTES))
		return false;

	struct declared_cell *cell = (struct declared_cell *)cells->items + (offset >> cells->shift);
	for (size_t left = size >> cells->shift; left; left--, cell++)
		if (unlikely(!(is_write ? write_quickly(cache, cell) : read_quickly(cache, cell))))
			return false;
	return true;
}

/*
 * A parallel region loads each shared pointer anew at each use. Once a whole word has been read at this point, to read
 * any of it again changes nothing, and replayed code need not say so.
 */
static const uint8_t *load_quickly(uint32_t site, uint64_t address, uint64_t size)
{
	if (!check_quickly(address, size, false))
		return replay_load(site, address, size);
	if (size == 8 && address % 8 == 0)
		overlook_loads(address);
	return now.mirror + (uint32_t)address;
}

static void store_quickly(uint32_t site, uint64_t address, uint64_t size)
{
	if (!check_quickly(address, size, true))
		replay_store(site, address, size);
}

static void on_read(void *context, const struct access *access)
{
	check_range(context, access->address, access->size, ACCESS_READ);
}

static void on_write(void *context, const struct access *access)
{
	check_range(context, access->address, access->size, ACCESS_WRITE);
}

static void on_atomic(void *context, const struct event *event, _unused_ const uint8_t *before,
		      _unused_ const uint8_t *after)
{
	check_range(context, event->object, event->operands[0], atomic_access_kind(event));
}

static void clear_part(_unused_ void *context, struct page *page, size_t offset, size_t size)
{
	word_cells_clear(page, offset, size, sizeof(struct declared_cell));
}

static void renew(void *context, struct range range)
{
	pages_visit_renewed(&((struct declared_race_search *)context)->pages, range, clear_part, NULL);
}

/* A free counts as a write. Only the pages that were accessed can race with it. */
static void on_event(void *context, const struct event *event)
{
	struct declared_race_search *search = context;
	struct range freed = range_freed_by(event);

	for (uint64_t address = freed.address, size = ALIGN_UP(freed.size, 8), part; size;
	     address += part, size -= part) {
		part = page_part(address, size);
		if (pages_find(&search->pages, locate(address)))
			check_range(search, address, part, ACCESS_WRITE);
	}
	search->renewed = range_renewed_by(event);
}

static void on_ordered(void *context, _unused_ const struct event *event, _unused_ bool has_learned)
{
	struct declared_race_search *search = context;

	pages_follow_mappings(&search->pages);
	renew(search, TAKE(search->renewed, (struct range){ 0 }));
}

struct error *declared_races_mark(struct openmp_program *program, struct pages *racy)
{
	static const struct memory_observer on_memory = { .read = on_read,
							  .write = on_write,
							  .atomic = on_atomic,
							  .atomic_call = on_atomic,
							  .load = load_quickly,
							  .store = store_quickly };
	static const struct sync_observer on_sync = { .event = on_event, .ordered = on_ordered };
	struct declared_race_search *search = NEW(struct declared_race_search);
	struct replay_options options = { 0 };

	search->racy = racy;
	search->order = declared_order_new(program, &options, renew, search);
	OBSERVE(&options, memory, &on_memory, search);
	OBSERVE(&options, sync, &on_sync, search);

	struct error *error = query_replay(program->query, "looking for races between iterations and tasks", &options);
	declared_order_finish(search->order);
	pages_clear(&search->pages, word_cells_free);
	return error;
}
