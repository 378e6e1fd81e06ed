/* What each process has in its address space: shared mappings, which decide locations, and heap blocks. */
#include "daemon/order/address_space.h"

#include "common/check.h"

#define SPACE_SIZE (1ull << LOCATION_OFFSET_BITS)
#define SPACE_COUNT ((1ull << (64 - LOCATION_OFFSET_BITS)) - 1)
#define PAGE_BYTES 4096ull

static location new_space(struct order *order)
{
	return (order->spaces++ % SPACE_COUNT + 1) << LOCATION_OFFSET_BITS;
}

struct order_process *process_find_or_add(struct order *order, uint32_t id)
{
	struct order_process *process = map_get_pointer(&order->processes, id);

	if (!process) {
		process = NEW(struct order_process);
		process->base = new_space(order);
		map_set_pointer(&order->processes, id, process);
		order->mapping_version++;
	}
	return process;
}

bool order_ran_out_of_spaces(const struct order *order)
{
	return order->spaces > SPACE_COUNT;
}

uint64_t order_mapping_version(const struct order *order)
{
	return order->mapping_version;
}

/* The end of a range, kept inside a space whatever an event claims. */
static uint64_t end_of(uint64_t address, uint64_t size)
{
	return address < SPACE_SIZE ? address + MIN(size, SPACE_SIZE - address) : address;
}

/* The index of the first mapping that ends above `address`. */
static size_t first_above(const struct order_layout *layout, uint64_t address)
{
	const struct order_mapping *below = ARRAY_FLOOR(layout->mappings, end, address);

	return below ? below + 1 - layout->mappings.items : 0;
}

/* The part of a shared mapping from `address` on, or else a zeroed one. */
static struct order_mapping mapping_from(const struct order_layout *layout, uint64_t address)
{
	size_t index = first_above(layout, address);

	if (index == layout->mappings.count || layout->mappings.items[index].start > address)
		return (struct order_mapping){ 0 };

	const struct order_mapping *whole = &layout->mappings.items[index];
	return (struct order_mapping){ .start = address,
				       .end = whole->end,
				       .base = whole->base + (address - whole->start) };
}

location process_locate(const struct order_process *process, uint64_t address)
{
	location shared = process->layout.mappings.count ? mapping_from(&process->layout, address).base : 0;

	return shared ? shared : process->base | (address & (SPACE_SIZE - 1));
}

location order_locate(const struct order *order, uint32_t id, uint64_t address)
{
	const struct order_process *process = map_get_pointer(&order->processes, id);

	return process ? process_locate(process, address) : address & (SPACE_SIZE - 1);
}

bool order_is_private(const struct order *order, uint32_t id, uint64_t address)
{
	const struct order_process *process = order->mapping_version ? map_get_pointer(&order->processes, id) : NULL;

	return !process || !mapping_from(&process->layout, address).base;
}

static void forget_private(struct order *order, const struct order_process *process, uint64_t address, uint64_t size)
{
	forget_objects(order, process->base + address, end_of(address, size) - address);
}

/* Ends the life of the locks, semaphores and atomics in a range, because the memory has a new owner. */
static void forget(struct order *order, const struct order_process *process, uint64_t address, uint64_t size)
{
	const struct order_layout *layout = &process->layout;
	uint64_t end = end_of(address, size);

	forget_private(order, process, address, size);
	if (likely(!layout->mappings.count))
		return;
	for (size_t i = first_above(layout, address); i < layout->mappings.count; i++) {
		const struct order_mapping *mapping = &layout->mappings.items[i];
		uint64_t start = MAX(address, mapping->start);

		if (start >= end)
			break;
		forget_objects(order, mapping->base + (start - mapping->start), MIN(end, mapping->end) - start);
	}
}

/* Puts `count` mappings in the place of those from index `first` up to `last`. */
static void replace_mappings(struct order_layout *layout, size_t first, size_t last,
			     const struct order_mapping *mappings, size_t count)
{
	CHECK(first <= last && last <= layout->mappings.count);

	size_t after = layout->mappings.count - last;

	ARRAY_RESERVE(layout->mappings, first + count + after);
	memmove(layout->mappings.items + first + count, layout->mappings.items + last, after * sizeof(*mappings));
	memcpy(layout->mappings.items + first, mappings, count * sizeof(*mappings));
	layout->mappings.count = first + count + after;
}

/* Replaces whatever is mapped in a range. A `base` of 0 makes the range private. */
static void set_range(struct order *order, struct order_process *process, uint64_t start, uint64_t size, location base)
{
	struct order_layout *layout = &process->layout;
	uint64_t end = end_of(start, size);
	size_t first = first_above(layout, start);
	size_t last = first;
	struct order_mapping pieces[3];
	size_t count = 0;

	forget_private(order, process, start, size);
	while (last < layout->mappings.count && layout->mappings.items[last].start < end)
		last++;
	if (start == end || (first == last && !base))
		return;

	if (first < last && layout->mappings.items[first].start < start) {
		pieces[count] = layout->mappings.items[first];
		pieces[count++].end = start;
	}
	if (base)
		pieces[count++] = (struct order_mapping){ .start = start, .end = end, .base = base };
	if (first < last && layout->mappings.items[last - 1].end > end)
		pieces[count++] = mapping_from(layout, end);
	replace_mappings(layout, first, last, pieces, count);
	order->mapping_version++;
}

/* How much of a mapping fits in its space. */
static uint64_t fitting(location base, uint64_t size)
{
	return MIN(size, SPACE_SIZE - (base & (SPACE_SIZE - 1)));
}

/* A thread's stack may lie in any memory, so EVENT_STACK ends the objects there and leaves the mapping as it is. */
void on_map(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	if (event->kind == EVENT_STACK)
		forget(order, thread->process, event->object, event->operands[0]);
	else
		set_range(order, thread->process, event->object, event->operands[0], 0);
}

static uint64_t unmap_size(const struct order_process *process, const struct event *event)
{
	struct order_mapping mapping = mapping_from(&process->layout, event->object);

	return event->operands[0] ? event->operands[0] : mapping.end - mapping.start;
}

uint64_t order_unmap_size(const struct order *order, uint32_t id, const struct event *event)
{
	const struct order_process *process = map_get_pointer(&order->processes, id);

	return process ? unmap_size(process, event) : event->operands[0];
}

void on_unmap(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	thread->unmapped = mapping_from(&thread->process->layout, event->object);
	set_range(order, thread->process, event->object, unmap_size(thread->process, event), 0);
}

static void map_shared(struct order *order, struct order_process *process, const struct event *event)
{
	uint64_t key = hash_mix(hash_mix(1, event->operands[1]), event->operands[2]);
	location base = map_get(&order->shared_spaces, key);

	if (!base) {
		base = new_space(order);
		map_set(&order->shared_spaces, key, base);
	}
	base += ALIGN_DOWN(event->operands[3] & (SPACE_SIZE - 1), PAGE_BYTES);
	set_range(order, process, event->object, fitting(base, event->operands[0]), base);
}

void on_map_shared(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	map_shared(order, thread->process, event);
}

void order_add_mapping(struct order *order, uint32_t process, const struct event *event)
{
	map_shared(order, process_find_or_add(order, process), event);
}

void on_remap(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	uint64_t from = event->operands[1];
	uint64_t old_size = event->operands[2];
	uint64_t kept = from == event->object ? MIN(old_size, event->operands[0]) : 0;
	struct order_mapping unmapped = TAKE(thread->unmapped, (struct order_mapping){ 0 });
	location base = mapping_from(&thread->process->layout, from).base;

	/* After a move, another thread may have mapped something else at the old address. */
	if (from != event->object && old_size)
		base = unmapped.start == from ? unmapped.base : 0;

	uint64_t size = fitting(base, event->operands[0]);
	if (size > kept)
		set_range(order, thread->process, event->object + kept, size - kept, base ? base + kept : 0);
}

uint64_t order_block_size(const struct order *order, uint32_t id, uint64_t address)
{
	const struct order_process *process = map_get_pointer(&order->processes, id);

	return process ? heap_blocks_get(&process->layout.blocks, address) : 0;
}

void on_allocate(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	forget(order, thread->process, event->object, event->operands[0]);
	heap_blocks_set(&thread->process->layout.blocks, event->object, event->operands[0]);
}

void on_free(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	forget(order, thread->process, event->object,
	       heap_blocks_set(&thread->process->layout.blocks, event->object, 0));
}

void on_resize(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	uint64_t size = event->operands[0];
	uint64_t old_size = heap_blocks_set(&thread->process->layout.blocks, event->object, size);

	if (old_size > size)
		forget(order, thread->process, event->object + size, old_size - size);
}

void layout_copy(struct order_layout *to, const struct order_layout *from)
{
	ARRAY_FOREACH(mapping, from->mappings)
		ARRAY_PUSH(to->mappings, *mapping);
	heap_blocks_copy(&to->blocks, &from->blocks);
}

void layout_clear(struct order_layout *layout)
{
	ARRAY_FREE(layout->mappings);
	heap_blocks_clear(&layout->blocks);
}
