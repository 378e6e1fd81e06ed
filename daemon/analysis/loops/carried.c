/* Finds the dependences between the iterations of a sequential loop, by keeping which iteration last used each byte. */
#include "daemon/analysis/fold.h"
#include "daemon/analysis/loops/locals.h"
#include "daemon/analysis/loops/sequential.h"
#include "daemon/analysis/openmp/loops.h"
#include "daemon/analysis/races/report.h"
#include "daemon/analysis/static/targets.h"
#include "daemon/memory/libatomic.h"
#include "daemon/memory/objects.h"
#include "daemon/memory/word_cells.h"

/* Iterations are numbered through all runs of the loop, so that a new run need clear nothing. */
struct mark {
	uint64_t iteration : 63;
	uint64_t is_exposed : 1; /* a read of what its own iteration did not write */
	const struct call_path *path;
};

struct cell {
	struct mark write, read; /* the first read since the write */
};

/* One thread's run of the loop. A run that begins within it, by recursion, is a part of its iteration. */
struct runner {
	const struct sequential *loop;
	const struct frame *frame; /* NULL between runs */
	uint64_t first, iteration;
	ARRAY(const struct site *) own_locals;
	struct pages pages;
	struct libatomic_call atomic_call;
};

/* The dependences of one variable. */
struct variable {
	const char *reduction; /* the operator of the updates that all its dependences are between, or NULL */
	bool needs_old_value;
	bool is_read, has_elements;
};

struct dependence {
	Ppd__Carried *message;
	struct variable *variable;
};

struct breakpoint {
	const struct sequential *loop;
	bool begins, counts, ends;
	ARRAY(struct private_access {
		const struct site *local;
		struct target target;
		bool writes;
	}) accesses;
};

static struct tracing {
	struct observer observer;
	Ppd__Loop *answer;
	struct map breakpoints; /* by site */
	struct map variables;	/* by the shape of the name */
	struct map by_lines, recent;
	ARRAY(struct dependence *) dependences;
	ARRAY(struct runner *) runners;
	struct objects objects;
	struct range renewed;
	const struct call_path *outside_call;
	bool has_repeated;
} tracing;

#define RECENT_MAX (1 << 20)

static struct runner *running(void)
{
	struct runner *runner = replay_thread()->data;

	return runner && runner->frame ? runner : NULL;
}

static LLVMValueRef instruction_of(const struct call_path *path)
{
	return path->function->sites[path->site].instruction;
}

static char *name_range(struct range range, const struct call_path *path, bool writes)
{
	const struct debug_access *access = site_access(&path->function->sites[path->site], writes, range.size);

	if (range.address & ADDRESS_PRIVATE)
		return xstrdup(access && access->expression ? access->expression : "a local");
	return name_memory(&tracing.objects, range, path->shown == path && !path->function->is_library ? access : NULL);
}

static struct variable *variable_named(const char *name, const struct call_path *path)
{
	struct variable *variable = map_get_pointer(&tracing.variables, name_shape(name));

	if (!variable) {
		variable = NEW(struct variable);
		*variable = (struct variable){ reduction_operator(instruction_of(path)),
					       .has_elements = strpbrk(name, "[*>") };
		map_set_pointer(&tracing.variables, name_shape(name), variable);
	}
	return variable;
}

static void note_update(struct variable *variable, const struct call_path *path)
{
	const char *own = reduction_operator(instruction_of(path));

	if (!own || (variable->reduction && strcmp(own, variable->reduction) != 0))
		variable->reduction = NULL;
}

static struct dependence *find_dependence(Ppd__Carried__Kind kind, const struct call_path *from,
					  const struct call_path *to, struct range range)
{
	_cleanup_free_ char *name = name_range(range, to, kind != PPD__CARRIED__KIND__FLOW);
	struct debug_place places[] = { path_place(from->shown), path_place(to->shown) };
	uint64_t key = hash_mix(name_shape(name), kind);

	for (size_t i = 0; i < COUNT_OF(places); i++)
		key = hash_mix(hash_mix(key, (uintptr_t)(places[i].file ? places[i].file->path : NULL)),
			       places[i].line);

	struct dependence *dependence = map_get_pointer(&tracing.by_lines, key);
	if (dependence) {
		name_fold(&dependence->message->variable, name);
	} else {
		dependence = *ARRAY_PUSH(tracing.dependences, NEW(struct dependence));
		*dependence = (struct dependence){ MESSAGE_NEW(carried), variable_named(name, to) };
		dependence->message->kind = kind;
		dependence->message->variable = TAKE_PTR(name);
		dependence->message->from = describe_path(from, NULL);
		dependence->message->to = describe_path(to, NULL);
		dependence->message->distance = UINT64_MAX;
		map_set_pointer(&tracing.by_lines, key, dependence);
	}
	note_update(dependence->variable, from);
	note_update(dependence->variable, to);
	return dependence;
}

static bool is_own_local(const struct runner *runner, uint64_t address)
{
	ARRAY_FOREACH(local, runner->own_locals)
		if (address - local_address(runner->frame, *local) <
		    ir_alloca_size(runner->frame->function->unit->layout, (*local)->instruction))
			return true;
	return false;
}

static void check_mark(const struct runner *runner, Ppd__Carried__Kind kind, struct mark earlier, struct range range)
{
	if (earlier.iteration < runner->first || earlier.iteration == runner->iteration ||
	    is_own_local(runner, range.address))
		return;

	const struct call_path *path = path_of(replay_frame());
	uint64_t key = hash_mix(hash_mix((uintptr_t)earlier.path + kind, (uintptr_t)path), range.address);
	struct dependence *dependence = map_get_pointer(&tracing.recent, key);

	if (tracing.recent.count == RECENT_MAX)
		map_clear(&tracing.recent);
	if (!dependence)
		map_set_pointer(&tracing.recent, key, dependence = find_dependence(kind, earlier.path, path, range));
	dependence->message->count++;
	dependence->message->distance = MIN(dependence->message->distance, runner->iteration - earlier.iteration);
	dependence->variable->needs_old_value |= kind == PPD__CARRIED__KIND__FLOW || earlier.is_exposed;
	dependence->variable->is_read |= kind != PPD__CARRIED__KIND__OUTPUT;
}

static bool is_same_mark(struct mark a, struct mark b)
{
	return a.iteration == b.iteration && a.path == b.path;
}

/* `before` is what the cell before this one held, so that an access to several counts once. */
static void check_cell(struct runner *runner, struct cell *cell, struct cell before, struct range range, bool writes)
{
	struct mark mark = { runner->iteration, !writes && cell->write.iteration != runner->iteration,
			     path_of(replay_frame()) };

	if (!is_same_mark(cell->write, before.write))
		check_mark(runner, writes ? PPD__CARRIED__KIND__OUTPUT : PPD__CARRIED__KIND__FLOW, cell->write, range);
	if (writes && !is_same_mark(cell->read, before.read))
		check_mark(runner, PPD__CARRIED__KIND__ANTI, cell->read, range);
	if (writes)
		*cell = (struct cell){ mark };
	else if (cell->read.iteration < runner->first)
		cell->read = mark;
}

static void check(uint64_t address, uint64_t size, bool writes)
{
	struct runner *runner = running();
	struct cell before = { 0 };

	for (uint64_t end = address + size, part; runner && address < end; address += part) {
		struct cells *cells = cells_fitting(pages_at(&runner->pages, address), address % PAGE_BYTES,
						    page_part(address, end - address), sizeof(struct cell));
		struct cell *cell = (struct cell *)cells->items + (address % PAGE_BYTES >> cells->shift);

		part = 1u << cells->shift;
		check_cell(runner, cell, TAKE(before, *cell),
			   (struct range){ address, size <= 16 ? end - address : part }, writes);
	}
}

static void on_read(_unused_ struct observer *observer, const struct access *access)
{
	if (!(access->address & ADDRESS_PRIVATE))
		check(access->address, access->size, false);
}

static void on_write(_unused_ struct observer *observer, const struct access *access)
{
	if (!(access->address & ADDRESS_PRIVATE))
		check(access->address, access->size, true);
}

static void on_atomic(_unused_ struct observer *observer, const struct event *event, const uint8_t *before,
		      const uint8_t *after)
{
	if (before)
		check(event->object, event->operands[0], false);
	if (after)
		check(event->object, event->operands[0], true);
}

static void clear_part(_unused_ void *context, struct page *page, size_t offset, size_t size)
{
	cells_clear(page, offset, size, sizeof(struct cell));
}

static void on_local(_unused_ struct observer *observer, uint64_t address, uint64_t size)
{
	if (running())
		pages_visit_renewed(&running()->pages, (struct range){ address, size }, clear_part, NULL);
}

static void on_event(struct observer *observer, const struct event *event)
{
	tracing.renewed = range_renewed_by(event);
	if (running())
		libatomic_show(&running()->atomic_call, event, observer);
}

static void on_ordered(struct observer *observer, const struct event *event, _unused_ bool has_learned)
{
	struct range renewed = TAKE(tracing.renewed, (struct range){ 0 });

	ARRAY_FOREACH(runner, tracing.runners)
		pages_follow_mappings(&(*runner)->pages);
	on_local(observer, renewed.address, renewed.size);
	objects_follow(&tracing.objects, event);
}

static void on_fork(_unused_ struct observer *observer, struct thread *child)
{
	objects_fork(&tracing.objects, child);
	child->data = NULL;
}

/* All of what these do to the program's memory is replayed, and they keep no state that it can see. */
static bool is_replayed_whole(LLVMValueRef call)
{
	static const char *const names[] = { "memchr", "memcmp",  "memcpy", "memmove", "memset", "bcmp",
					     "strlen", "strnlen", "strcmp", "strncmp", "strcpy", "strncpy",
					     "strcat", "strchr",  "free",   "realloc" };
	const char *name = ir_callee_name(call);

	for (size_t i = 0; i < COUNT_OF(names); i++)
		if (!strcmp(name, names[i]))
			return true;
	return is_pure_call(call) || is_allocation(call) || has_prefix(name, "_Zd") || libatomic_kind_of(call);
}

static void on_call_outside(_unused_ struct observer *observer, const uint8_t *arguments, _unused_ uint64_t target)
{
	static struct map harmless;
	const struct site *site = frame_site(replay_frame());

	if (running())
		libatomic_begin(&running()->atomic_call, arguments);
	if (!running() || tracing.outside_call || map_get(&harmless, (uintptr_t)site))
		return;
	if (is_replayed_whole(site->instruction))
		map_set(&harmless, (uintptr_t)site, true);
	else
		tracing.outside_call = path_of(replay_frame());
}

static void on_leave(_unused_ struct observer *observer, _unused_ bool is_unwinding)
{
	if (running() && running()->frame == replay_frame())
		running()->frame = NULL;
}

static struct runner *begin_run(const struct sequential *loop)
{
	struct runner *runner = replay_thread()->data;

	if (!runner)
		runner = replay_thread()->data = *ARRAY_PUSH(tracing.runners, NEW(struct runner));
	runner->frame = replay_frame();
	runner->first = runner->iteration + 1;
	if (TAKE(runner->loop, loop) == loop)
		return runner;
	runner->own_locals.count = 0;
	for (const struct site *site = loop->function->sites + 1; LLVMIsAAllocaInst(site->instruction); site++)
		if (site->role != ROLE_PRIVATE && LLVMIsAConstantInt(LLVMGetOperand(site->instruction, 0)) &&
		    is_loops_own(loop, site->instruction))
			ARRAY_PUSH(runner->own_locals, site);
	return runner;
}

static void on_breakpoint(_unused_ struct observer *observer)
{
	const struct breakpoint *breakpoint =
		map_get_pointer(&tracing.breakpoints, (uintptr_t)frame_site(replay_frame()));
	struct runner *runner = !breakpoint ? NULL : running() ?: breakpoint->begins ? begin_run(breakpoint->loop) : NULL;

	if (!runner || runner->frame != replay_frame())
		return;
	runner->iteration += breakpoint->begins;
	tracing.answer->iterations += breakpoint->counts;
	tracing.has_repeated |= breakpoint->counts && runner->iteration > runner->first;
	ARRAY_FOREACH(access, breakpoint->accesses)
		check(local_address(runner->frame, access->local) + access->target.offset, access->target.size,
		      access->writes);
	if (breakpoint->ends)
		runner->frame = NULL;
}

static struct site *site_of(const struct sequential *loop, LLVMValueRef instruction)
{
	return &loop->function->sites[function_site_of(loop->function, instruction)];
}

static struct breakpoint *breakpoint_at(const struct sequential *loop, LLVMValueRef instruction)
{
	struct site *site = site_of(loop, instruction);

	site->breakpoint = true;
	if (!map_get(&tracing.breakpoints, (uintptr_t)site))
		map_set_pointer(&tracing.breakpoints, (uintptr_t)site,
				xmemdup(&(struct breakpoint){ loop }, sizeof(struct breakpoint)));
	return map_get_pointer(&tracing.breakpoints, (uintptr_t)site);
}

/* Replay does not report accesses to private locals. Only the loop's own function can make those that matter. */
static void breakpoint_access(const struct sequential *loop, LLVMValueRef instruction, unsigned operand)
{
	struct target target = target_of(loop->function, LLVMGetOperand(instruction, operand),
					 accessed_bytes(loop->function, instruction));
	const struct site *local = target.kind == TARGET_LOCAL ? site_of(loop, target.base) : NULL;

	if (local && local->role == ROLE_PRIVATE && !is_loops_own(loop, target.base))
		ARRAY_PUSH(breakpoint_at(loop, instruction)->accesses,
			   (struct private_access){ local, target, operand_mode(instruction, operand) & TOUCH_WRITES });
}

static void breakpoint_block(const struct sequential *loop, LLVMBasicBlockRef block)
{
	LLVMValueRef end = LLVMGetBasicBlockTerminator(block);

	FOREACH_IN_BLOCK(instruction, block)
		for (int i = MIN(2, LLVMGetNumOperands(instruction)); i-- > 0;)
			if (operand_mode(instruction, i))
				breakpoint_access(loop, instruction, i);
	for (unsigned i = 0; i < LLVMGetNumSuccessors(end); i++)
		if (!map_get(&loop->blocks, (uintptr_t)LLVMGetSuccessor(end, i)))
			breakpoint_at(loop, first_in_block(LLVMGetSuccessor(end, i)))->ends = true;
}

/* A pass through a test at the top that leaves the loop is no iteration. */
static LLVMBasicBlockRef first_after_test(const struct sequential *loop)
{
	for (LLVMBasicBlockRef block = loop->header; block && map_get(&loop->blocks, (uintptr_t)block);
	     block = LLVMGetNextBasicBlock(block)) {
		LLVMValueRef end = LLVMGetBasicBlockTerminator(block);

		if (debug_place(inquiry.code->debug, end).line > loop->place.line)
			break;
		if (LLVMIsABranchInst(end) && LLVMIsConditional(end) &&
		    !map_get(&loop->blocks, (uintptr_t)LLVMGetSuccessor(end, 1)))
			return LLVMGetSuccessor(end, 0);
	}
	return loop->header;
}

static void breakpoint_loop(const struct sequential *loop)
{
	breakpoint_at(loop, first_in_block(loop->header))->begins = true;
	breakpoint_at(loop, first_in_block(first_after_test(loop)))->counts = true;
	MAP_FOREACH(block, &loop->blocks)
		breakpoint_block(loop, (LLVMBasicBlockRef)(uintptr_t)block->key);
}

/* Elements that are only written are results, and copies would lose them. */
static char *remedy_for(const struct variable *variable)
{
	if (variable->reduction)
		return xasprintf("reduction(%s)", variable->reduction);
	return !variable->needs_old_value && (variable->is_read || !variable->has_elements) ? "private" : NULL;
}

static void conclude(const sequential_list *loops, Ppd__Loop *answer)
{
	const Ppd__Carried *obstacle = NULL;

	for (int with_remedy = 0; with_remedy < 2; with_remedy++) {
		ARRAY_FOREACH(dependence, tracing.dependences) {
			Ppd__Carried *message = (*dependence)->message;

			message->remedy = with_remedy ? message->remedy : remedy_for((*dependence)->variable);
			if (!!message->remedy == with_remedy)
				APPEND(answer, carried, message);
			obstacle = obstacle ?: message->remedy ? NULL : message;
		}
	}
	answer->verdict = obstacle ? PPD__LOOP__VERDICT__NOT_PARALLEL : PPD__LOOP__VERDICT__UNDECIDED;
	if (obstacle)
		answer->reason = xasprintf("its iterations depend on one another through %s", obstacle->variable);
	else if (!tracing.has_repeated)
		answer->reason = "it never made two iterations in a row";
	else if (tracing.outside_call)
		answer->reason =
			xasprintf("it calls %s at %s, whose own state and effects PPD does not see",
				  callee_name(&tracing.outside_call->function->sites[tracing.outside_call->site]),
				  line_text(tracing.outside_call));
	else if (loops->items[0].has_early_exit)
		answer->reason = "it can end early, which a parallel loop cannot";
	else
		answer->verdict = PPD__LOOP__VERDICT__COULD_BE_PARALLEL;
	if (answer->verdict == PPD__LOOP__VERDICT__COULD_BE_PARALLEL)
		answer->reason = answer->n_carried ? "a clause removes each dependence between its iterations"
						   : "no iteration depended on another";
}

struct error *trace_carried(const sequential_list *loops, Ppd__Loop *answer)
{
	tracing.answer = answer;
	tracing.observer = (struct observer){ .read = on_read,
					      .write = on_write,
					      .copy = copy_as_accesses,
					      .fill = fill_as_write,
					      .atomic = on_atomic,
					      .local = on_local,
					      .event = on_event,
					      .ordered = on_ordered,
					      .fork = on_fork,
					      .leave = on_leave,
					      .call_outside = on_call_outside,
					      .breakpoint = on_breakpoint };
	ARRAY_FOREACH(loop, *loops)
		breakpoint_loop(loop);
	TRY(inquiry_replay(&tracing.observer, "following the loop"));
	inquiry_note_limits();
	conclude(loops, answer);
	return NULL;
}
