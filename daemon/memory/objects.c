/* Keeps track of blocks, and finds the global, local or block that holds an address. */
#include "daemon/memory/objects.h"

#include "llvm/ir.h"

#define SPACE_OF(where) ((where) >> LOCATION_OFFSET_BITS)

/* A treap, as the nodes of tsearch() would be out of a checkpoint's reach. A hash of the start is the priority. */
struct block_node {
	struct block block;
	struct block_node *sides[2];
};

static struct block_node **find_link(struct block_node *const *link, location start, uint64_t size)
{
	while (*link && (start + size <= (*link)->block.start || (*link)->block.start + (*link)->block.size <= start))
		link = &(*link)->sides[start > (*link)->block.start];
	return (struct block_node **)link;
}

static bool outranks(const struct block_node *a, const struct block_node *b)
{
	return hash_mix(0, a->block.start) > hash_mix(0, b->block.start);
}

static void remove_node(struct block_node **link)
{
	_cleanup_free_ struct block_node *node = *link;

	while (node->sides[0] && node->sides[1]) {
		bool side = outranks(node->sides[1], node->sides[0]);

		*link = node->sides[side];
		link = &(*link)->sides[!side];
		node->sides[side] = *link;
	}
	*link = node->sides[0] ?: node->sides[1];
}

static void insert_node(struct block_node **link, struct block_node *node)
{
	struct block_node **ends[] = { &node->sides[0], &node->sides[1] };

	while (*link && outranks(*link, node))
		link = &(*link)->sides[node->block.start > (*link)->block.start];
	for (struct block_node *rest = TAKE(*link, node); rest;) {
		bool side = rest->block.start > node->block.start;

		*ends[side] = rest;
		ends[side] = &rest->sides[!side];
		rest = TAKE_PTR(*ends[side]);
	}
}

static void add_block(struct objects *objects, const struct block *block)
{
	for (struct block_node **old; *(old = find_link(&objects->blocks, block->start, block->size));) {
		if ((*old)->block.start == block->start && (*old)->block.size == block->size) {
			(*old)->block = *block;
			return;
		}
		remove_node(old);
	}
	insert_node(&objects->blocks, xmemdup(&(struct block_node){ *block }, sizeof(struct block_node)));
}

static void follow_free(struct objects *objects, const struct event *event)
{
	struct block_node *node =
		event->kind == EVENT_FREE ? *find_link(&objects->blocks, locate(event->object), 1) : NULL;

	if (node && node->block.address == event->object)
		node->block.freer = path_of(replay_frame());
}

void objects_follow(struct objects *objects, const struct event *event)
{
	enum event_kind kind = event->kind;

	follow_free(objects, event);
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

static void inherit_blocks(const struct block_node *node, struct inheritance *inheritance)
{
	for (; node; node = node->sides[1]) {
		inherit_blocks(node->sides[0], inheritance);
		if (SPACE_OF(node->block.start) == SPACE_OF(inheritance->from))
			ARRAY_PUSH(inheritance->blocks, node->block)->start += inheritance->to - inheritance->from;
	}
}

void objects_fork(struct objects *objects, const struct thread *child)
{
	struct inheritance inheritance = { .from = locate(0), .to = locate_in(child->process, 0) };

	inherit_blocks(objects->blocks, &inheritance);
	ARRAY_FOREACH(block, inheritance.blocks)
		add_block(objects, block);
	ARRAY_FREE(inheritance.blocks);
}

static void free_nodes(struct block_node *node)
{
	while (node) {
		free_nodes(node->sides[0]);
		free(TAKE(node, node->sides[1]));
	}
}

void objects_clear(struct objects *objects)
{
	free_nodes(TAKE_PTR(objects->blocks));
}

const struct block *objects_block_at(const struct objects *objects, uint64_t address)
{
	const struct block_node *node = *find_link(&objects->blocks, locate(address), 1);

	return node ? &node->block : NULL;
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
				object.variable = debug_variable_of(replay_code()->debug, site->instruction);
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
					debug_variable_of(replay_code()->debug, global->ir), global->ir };

	/* A block that no prepared code asked for is a thread's stack. The first thread's stack is no block. */
	const struct block *block = objects_block_at(objects, address);
	if (block && block->path)
		return (struct object){ address - (locate(address) - block->start), block->size, .block = block };

	struct object local = find_local(replay_frame(), address);
	ARRAY_FOREACH(thread, now.replay->threads)
		if (!local.size && (*thread)->process == current->process &&
		    (block ? block->thread == *thread : (*thread)->stream->tid == (*thread)->stream->pid))
			local = find_local(replay_frame_of(*thread), address);
	return local;
}

static void on_ordered(void *objects, const struct event *event, _unused_ bool has_learned)
{
	objects_follow(objects, event);
}

static void on_fork(void *objects, struct thread *child)
{
	objects_fork(objects, child);
}

const struct sync_observer objects_observer = { .ordered = on_ordered, .fork = on_fork };
