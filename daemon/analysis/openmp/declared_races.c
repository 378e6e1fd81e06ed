/*
 * Finds the bytes that race in the declared order.
 *
 * Any number of iterations may read a cell at once, and a cell has room for three. As Raman et al., "Scalable and
 * Precise Dynamic Datarace Detection for Structured Parallelism", show, two that are far apart stand for the rest.
 */
#include "daemon/analysis/openmp/chosen.h"
#include "daemon/analysis/openmp/tasks.h"
#include "daemon/memory/word_cells.h"

#define SINCE_MAX 3
#define POINT_OF(mark) ((mark) & ((1ull << POINT_BITS) - 1))
#define KIND_OF(mark) ((enum access_kind)((mark) >> POINT_BITS))

/* A mark is a point, with the kind of access above it. */
struct cell {
	omp_point write;
	uint64_t since[SINCE_MAX]; /* oldest first */
};

struct declared {
	struct observer observer;
	struct pages pages;
	struct pages *racy;
	struct range renewed;
};

/* One access, and the last earlier point that it was found to follow. */
struct check {
	const struct omp_region *region;
	omp_point now, followed;
	uint64_t address;
	enum access_kind kind;
};

static struct declared *declared_of(struct observer *observer)
{
	return CONTAINER_OF(observer, struct declared, observer);
}

static inline bool follows(struct check *check, omp_point earlier)
{
	if (earlier < check->region->settled || earlier == check->now || earlier == check->followed)
		return true;
	if (!omp_region_follows(&follower.tree, check->region, earlier, check->address))
		return false;
	check->followed = earlier;
	return true;
}

/* The access takes the place of one of its kind that it follows, or else of the newest. */
static inline void add_since(struct check *check, struct cell *cell)
{
	uint64_t mark = (uint64_t)check->kind << POINT_BITS | check->now, *place = cell->since;

	for (size_t i = 0; i < SINCE_MAX; i++)
		if (cell->since[i] == mark)
			return;

	for (; place < cell->since + SINCE_MAX - 1 && POINT_OF(*place) >= check->region->settled; place++) {
		/* The first and the latest iteration of a loop stand for those between. */
		bool is_same_loop = *place >> POINT_TIME_BITS == mark >> POINT_TIME_BITS && check->region->iterates;

		if (is_same_loop ? place > cell->since && place[-1] >> POINT_TIME_BITS == mark >> POINT_TIME_BITS
				 : KIND_OF(*place) == check->kind && follows(check, POINT_OF(*place)))
			break;
	}
	*place = mark;
}

static inline bool races_at(struct check *check, struct cell *cell)
{
	bool races = !follows(check, cell->write);

	for (size_t i = 0; i < SINCE_MAX && cell->since[i] && !races; i++)
		races = kinds_conflict(check->kind, KIND_OF(cell->since[i])) &&
			!follows(check, POINT_OF(cell->since[i]));
	if (check->kind == ACCESS_WRITE)
		*cell = (struct cell){ check->now };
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

static void check_part(struct declared *declared, struct check *check, struct page *page, size_t offset, size_t size)
{
	struct cells *cells = cells_fitting(page, offset, size, sizeof(struct cell));

	for (size_t at = offset; at < offset + size; at += 1u << cells->shift)
		if (unlikely(races_at(check, (struct cell *)cells->items + (at >> cells->shift))) &&
		    !is_chosen_by_thread(path_of(replay_frame())))
			mark_bytes(declared->racy, page->start + at, 1u << cells->shift);
}

/* All that is declared to be concurrent lies within a parallel region or a loop, so what a thread does outside is in
 * order. */
static void check_range(struct observer *observer, uint64_t address, uint64_t size, enum access_kind kind)
{
	if (follower.view.thread != replay_thread())
		refresh_view();
	if ((address & ADDRESS_PRIVATE) || !is_following() || !current_task()->region->depth || current_task()->cloning)
		return;

	const struct omp_task *task = current_task();
	struct check check = { task->region, omp_region_point(task->region), 0, address, declared_kind(task, kind) };

	for (size_t part; size; address += part, size -= part) {
		part = page_part(address, size);
		check_part(declared_of(observer), &check, pages_at(&declared_of(observer)->pages, address),
			   address % PAGE_BYTES, part);
	}
}

static inline bool is_plainly_before(const struct view *view, uint64_t mark)
{
	return mark < view->settled || mark == view->here;
}

static inline bool is_same_loop(const struct view *view, uint64_t mark)
{
	return mark - view->loop_start <= POINT_TIME_MASK;
}

/* What add_since() does, where that takes no question to the tree of regions. */
static inline bool read_quickly(const struct view *view, struct cell *cell)
{
	uint64_t *since = cell->since;

	if (!is_plainly_before(view, cell->write))
		return false;
	if (since[0] == view->here || since[1] == view->here || since[2] == view->here)
		return true;
	if ((since[0] | since[1] | since[2]) >> POINT_BITS)
		return false;
	if (since[0] < view->settled)
		since[0] = view->here;
	else if (is_same_loop(view, since[0]) && (since[1] < view->settled || is_same_loop(view, since[1])))
		since[1] = view->here;
	else
		return false;
	return true;
}

static inline bool write_quickly(const struct view *view, struct cell *cell)
{
	if (!is_plainly_before(view, cell->write) || !is_plainly_before(view, cell->since[0]) ||
	    !is_plainly_before(view, cell->since[1]) || !is_plainly_before(view, cell->since[2]))
		return false;
	*cell = (struct cell){ view->here };
	return true;
}

/*
 * Most accesses are to whole cells of a page that is at hand, which nothing has written since the last barrier, or only
 * this very iteration. Checking a cell again afterwards does no harm.
 */
static inline __attribute__((always_inline)) bool check_quickly(uint64_t address, uint64_t size, bool is_write)
{
	const struct view *view = &follower.view;

	if (unlikely(now.clock == now.due || view->thread != replay_thread()))
		return false;
	if (!view->here)
		return true;

	const struct page *page = pages_cached(&declared_of(now.observer)->pages, address);
	struct cells *cells = page ? page->data : NULL;
	size_t offset = address % PAGE_BYTES;

	if (unlikely(!cells || ((offset | size) & ((1u << cells->shift) - 1)) || offset + size > PAGE_BYTES))
		return false;

	struct cell *cell = (struct cell *)cells->items + (offset >> cells->shift);
	for (size_t left = size >> cells->shift; left; left--, cell++)
		if (unlikely(!(is_write ? write_quickly(view, cell) : read_quickly(view, cell))))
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

static void on_read(struct observer *observer, const struct access *access)
{
	check_range(observer, access->address, access->size, ACCESS_READ);
}

static void on_write(struct observer *observer, const struct access *access)
{
	check_range(observer, access->address, access->size, ACCESS_WRITE);
}

static void on_atomic(struct observer *observer, const struct event *event, _unused_ const uint8_t *before,
		      _unused_ const uint8_t *after)
{
	openmp_on_atomic(event);
	check_range(observer, event->object, event->operands[0], atomic_access_kind(event));
}

static void clear_part(_unused_ void *context, struct page *page, size_t offset, size_t size)
{
	cells_clear(page, offset, size, sizeof(struct cell));
}

static void forget(struct observer *observer, struct range range)
{
	pages_visit_renewed(&declared_of(observer)->pages, range, clear_part, NULL);
}

/* Only the pages that were accessed can race with a free. */
static void on_event(struct observer *observer, const struct event *event)
{
	struct declared *declared = declared_of(observer);
	struct range freed = range_freed_by(event);

	for (uint64_t address = freed.address, size = ALIGN_UP(freed.size, 8), part; size;
	     address += part, size -= part) {
		part = page_part(address, size);
		if (pages_find(&declared->pages, locate(address)))
			check_range(observer, address, part, ACCESS_WRITE);
	}
	declared->renewed = range_renewed_by(event);
}

static void on_ordered(struct observer *observer, const struct event *event, _unused_ bool has_learned)
{
	struct declared *declared = declared_of(observer);

	pages_follow_mappings(&declared->pages);
	forget(observer, TAKE(declared->renewed, (struct range){ 0 }));
	openmp_on_ordered(event);
}

struct error *openmp_mark_races(struct pages *racy)
{
	_cleanup_free_ struct declared *declared = NEW(struct declared);

	declared->racy = racy;
	declared->observer = (struct observer){ .load = load_quickly,
						.store = store_quickly,
						.read = on_read,
						.write = on_write,
						.copy = copy_as_accesses,
						.fill = fill_as_write,
						.atomic = on_atomic,
						.sees_atomic_calls = true,
						.event = on_event,
						.ordered = on_ordered };
	openmp_follow(&declared->observer, forget);

	struct error *error = inquiry_replay(&declared->observer, "looking for races between iterations and tasks");
	openmp_finish();
	pages_clear(&declared->pages, free);
	return error;
}
