/* Finds the dependences between the iterations of a sequential loop, by keeping which iteration last used each byte. */
#include "daemon/analysis/fold.h"
#include "daemon/analysis/loops/calls.h"
#include "daemon/analysis/loops/reduction.h"
#include "daemon/analysis/loops/sequential.h"
#include "daemon/analysis/openmp/loops.h"
#include "daemon/analysis/races/exact.h"
#include "daemon/memory/libatomic.h"
#include "daemon/memory/objects.h"
#include "daemon/memory/word_cells.h"
#include "llvm/ir.h"

#define RECENT_MAX (1 << 20)

/* Iterations are numbered through all runs of the loop, so that a new run need clear nothing. */
struct iteration_access {
	uint64_t iteration : 63;
	uint64_t is_exposed : 1; /* a read of what its own iteration did not write */
	const struct call_path *path;
};

/* The last write to some bytes, and the first read since. */
struct carried_cell {
	struct iteration_access write, read;
};

/* The `data` of a thread that has run the loop. A recursive run of it is part of the outer run's iteration. */
struct loop_run {
	const struct sequential_loop *loop;
	const struct frame *frame;	       /* NULL between runs */
	uint64_t first, iteration;	       /* the numbers of this run's first iteration, and of the current one */
	ARRAY(const struct site *) own_locals; /* see is_loops_own() */
	struct pages pages;		       /* of struct word_cells */
	struct libatomic_call atomic_call;
};

/* What all the dependences of one variable have in common. */
struct carried_variable {
	const char *reduction; /* the operator of the updates that they are all between, or NULL */
	bool needs_old_value;  /* an iteration reads it before it writes it */
	bool is_read, has_elements;
};

struct carried_entry {
	struct carried_dependence found;
	struct carried_variable *variable;
};

struct loop_breakpoint {
	const struct sequential_loop *loop;
	bool begins; /* a pass through the loop's header */
	bool counts; /* that pass as an iteration, having got past the loop's test */
	bool ends;   /* the run */
	ARRAY(struct private_access {
		const struct site *local;
		struct target target;
		bool writes;
	}) accesses;
};

struct carried_search {
	struct static_program *program;
	uint64_t iterations;
	bool has_repeated;	/* some run made two iterations */
	struct map breakpoints; /* by site */
	struct map variables;	/* by the shape of the name */
	ARRAY(struct carried_entry *) entries;
	struct map by_lines; /* the entries, by their kind, variable and lines */
	struct map recent;   /* the same by the kind, the two paths and the address, which saves naming it again */
	ARRAY(struct loop_run *) runs;
	struct objects objects;
	struct range renewed;		      /* by the event that the order is about to take */
	struct map replayed_calls;	      /* the sites for which is_replayed_whole() holds */
	const struct call_path *outside_call; /* the loop's first call of any other unprepared function */
};

/* NULL unless the current thread is in the loop. */
static struct loop_run *current_run(void)
{
	struct loop_run *run = replay_thread()->data;

	return run && run->frame ? run : NULL;
}

static char *name_range(struct carried_search *search, struct range range, const struct call_path *path, bool writes)
{
	const struct debug_access *access = site_access(path_site(path), writes, range.size);

	if (range.address & ADDRESS_PRIVATE)
		return xstrdup(access && access->expression ? access->expression : "a local");
	return name_memory(&search->objects, range, path->shown == path && !path->function->is_library ? access : NULL);
}

static struct carried_variable *variable_named(struct carried_search *search, const char *name,
					       const struct call_path *path)
{
	struct carried_variable *variable = map_get_pointer(&search->variables, name_shape(name));

	if (!variable) {
		variable = NEW(struct carried_variable);
		*variable =
			(struct carried_variable){ reduction_operator(search->program, path_site(path)->instruction),
						   .has_elements = strpbrk(name, "[*>") };
		map_set_pointer(&search->variables, name_shape(name), variable);
	}
	return variable;
}

static void note_update(struct carried_search *search, struct carried_variable *variable, const struct call_path *path)
{
	const char *own = reduction_operator(search->program, path_site(path)->instruction);

	if (!own || (variable->reduction && strcmp(own, variable->reduction) != 0))
		variable->reduction = NULL;
}

static struct carried_entry *find_dependence(struct carried_search *search, enum carried_kind kind,
					     const struct call_path *from, const struct call_path *to,
					     struct range range)
{
	_cleanup_free_ char *name = name_range(search, range, to, kind != CARRIED_FLOW);
	struct debug_place places[] = { path_place(from->shown), path_place(to->shown) };
	uint64_t key = hash_mix(name_shape(name), kind);

	for (size_t i = 0; i < COUNT_OF(places); i++)
		key = hash_mix(hash_mix(key, (uintptr_t)(places[i].file ? places[i].file->path : NULL)),
			       places[i].line);

	struct carried_entry *dependence = map_get_pointer(&search->by_lines, key);
	if (dependence) {
		name_fold(&dependence->found.variable, name);
	} else {
		dependence = *ARRAY_PUSH(search->entries, NEW(struct carried_entry));
		dependence->found = (struct carried_dependence){ kind, .distance = UINT64_MAX };
		dependence->variable = variable_named(search, name, to);
		dependence->found.variable = xstrdup(name);
		dependence->found.from = place_of_path(search->program->query, from, NULL);
		dependence->found.to = place_of_path(search->program->query, to, NULL);
		map_set_pointer(&search->by_lines, key, dependence);
	}
	note_update(search, dependence->variable, from);
	note_update(search, dependence->variable, to);
	return dependence;
}

static bool is_own_local(const struct loop_run *run, uint64_t address)
{
	LLVMTargetDataRef layout = run->frame->function->unit->layout;

	return ARRAY_ANY(local, run->own_locals,
			 address - local_address(run->frame, *local) < ir_alloca_size(layout, (*local)->instruction));
}

static void check_earlier(struct carried_search *search, const struct loop_run *run, enum carried_kind kind,
			  struct iteration_access earlier, struct range range)
{
	if (earlier.iteration < run->first || earlier.iteration == run->iteration || is_own_local(run, range.address))
		return;

	const struct call_path *path = path_of(replay_frame());
	uint64_t key = hash_mix(hash_mix((uintptr_t)earlier.path + kind, (uintptr_t)path), range.address);
	struct carried_entry *dependence = map_get_pointer(&search->recent, key);

	if (search->recent.count == RECENT_MAX)
		map_clear(&search->recent);
	if (!dependence)
		map_set_pointer(&search->recent, key,
				dependence = find_dependence(search, kind, earlier.path, path, range));
	dependence->found.count++;
	dependence->found.distance = MIN(dependence->found.distance, run->iteration - earlier.iteration);
	dependence->variable->needs_old_value |= kind == CARRIED_FLOW || earlier.is_exposed;
	dependence->variable->is_read |= kind != CARRIED_OUTPUT;
}

static bool is_same_access(struct iteration_access a, struct iteration_access b)
{
	return a.iteration == b.iteration && a.path == b.path;
}

/* `before` is what the cell before this one held, so that an access to several counts once. */
static void check_cell(struct carried_search *search, struct loop_run *run, struct carried_cell *cell,
		       struct carried_cell before, struct range range, bool writes)
{
	struct iteration_access access = { run->iteration, !writes && cell->write.iteration != run->iteration,
					   path_of(replay_frame()) };

	if (!is_same_access(cell->write, before.write))
		check_earlier(search, run, writes ? CARRIED_OUTPUT : CARRIED_FLOW, cell->write, range);
	if (writes && !is_same_access(cell->read, before.read))
		check_earlier(search, run, CARRIED_ANTI, cell->read, range);
	if (writes)
		*cell = (struct carried_cell){ access };
	else if (cell->read.iteration < run->first)
		cell->read = access;
}

static void check(struct carried_search *search, uint64_t address, uint64_t size, bool writes)
{
	struct loop_run *run = current_run();
	struct carried_cell before = { 0 };

	for (uint64_t end = address + size, part; run && address < end; address += part) {
		struct word_cells *cells =
			word_cells_fitting(pages_at(&run->pages, address), address % PAGE_BYTES,
					   page_part(address, end - address), sizeof(struct carried_cell));
		struct carried_cell *cell =
			(struct carried_cell *)cells->items + (address % PAGE_BYTES >> cells->shift);

		part = 1u << cells->shift;
		check_cell(search, run, cell, TAKE(before, *cell),
			   (struct range){ address, size <= 16 ? end - address : part }, writes);
	}
}

static void on_read(void *search, const struct access *access)
{
	if (!(access->address & ADDRESS_PRIVATE))
		check(search, access->address, access->size, false);
}

static void on_write(void *search, const struct access *access)
{
	if (!(access->address & ADDRESS_PRIVATE))
		check(search, access->address, access->size, true);
}

static void on_atomic(void *search, const struct event *event, const uint8_t *before, const uint8_t *after)
{
	if (before)
		check(search, event->object, event->operands[0], false);
	if (after)
		check(search, event->object, event->operands[0], true);
}

static void clear_part(_unused_ void *context, struct page *page, size_t offset, size_t size)
{
	word_cells_clear(page, offset, size, sizeof(struct carried_cell));
}

static void on_local(_unused_ void *context, uint64_t address, uint64_t size)
{
	if (current_run())
		pages_visit_renewed(&current_run()->pages, (struct range){ address, size }, clear_part, NULL);
}

static void on_event(void *context, const struct event *event)
{
	struct carried_search *search = context;

	search->renewed = range_renewed_by(event);
	if (current_run())
		libatomic_show(&current_run()->atomic_call, event);
}

static void on_ordered(void *context, _unused_ const struct event *event, _unused_ bool has_learned)
{
	struct carried_search *search = context;
	struct range renewed = TAKE(search->renewed, (struct range){ 0 });

	ARRAY_FOREACH(run, search->runs)
		pages_follow_mappings(&(*run)->pages);
	on_local(search, renewed.address, renewed.size);
}

/* All of what these do to the program's memory is replayed, and they keep no state that it can see. */
static bool is_replayed_whole(struct carried_search *search, LLVMValueRef call)
{
	static const char *const names[] = { "memchr", "memcmp",  "memcpy", "memmove", "memset", "bcmp",
					     "strlen", "strnlen", "strcmp", "strncmp", "strcpy", "strncpy",
					     "strcat", "strchr",  "free",   "realloc", NULL };
	const char *name = ir_callee_name(call);

	return is_one_of(name, names) || is_pure_call(search->program, call) || is_allocation(search->program, call) ||
	       starts_with(name, "_Zd") || libatomic_kind_of(call);
}

static void on_call_outside(void *context, const uint8_t *arguments, _unused_ uint64_t target)
{
	struct carried_search *search = context;
	const struct site *site = frame_site(replay_frame());

	if (current_run())
		libatomic_begin(&current_run()->atomic_call, arguments);
	if (!current_run() || search->outside_call || map_get(&search->replayed_calls, (uintptr_t)site))
		return;
	if (is_replayed_whole(search, site->instruction))
		map_set(&search->replayed_calls, (uintptr_t)site, true);
	else
		search->outside_call = path_of(replay_frame());
}

static void on_leave(_unused_ void *context, _unused_ bool is_unwinding)
{
	if (current_run() && current_run()->frame == replay_frame())
		current_run()->frame = NULL;
}

static struct loop_run *begin_run(struct carried_search *search, const struct sequential_loop *loop)
{
	struct loop_run *run = replay_thread()->data;

	if (!run)
		run = replay_thread()->data = *ARRAY_PUSH(search->runs, NEW(struct loop_run));
	run->frame = replay_frame();
	run->first = run->iteration + 1;
	if (TAKE(run->loop, loop) == loop)
		return run;
	run->own_locals.count = 0;
	for (const struct site *site = loop->function->sites + 1; LLVMIsAAllocaInst(site->instruction); site++)
		if (site->role != ROLE_PRIVATE && LLVMIsAConstantInt(LLVMGetOperand(site->instruction, 0)) &&
		    is_loops_own(loop, site->instruction))
			ARRAY_PUSH(run->own_locals, site);
	return run;
}

static void on_breakpoint(void *context)
{
	struct carried_search *search = context;
	const struct loop_breakpoint *breakpoint =
		map_get_pointer(&search->breakpoints, (uintptr_t)frame_site(replay_frame()));
	struct loop_run *run = !breakpoint ? NULL : current_run() ?: breakpoint->begins ? begin_run(search, breakpoint->loop) : NULL;

	if (!run || run->frame != replay_frame())
		return;
	run->iteration += breakpoint->begins;
	search->iterations += breakpoint->counts;
	search->has_repeated |= breakpoint->counts && run->iteration > run->first;
	ARRAY_FOREACH(access, breakpoint->accesses)
		check(search, local_address(run->frame, access->local) + access->target.offset, access->target.size,
		      access->writes);
	if (breakpoint->ends)
		run->frame = NULL;
}

static struct loop_breakpoint *breakpoint_at(struct carried_search *search, const struct sequential_loop *loop,
					     LLVMValueRef instruction)
{
	struct site *site = site_of(loop->function, instruction);

	site->breakpoint = true;
	if (!map_get(&search->breakpoints, (uintptr_t)site))
		map_set_pointer(&search->breakpoints, (uintptr_t)site,
				xmemdup(&(struct loop_breakpoint){ loop }, sizeof(struct loop_breakpoint)));
	return map_get_pointer(&search->breakpoints, (uintptr_t)site);
}

/* A replay does not report accesses to private locals, so each in the loop's own function needs a breakpoint. */
static void set_access_breakpoint(struct carried_search *search, const struct sequential_loop *loop,
				  LLVMValueRef instruction, unsigned operand)
{
	struct target target = target_of(loop->program, loop->function, LLVMGetOperand(instruction, operand),
					 accessed_bytes(loop->function, instruction));
	const struct site *local = target.kind == TARGET_LOCAL ? site_of(loop->function, target.base) : NULL;

	if (local && local->role == ROLE_PRIVATE && !is_loops_own(loop, target.base))
		ARRAY_PUSH(
			breakpoint_at(search, loop, instruction)->accesses,
			(struct private_access){ local, target, operand_mode(instruction, operand) & OPERAND_WRITES });
}

static void set_block_breakpoints(struct carried_search *search, const struct sequential_loop *loop,
				  LLVMBasicBlockRef block)
{
	LLVMValueRef end = LLVMGetBasicBlockTerminator(block);

	FOREACH_IN_BLOCK(instruction, block)
		for (int i = MIN(2, LLVMGetNumOperands(instruction)); i-- > 0;)
			if (operand_mode(instruction, i))
				set_access_breakpoint(search, loop, instruction, i);
	for (unsigned i = 0; i < LLVMGetNumSuccessors(end); i++)
		if (!map_get(&loop->blocks, (uintptr_t)LLVMGetSuccessor(end, i)))
			breakpoint_at(search, loop, first_in_block(LLVMGetSuccessor(end, i)))->ends = true;
}

/* A pass through a test at the top that leaves the loop is no iteration. */
static LLVMBasicBlockRef first_after_test(const struct sequential_loop *loop)
{
	for (LLVMBasicBlockRef block = loop->header; block && map_get(&loop->blocks, (uintptr_t)block);
	     block = LLVMGetNextBasicBlock(block)) {
		LLVMValueRef end = LLVMGetBasicBlockTerminator(block);

		if (debug_place(loop->program->query->code->debug, end).line > loop->place.line)
			break;
		if (LLVMIsABranchInst(end) && LLVMIsConditional(end) &&
		    !map_get(&loop->blocks, (uintptr_t)LLVMGetSuccessor(end, 1)))
			return LLVMGetSuccessor(end, 0);
	}
	return loop->header;
}

static void set_loop_breakpoints(struct carried_search *search, const struct sequential_loop *loop)
{
	breakpoint_at(search, loop, first_in_block(loop->header))->begins = true;
	breakpoint_at(search, loop, first_in_block(first_after_test(loop)))->counts = true;
	MAP_FOREACH(block, &loop->blocks)
		set_block_breakpoints(search, loop, (LLVMBasicBlockRef)(uintptr_t)block->key);
}

/* The clause that removes its dependences, or NULL. `private` would lose elements that are only written. */
static char *remedy_for(const struct carried_variable *variable)
{
	if (variable->reduction)
		return xasprintf("reduction(%s)", variable->reduction);
	return !variable->needs_old_value && (variable->is_read || !variable->has_elements) ? "private" : NULL;
}

/* Those without a remedy come first. */
static void list_dependences(struct carried_search *search, struct loop_finding *finding)
{
	ARRAY_FOREACH(entry, search->entries)
		if (!((*entry)->found.remedy = remedy_for((*entry)->variable)))
			ARRAY_PUSH(finding->carried, (*entry)->found);
	ARRAY_FOREACH(entry, search->entries)
		if ((*entry)->found.remedy)
			ARRAY_PUSH(finding->carried, (*entry)->found);
}

static void give_verdict(struct carried_search *search, bool has_early_exit, struct loop_finding *finding)
{
	const struct call_path *call = search->outside_call;

	finding->verdict = VERDICT_UNDECIDED;
	if (finding->carried.count && !finding->carried.items->remedy) {
		finding->verdict = VERDICT_NOT_PARALLEL;
		finding->reason =
			xasprintf("its iterations depend on one another through %s", finding->carried.items->variable);
	} else if (!search->has_repeated) {
		finding->reason = "it never made two iterations in a row";
	} else if (call) {
		finding->reason =
			xasprintf("it calls %s at %s, whose own state and effects PPD does not see",
				  site_callee_name(search->program->query->code, path_site(call)), line_text(call));
	} else if (has_early_exit) {
		finding->reason = "it can end early, which a parallel loop cannot";
	} else {
		finding->verdict = VERDICT_COULD_BE_PARALLEL;
		finding->reason = finding->carried.count ? "a clause removes each dependence between its iterations"
							 : "no iteration depended on another";
	}
}

struct error *carried_find(const sequential_list *loops, struct loop_finding *finding)
{
	static const struct memory_observer on_memory = {
		.read = on_read, .write = on_write, .atomic = on_atomic, .local = on_local
	};
	static const struct sync_observer on_sync = { .event = on_event, .ordered = on_ordered };
	static const struct call_observer on_calls = { .leave = on_leave, .call_outside = on_call_outside };
	static const struct statement_observer on_statements = { .breakpoint = on_breakpoint };
	struct carried_search search = { loops->items->program };
	struct query *query = search.program->query;
	struct replay_options options = { 0 };

	ARRAY_FOREACH(loop, *loops)
		set_loop_breakpoints(&search, loop);
	OBSERVE(&options, memory, &on_memory, &search);
	OBSERVE(&options, sync, &on_sync, &search);
	OBSERVE(&options, sync, &objects_observer, &search.objects);
	OBSERVE(&options, calls, &on_calls, &search);
	OBSERVE(&options, statements, &on_statements, &search);
	TRY(query_replay(query, "following the loop", &options));
	replay_note_limits(query->replay, &query->limits);
	finding->iterations = search.iterations;
	list_dependences(&search, finding);
	give_verdict(&search, loops->items->has_early_exit, finding);
	return NULL;
}
