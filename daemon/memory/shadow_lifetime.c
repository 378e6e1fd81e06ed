/* How memory comes into the shadow memory: as a global's initialiser, a new block, a local, or a fork's copy. */
#include "daemon/debuginfo/ir/initialiser.h"
#include "daemon/memory/access.h"
#include "daemon/memory/shadow.h"
#include "llvm/ir.h"

static bool find_address(_unused_ void *context, LLVMValueRef global, uint64_t *address)
{
	return program_address_of(replay_thread()->program, global, address);
}

static void read_initialiser(struct shadow_page *cells, const struct global *global, uint64_t page_address)
{
	uint64_t low = MAX(global->address, page_address),
		 high = MIN(global->address + global->size, page_address + PAGE_BYTES);
	uint8_t *states = cells->states + (low - page_address);

	initialiser_read(global->ir, low - global->address, high - low, cells->values + (low - page_address), states,
			 find_address, NULL);
	for (uint64_t i = 0; i < high - low; i++)
		states[i] = states[i] == BYTE_KNOWN ? CELL_KNOWN : 0;
}

/* Other blocks are filled by the call that allocates them. */
static bool leaves_uninitialised(const struct call_path *path)
{
	static const char *const allocators[] = { "malloc", "realloc", "aligned_alloc", "posix_memalign", "_Znw",
						  "_Zna",   NULL };

	return path && has_any_prefix(ir_callee_name(path_site(path)->instruction), allocators);
}

static uint8_t first_state(const struct block *block)
{
	if (!block)
		return 0;
	return block->is_zeroed ? CELL_KNOWN : leaves_uninitialised(block->path) ? CELL_UNINITIALISED : 0;
}

/* A block's first and last pages are made as it is allocated, so a page that is made later is all in one. */
static struct shadow_page *make_cells(struct shadow *shadow, uint64_t page_address)
{
	const struct program *program = replay_thread()->program;
	const struct block *block = objects_block_at(&shadow->objects, page_address);
	struct shadow_page *cells = NEW(struct shadow_page);

	if (block && block == objects_block_at(&shadow->objects, page_address + PAGE_BYTES - 1))
		memset(cells->states, first_state(block), PAGE_BYTES);
	for (const struct global *global = program_global_from(program, page_address);
	     global && global < program->globals.items + program->globals.count &&
	     global->address < page_address + PAGE_BYTES;
	     global++)
		if (!LLVMIsAFunction(global->ir) && (!program->is_late || LLVMIsGlobalConstant(global->ir)))
			read_initialiser(cells, global, page_address);
	return cells;
}

static void mark_racy(struct shadow_page *cells, const struct page *racy)
{
	for (size_t i = 0; i < PAGE_BYTES; i++)
		cells->states[i] &= ~CELL_RACY;
	for (size_t i = 0; racy && i < PAGE_BYTES; i++)
		cells->states[i] |= is_racy(racy->data, i) ? CELL_RACY : 0;
}

struct shadow_page *shadow_own(struct shadow *shadow, struct page *page, uint64_t address)
{
	if (page->data && ((struct shadow_page *)page->data)->packed_size)
		shadow_unpack(shadow, page);

	struct shadow_page *cells = page->data ?: make_cells(shadow, ALIGN_DOWN(address, PAGE_BYTES));
	if (cells->references > 1) {
		cells->references--;
		cells = xmemdup(cells, sizeof(*cells));
	}
	mark_racy(cells, pages_find(shadow->racy, page->start));
	ARRAY_PUSH(shadow->working_set.pages, page);
	cells->references = 1;
	cells->owner = page;
	return page->data = cells;
}

void shadow_page_release(void *data)
{
	struct shadow_page *cells = data;

	CHECK(cells->references);
	if (!--cells->references)
		free(cells);
}

static void renew(struct shadow *shadow, struct range range, uint8_t state)
{
	for (uint64_t done = 0, size; done < range.size; done += size) {
		size = page_part(range.address + done, range.size - done);
		shadow_make_room(shadow, size);

		struct shadow_page *cells = shadow_cells(shadow, range.address + done);
		size_t offset = (range.address + done) % PAGE_BYTES;
		cells_touch(cells, offset, size);
		memset(cells->writers + offset, 0, size * sizeof(uint64_t));
		memset(cells->values + offset, 0, size);
		for (size_t i = offset; i < offset + size; i++) {
			if (unlikely(cells->states[i] & CELL_MONITORED))
				shadow_report_change(shadow, cells, i);
			cells->states[i] = (cells->states[i] & CELL_RACY) | state;
		}
	}
}

static void drop_page(_unused_ void *context, struct page *page, _unused_ size_t offset, size_t size)
{
	if (page->data && size == PAGE_BYTES)
		shadow_page_release(TAKE_PTR(page->data));
}

static void renew_block(struct shadow *shadow, struct range range)
{
	uint8_t state = first_state(objects_block_at(&shadow->objects, range.address));
	uint64_t end = range.address + range.size, head = page_part(range.address, range.size);
	uint64_t tail = MIN(end % PAGE_BYTES, range.size - head);

	if (range.size >= PAGE_BYTES)
		shadow_note_range(shadow, locate(range.address), range.size);
	pages_visit(&shadow->pages, locate(range.address), range.size, drop_page, NULL);
	renew(shadow, (struct range){ range.address, head }, state);
	renew(shadow, (struct range){ end - tail, tail }, state);
}

static void on_local(void *context, uint64_t address, uint64_t size)
{
	renew(context, (struct range){ address, size }, CELL_UNINITIALISED);
}

static void on_event(void *context, const struct event *event)
{
	((struct shadow *)context)->renewed = range_renewed_by(event);
}

static void list_page(void *context, struct page *page, _unused_ size_t offset, _unused_ size_t size)
{
	ARRAY(struct page *) *list = context;

	if (page->data)
		ARRAY_PUSH(*list, page);
}

/* Until one of them is used, the two pages have the same cells. */
static void share_pages(struct shadow *shadow, location from, location to, uint64_t size)
{
	_cleanup_array_ ARRAY(struct page *) list = { 0 };

	shadow_note_range(shadow, to, size);
	pages_visit(&shadow->pages, from, size, list_page, &list);
	ARRAY_FOREACH(page, list) {
		struct page *copy = pages_add(&shadow->pages, to + ((*page)->start - from));
		struct shadow_page *cells = (*page)->data;

		drop_page(NULL, copy, 0, PAGE_BYTES);
		copy->data = cells;
		cells->references++;
		cells->owner = NULL;
	}
}

static void on_ordered(void *context, const struct event *event, _unused_ bool has_learned)
{
	struct shadow *shadow = context;
	struct range renewed = TAKE(shadow->renewed, (struct range){ 0 });

	pages_follow_mappings(&shadow->pages);
	objects_follow(&shadow->objects, event);
	if (event->kind == EVENT_MAP_SHARED && event->operands[1] == SHARED_ANONYMOUS)
		renew_block(shadow, (struct range){ event->object, ALIGN_UP(event->operands[0], PAGE_BYTES) });
	else if (renewed.size && locate(renewed.address) - locate(0) == renewed.address)
		renew_block(shadow, renewed);
	if (event->kind == EVENT_REMAP && event->object != event->operands[1] &&
	    locate(event->object) - locate(0) == event->object)
		share_pages(shadow, locate(0) + event->operands[1], locate(event->object),
			    MIN(event->operands[0], event->operands[2]));
}

static void on_fork(void *context, struct thread *child)
{
	struct shadow *shadow = context;

	objects_fork(&shadow->objects, child);
	map_set(&shadow->forkers, child->process, replay_thread()->number);
	share_pages(shadow, locate(0), locate_in(child->process, 0), 1ull << LOCATION_OFFSET_BITS);
	share_pages(shadow, locate(ADDRESS_PRIVATE), locate_in(child->process, ADDRESS_PRIVATE),
		    1ull << LOCATION_OFFSET_BITS);
}

void shadow_set_monitor(struct shadow *shadow, const struct shadow_monitor *monitor, void *context)
{
	shadow->monitor = monitor;
	shadow->monitor_context = context;
}

void shadow_observe(struct shadow *shadow, struct replay_options *options, const struct step_maker *maker,
		    void *context)
{
	static const struct memory_observer on_memory = { .local = on_local };
	static const struct sync_observer on_sync = { .event = on_event, .ordered = on_ordered, .fork = on_fork };
	static const struct shadow_monitor no_monitor;

	CHECK(shadow->racy);
	shadow->maker = maker;
	shadow->maker_context = context;
	shadow->counter.pause_at = UINT64_MAX;
	shadow_set_monitor(shadow, &no_monitor, NULL);
	options->variant = VARIANT_STEPS;
	options->counter = &shadow->counter;
	OBSERVE(options, memory, &on_memory, shadow);
	OBSERVE(options, sync, &on_sync, shadow);
}

void shadow_clear(struct shadow *shadow)
{
	pages_clear(&shadow->pages, shadow_page_release);
	objects_clear(&shadow->objects);
	ARRAY_FREE(shadow->step_ranges);
	map_clear(&shadow->recent_writers[0]);
	map_clear(&shadow->recent_writers[1]);
}
