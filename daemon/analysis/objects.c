/* Keeps track of blocks, and finds the global, local or block that holds an address. */
#include "daemon/analysis/objects.h"

#include <search.h>

#include "common/ir.h"

#define SPACE_OF(where) ((where) >> LOCATION_OFFSET_BITS)

/* Blocks that overlap are equal. */
static int compare_blocks(const void *left, const void *right)
{
	const struct block *a = left, *b = right;

	return a->start + a->size <= b->start ? -1 : b->start + b->size <= a->start;
}

static struct block *find_overlap(const struct objects *objects, location start, uint64_t size)
{
	struct block **found = tfind(&(struct block){ .start = start, .size = size }, &objects->blocks, compare_blocks);

	return found ? *found : NULL;
}

static void add_block(struct objects *objects, const struct block *block)
{
	for (struct block *old; (old = find_overlap(objects, block->start, block->size));) {
		if (old->start == block->start && old->size == block->size) {
			*old = *block;
			return;
		}
		tdelete(old, &objects->blocks, compare_blocks);
		free(old);
	}
	if (!tsearch(xmemdup(block, sizeof(*block)), &objects->blocks, compare_blocks))
		out_of_memory();
}

void objects_follow(struct objects *objects, const struct event *event)
{
	enum event_kind kind = event->kind;

	if (kind != EVENT_ALLOCATE && kind != EVENT_MAP && kind != EVENT_MAP_SHARED && kind != EVENT_RESIZE &&
	    kind != EVENT_REMAP && kind != EVENT_STACK)
		return;

	struct block block = { locate(event->object), MIN(MAX(event->operands[0], 1), 1ull << LOCATION_OFFSET_BITS),
			       event->object, path_of(replay_frame()), replay_thread() };
	if (kind == EVENT_ALLOCATE || kind == EVENT_MAP)
		block.is_zeroed = event->operands[1];
	else if (kind == EVENT_MAP_SHARED)
		block.is_zeroed = event->operands[1] == SHARED_ANONYMOUS;
	add_block(objects, &block);
}

struct inheritance {
	ARRAY(struct block) blocks;
	location from, to;
};

static void inherit_block(const void *node, VISIT visit, void *context)
{
	struct inheritance *inheritance = context;
	const struct block *block = *(struct block *const *)node;

	if ((visit == postorder || visit == leaf) && SPACE_OF(block->start) == SPACE_OF(inheritance->from))
		ARRAY_PUSH(inheritance->blocks, *block)->start += inheritance->to - inheritance->from;
}

void objects_fork(struct objects *objects, const struct thread *child)
{
	struct inheritance inheritance = { .from = locate(0), .to = locate_in(child->process, 0) };

	twalk_r(objects->blocks, inherit_block, &inheritance);
	ARRAY_FOREACH(block, inheritance.blocks)
		add_block(objects, block);
	ARRAY_FREE(inheritance.blocks);
}

void objects_clear(struct objects *objects)
{
	tdestroy(TAKE_PTR(objects->blocks), free);
}

const struct block *objects_block_at(const struct objects *objects, uint64_t address)
{
	return find_overlap(objects, locate(address), 1);
}

uint64_t local_address(const struct frame *frame, const struct site *local)
{
	uint64_t address;

	if (local->role == ROLE_PRIVATE)
		return (uintptr_t)(frame->locals + local->offset) | ADDRESS_PRIVATE;
	memcpy(&address, frame->locals + local->offset, sizeof(address));
	return address;
}

struct access stored_scalar(const struct frame *frame)
{
	LLVMValueRef store = frame_site(frame)->instruction;
	const struct site *local = &frame->function->sites[function_site_of(frame->function, LLVMGetOperand(store, 1))];

	return (struct access){ local_address(frame, local),
				LLVMStoreSizeOfType(frame->function->unit->layout,
						    LLVMTypeOf(LLVMGetOperand(store, 0))),
				frame->locals + local->offset };
}

/* Locals of constant size come first in a function. */
static struct object find_local(const struct frame *frame, uint64_t address)
{
	for (; frame; frame = frame->parent) {
		for (const struct site *site = frame->function->sites + 1; LLVMIsAAllocaInst(site->instruction);
		     site++) {
			if (!LLVMIsAConstantInt(LLVMGetOperand(site->instruction, 0)))
				break;

			struct object object = { local_address(frame, site),
						 ir_alloca_size(frame->function->unit->layout, site->instruction) };
			if (object.address && address - object.address < object.size) {
				object.variable = debug_variable_of(inquiry.code->debug, site->instruction);
				return object;
			}
		}
	}
	return (struct object){ 0 };
}

struct object objects_find(const struct objects *objects, uint64_t address)
{
	const struct thread *current = replay_thread();
	const struct global *global = program_global_from(current->program, address);

	if (global && global->address <= address)
		return (struct object){ global->address, global->size,
					debug_variable_of(inquiry.code->debug, global->ir), global->ir };

	/* A block that no prepared code asked for is a thread's stack. The first thread's stack is no block. */
	const struct block *block = objects_block_at(objects, address);
	if (block && block->path)
		return (struct object){ address - (locate(address) - block->start), block->size, .block = block };

	struct object local = find_local(replay_frame(), address);
	ARRAY_FOREACH(thread, inquiry.run.threads)
		if (!local.size && (*thread)->process == current->process &&
		    (block ? block->thread == *thread : (*thread)->stream->tid == (*thread)->stream->pid))
			local = find_local(replay_frame_of(*thread), address);
	return local;
}
