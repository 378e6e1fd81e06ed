/* How memory comes into the world: as a global's initialiser, a new block, a local, or a fork's copy. */
#include "common/ir.h"
#include "daemon/analysis/races/scan.h"
#include "daemon/memory/shadow.h"
#include "daemon/debuginfo/ir/initialiser.h"

static bool find_address(_unused_ void *context, LLVMValueRef global, uint64_t *address)
{
	return program_address_of(replay_thread()->program, global, address);
}

static void read_initialiser(struct cells *cells, const struct global *global, uint64_t page_address)
{
	USING_POOL(POOL_LIBC);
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
static struct cells *make_cells(struct world *world, uint64_t page_address)
{
	const struct program *program = replay_thread()->program;
	const struct block *block = objects_block_at(&world->objects, page_address);
	struct cells *cells = NEW(struct cells);

	if (block && block == objects_block_at(&world->objects, page_address + PAGE_BYTES - 1))
		memset(cells->states, first_state(block), PAGE_BYTES);
	for (const struct global *global = program_global_from(program, page_address);
	     global && global < program->globals.items + program->globals.count &&
	     global->address < page_address + PAGE_BYTES;
	     global++)
		if (!LLVMIsAFunction(global->ir) && (!program->is_late || LLVMIsGlobalConstant(global->ir)))
			read_initialiser(cells, global, page_address);
	return cells;
}

static void mark_racy(struct cells *cells, const struct page *racy)
{
	for (size_t i = 0; i < PAGE_BYTES; i++)
		cells->states[i] &= ~CELL_RACY;
	for (size_t i = 0; racy && i < PAGE_BYTES; i++)
		cells->states[i] |= is_racy(racy->data, i) ? CELL_RACY : 0;
}

struct cells *world_own(struct world *world, struct page *page, uint64_t address)
{
	if (page->data && ((struct cells *)page->data)->packed_size)
		world_unpack(world, page);

	struct cells *cells = page->data ?: make_cells(world, ALIGN_DOWN(address, PAGE_BYTES));
	if (cells->references > 1) {
		cells->references--;
		cells = xmemdup(cells, sizeof(*cells));
	}
	mark_racy(cells, pages_find(world->racy, page->start));
	ARRAY_PUSH(world->working_set.pages, page);
	cells->references = 1;
	cells->owner = page;
	return page->data = cells;
}

void cells_release(void *data)
{
	struct cells *cells = data;

	if (!--cells->references)
		free(cells);
}

static void renew(struct world *world, struct range range, uint8_t state)
{
	for (uint64_t done = 0, size; done < range.size; done += size) {
		size = page_part(range.address + done, range.size - done);
		world_make_room(world, size);

		struct cells *cells = world_cells(world, range.address + done);
		size_t offset = (range.address + done) % PAGE_BYTES;
		cells_touch(cells, offset, size);
		memset(cells->writers + offset, 0, size * sizeof(uint64_t));
		memset(cells->values + offset, 0, size);
		for (size_t i = offset; i < offset + size; i++) {
			if (unlikely(cells->states[i] & CELL_WATCHED))
				world_touch(world, cells, i);
			cells->states[i] = (cells->states[i] & CELL_RACY) | state;
		}
	}
}

static void drop_page(_unused_ void *context, struct page *page, _unused_ size_t offset, size_t size)
{
	if (page->data && size == PAGE_BYTES)
		cells_release(TAKE_PTR(page->data));
}

static void renew_block(struct world *world, struct range range)
{
	uint8_t state = first_state(objects_block_at(&world->objects, range.address));
	uint64_t end = range.address + range.size, head = page_part(range.address, range.size);
	uint64_t tail = MIN(end % PAGE_BYTES, range.size - head);

	if (range.size >= PAGE_BYTES)
		world_note_range(world, locate(range.address), range.size);
	pages_visit(&world->pages, locate(range.address), range.size, drop_page, NULL);
	renew(world, (struct range){ range.address, head }, state);
	renew(world, (struct range){ end - tail, tail }, state);
}

void world_on_local(struct observer *observer, uint64_t address, uint64_t size)
{
	renew(world_of(observer), (struct range){ address, size }, CELL_UNINITIALISED);
}

void world_on_event(struct observer *observer, const struct event *event)
{
	world_of(observer)->renewed = range_renewed_by(event);
}

static void list_page(void *context, struct page *page, _unused_ size_t offset, _unused_ size_t size)
{
	ARRAY(struct page *) *list = context;

	if (page->data)
		ARRAY_PUSH(*list, page);
}

/* Until one of them is used, the two pages have the same cells. */
static void share_pages(struct world *world, location from, location to, uint64_t size)
{
	_cleanup_array_ ARRAY(struct page *) list = { 0 };

	world_note_range(world, to, size);
	pages_visit(&world->pages, from, size, list_page, &list);
	ARRAY_FOREACH(page, list) {
		struct page *copy = pages_add(&world->pages, to + ((*page)->start - from));
		struct cells *cells = (*page)->data;

		drop_page(NULL, copy, 0, PAGE_BYTES);
		copy->data = cells;
		cells->references++;
		cells->owner = NULL;
	}
}

void world_on_ordered(struct observer *observer, const struct event *event, _unused_ bool has_learned)
{
	struct world *world = world_of(observer);
	struct range renewed = TAKE(world->renewed, (struct range){ 0 });

	pages_follow_mappings(&world->pages);
	objects_follow(&world->objects, event);
	objects_follow_free(&world->objects, event);
	if (event->kind == EVENT_MAP_SHARED && event->operands[1] == SHARED_ANONYMOUS)
		renew_block(world, (struct range){ event->object, ALIGN_UP(event->operands[0], PAGE_BYTES) });
	else if (renewed.size && locate(renewed.address) - locate(0) == renewed.address)
		renew_block(world, renewed);
	if (event->kind == EVENT_REMAP && event->object != event->operands[1] &&
	    locate(event->object) - locate(0) == event->object)
		share_pages(world, locate(0) + event->operands[1], locate(event->object),
			    MIN(event->operands[0], event->operands[2]));
}

void world_on_fork(struct observer *observer, struct thread *child)
{
	struct world *world = world_of(observer);

	objects_fork(&world->objects, child);
	map_set(&world->forkers, child->process, replay_thread()->number);
	share_pages(world, locate(0), locate_in(child->process, 0), 1ull << LOCATION_OFFSET_BITS);
	share_pages(world, locate(ADDRESS_PRIVATE), locate_in(child->process, ADDRESS_PRIVATE),
		    1ull << LOCATION_OFFSET_BITS);
}

void world_abandon(struct world *world)
{
	MAP_FOREACH(entry, &world->pages.by_start) {
		struct page *page = entry->pointer;

		if (page->data && (uintptr_t)page->data - SPACE_POOLS >= SPACE_PLOTS - SPACE_POOLS)
			cells_release(TAKE_PTR(page->data));
	}
	pages_forget_cache(&world->pages);
}

void world_restart(struct world *world)
{
	pages_clear(&world->pages, cells_release);
	ARRAY_FREE(world->working_set.pages);
	world->working_set = (struct working_set){ 0 };
	objects_clear(&world->objects);
	world_forget_races(world);
	map_clear(&world->forkers);
	world->steps = world->segment = 0;
	world->stretches.count = world->doubts.count = 0;
}
