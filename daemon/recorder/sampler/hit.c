/* Turns what the probes saw into samples, and learns from it what else to watch. */
#include "daemon/recorder/sampler/state.h"

/* The most that a trap or a fault is taken to cost. Ones that come closer together cannot cost more than the gap. */
#define TRAP_COST (25 * MICROSECOND)

/* How many functions of the program, from the innermost, a sighting leads to. */
#define CALLERS_WATCHED 3

#define WORDS_MAX (1 << 20)
#define WORD_WRITTEN (1ull << 32)
#define WORD_SHARED (1ull << 33)

/* The header of a block of libc's malloc() has flags in its low bits. */
#define CHUNK_FLAGS 7

struct sighting {
	struct observer *observer;
	struct process *process;
	const struct probe_hit *hit;
	struct stack stack;
};

static void charge(struct observer *observer, uint64_t stamp)
{
	uint64_t from = MAX(observer->charged_until, stamp - TRAP_COST);

	if (stamp > from) {
		observer->credit -= (int64_t)(stamp - from);
		observer->charged += stamp - from;
		observer->charged_until = stamp;
	}
}

static bool is_in_window(const struct observer *observer, const struct process *process, uint64_t stamp)
{
	const struct sampled_window *window = &observer->window.stored;

	return observer->window.is_open && process->is_in_window && stamp >= window->start && stamp <= window->end;
}

/* Code that synchronises by itself does part of that with plain accesses, so a window without those proves less. */
static void note_news(struct observer *observer, enum priority priority, bool is_new)
{
	if (is_new && priority == PRIORITY_ORDERING)
		observer->window.stored.doubts |= DOUBT_UNSETTLED;
}

static void watch_stack(struct observer *observer, const struct stack *stack, enum priority priority)
{
	for (size_t i = 0, watched = 0; i < stack->depth && watched < CALLERS_WATCHED; i++) {
		struct module *module = stack->frames[i].module;

		if (!module || !module->plan.binary || module->plan.is_libc)
			continue;
		note_news(observer, priority, plan_watch_function(&module->plan, stack->frames[i].address, priority));
		if (watched++ || priority == PRIORITY_ASKED)
			priority = PRIORITY_ORDINARY;
	}
}

static void watch_variable(struct observer *observer, const struct process *process, struct span span,
			   enum priority priority)
{
	const struct loading *loading = process_find_data(process, span.address);

	if (loading)
		note_news(
			observer, priority,
			plan_watch_variable(&loading->module->plan, span.address - loading->bias, span.size, priority));
}

static bool is_asked(const struct process *process, uint64_t address, uint64_t size)
{
	ARRAY_FOREACH(span, process->asked)
		if (address < span->address + span->size && span->address < address + size)
			return true;
	return false;
}

static struct sample *observe(struct observer *observer, const struct process *process,
			      const struct probe_record *record, enum sample_kind kind, uint64_t address)
{
	process_note_thread(observer, process, record->tid);
	return ARRAY_PUSH(observer->window.samples, (struct sample){
							    .stamp = record->end,
							    .address = address,
							    .location = process_locate(observer, process, address),
							    .pid = record->pid,
							    .tid = record->tid,
							    .image = process->image,
							    .kind = kind,
							    .pointer_register = REGISTER_NONE,
						    });
}

static struct sample *observe_hit(struct sighting *sighting, enum sample_kind kind, uint64_t address)
{
	const struct loading *data = process_find_data(sighting->process, address);

	if (data)
		data->module->is_needed = true;
	return observe(sighting->observer, sighting->process, &sighting->hit->record, kind, address);
}

static uint64_t register_value(const struct probe_hit *hit, uint8_t number)
{
	return number < PROBE_REGISTERS ? hit->registers[number] : number == REGISTER_IP ? hit->record.ip : 0;
}

static uint64_t address_of(const struct probe_hit *hit, union probe_operand operand)
{
	return register_value(hit, operand.base) + (register_value(hit, operand.index) << operand.shift) +
	       operand.displacement;
}

/* Whether the probe read these bytes. */
static bool has_value(const struct probe_hit *hit, uint64_t address, uint64_t size)
{
	return hit->record.object == address && size <= PROBE_VALUE_MAX && hit->record.result == (int64_t)size;
}

static uint64_t apply(enum formula formula, uint64_t old, uint64_t source)
{
	switch (formula) {
	case FORMULA_ADD:
		return old + source;
	case FORMULA_SUB:
		return old - source;
	case FORMULA_AND:
		return old & source;
	case FORMULA_OR:
		return old | source;
	case FORMULA_XOR:
		return old ^ source;
	default:
		return source;
	}
}

static void fill_value(struct sample *sample, const struct role *role, const struct probe_hit *hit)
{
	bool has_old = role->size && has_value(hit, sample->address, role->size);
	uint64_t word;

	if (has_old && (sample->kind != SAMPLE_WRITE || role->formula == FORMULA_DONE)) {
		memcpy(sample->value, hit->value, role->size);
		sample->flags |= SAMPLE_HAS_VALUE;
	} else if (role->formula == FORMULA_SET || (role->formula && has_old)) {
		memcpy(&word, hit->value, sizeof(word));
		word = apply(role->formula, word,
			     role->source == REGISTER_NONE ? (uint64_t)role->immediate : hit->registers[role->source]);
		memcpy(sample->value, &word, MIN(role->size, sizeof(word)));
		sample->flags |= SAMPLE_HAS_VALUE;
	}
}

static struct sample *observe_memory(struct sighting *sighting, const struct role *role, uint64_t size)
{
	const struct probe_hit *hit = sighting->hit;
	struct sample *sample = observe_hit(sighting, role->observed, size ? address_of(hit, role->operand) : 0);

	sighting->stack.frames[0].address = role->instruction;
	sample->frame = stack_intern(sighting->observer, &sighting->stack, 0);
	sample->size = MIN(size, UINT32_MAX);
	sample->flags = role->flags;
	sample->slot = role->slot;
	if (role->operand.base < PROBE_REGISTERS) {
		sample->pointer_register = role->operand.base;
		sample->pointer = hit->registers[role->operand.base];
	}
	fill_value(sample, role, hit);
	return sample;
}

static void note_sharing(struct observer *observer, struct role *role, const struct sample *access)
{
	uint64_t key = access->location / sizeof(uint64_t);
	uint64_t word = map_get(&observer->words, key) ?: (uint32_t)access->tid;

	if (observer->words.count == WORDS_MAX)
		map_clear(&observer->words);
	word |= (access->kind == SAMPLE_READ ? 0 : WORD_WRITTEN) | ((int32_t)word == access->tid ? 0 : WORD_SHARED);
	map_set(&observer->words, key, word);
	role->is_shared |= word & WORD_WRITTEN && word & WORD_SHARED;
	role->repeats += !(word & WORD_WRITTEN) && access->location == role->last_location;
	role->last_location = access->location;
}

static void take_access(struct sighting *sighting, struct role *role)
{
	struct observer *observer = sighting->observer;
	const struct probe_hit *hit = sighting->hit;
	uint64_t size = role->size ?: register_value(hit, role->size_register);

	if (role->operand.flags & OPERAND_STRING)
		size = MAX(hit->record.result, 0);
	if (!size)
		return;

	const struct sample *access = observe_memory(sighting, role, size);

	note_sharing(observer, role, access);
	if (access->kind != SAMPLE_WRITE)
		return;
	if (role->operand.flags & OPERAND_AGAIN)
		map_set(&observer->window.writes, access->tid, observer->window.samples.count);
	if (is_asked(sighting->process, access->address, size))
		role->priority = PRIORITY_ASKED;
	watch_variable(observer, sighting->process, (struct span){ access->address, MIN(size, 64) }, PRIORITY_ORDINARY);
}

static void take_written(struct sighting *sighting, struct role *role, uint64_t index)
{
	struct observer *observer = sighting->observer;
	struct sample *write = index ? &observer->window.samples.items[index - 1] : NULL;

	if (!write || sighting->hit->again_size != write->size || write->size > SAMPLE_VALUE_MAX ||
	    observer->modules.frames.items[write->frame - 1].address != role->instruction)
		return;
	memcpy(write->value, sighting->hit->again, write->size);
	write->flags |= SAMPLE_HAS_VALUE;
	note_sharing(observer, role, write);
	if (is_asked(sighting->process, write->address, write->size))
		role->priority = PRIORITY_ASKED;
}

static void take_atomic(struct sighting *sighting, struct role *role)
{
	const struct sample *atomic = observe_memory(sighting, role, role->size);

	note_sharing(sighting->observer, role, atomic);
	watch_stack(sighting->observer, &sighting->stack, PRIORITY_ORDERING);
	watch_variable(sighting->observer, sighting->process, (struct span){ atomic->address, atomic->size },
		       PRIORITY_ORDERING);
}

static void take_free(struct sighting *sighting, uint64_t block)
{
	uint64_t header;

	memcpy(&header, sighting->hit->value, sizeof(header));
	header &= ~(uint64_t)CHUNK_FLAGS;
	if (block && has_value(sighting->hit, block - sizeof(header), sizeof(header)) && header > sizeof(header))
		observe_hit(sighting, SAMPLE_FREE, block)->size = MIN(header - sizeof(header), UINT32_MAX);
}

static void take_call(struct sighting *sighting, const struct role *role)
{
	const uint64_t *registers = sighting->hit->registers;
	bool is_wait = role->observed == SAMPLE_CONDITION_WAIT;

	if (role->observed == SAMPLE_FREE) {
		take_free(sighting, registers[REGISTER_DI]);
		return;
	}

	uint32_t frame = stack_intern(sighting->observer, &sighting->stack, 1);

	if (is_wait)
		observe_hit(sighting, SAMPLE_UNLOCK, registers[REGISTER_SI])->frame = frame;
	observe_hit(sighting, role->observed, registers[REGISTER_DI])->frame = frame;
	if (is_wait)
		observe_hit(sighting, SAMPLE_LOCK, registers[REGISTER_SI])->frame = frame;
	watch_stack(sighting->observer, &sighting->stack, PRIORITY_ORDINARY);
}

static void take_roles(struct sighting *sighting, struct site *site)
{
	struct window *window = &sighting->observer->window;
	uint64_t last_write = map_get(&window->writes, sighting->hit->record.tid);

	map_set(&window->writes, sighting->hit->record.tid, 0);
	for (struct role *role = site->roles; role; role = role->next) {
		if (!role->is_armed)
			continue;
		role->hits++;
		role->last_hit = window->number;
		if (role->kind == ROLE_WRITTEN)
			take_written(sighting, role, last_write);
		else if (role->kind == ROLE_ATOMIC)
			take_atomic(sighting, role);
		else if (role->kind == ROLE_CALL)
			take_call(sighting, role);
		else if (role->kind == ROLE_ACCESS)
			take_access(sighting, role);
		else
			observe_hit(sighting, SAMPLE_STEP, 0);
	}
}

/* A lost record may have been a release, so the window ends before the first hit that tells of one. */
static bool follows_loss(struct observer *observer, const struct probe_hit *hit)
{
	struct window *window = &observer->window;

	if (!TAKE(window->has_lost, true))
		window->lost = hit->lost;
	if (hit->lost != window->lost)
		window_cut(observer, hit->record.end - 1);
	return hit->lost != window->lost;
}

static void take_hit(struct observer *observer, struct process *process, const struct probe_hit *hit)
{
	const struct loading *loading = process_find_code(process, hit->record.ip);
	struct site *site =
		loading ? map_get_pointer(&loading->module->plan.site_at, hit->record.ip - loading->bias) : NULL;
	struct sighting sighting = { observer, process, hit };

	if (!is_in_window(observer, process, hit->record.end) || follows_loss(observer, hit) || !site)
		return;
	stack_unwind(&sighting.stack, process, hit);
	take_roles(&sighting, site);
}

static void take_sample(struct observer *observer, const struct process *process, const struct probe_hit *hit)
{
	uint64_t address = hit->record.object;
	struct stack stack;

	stack_unwind(&stack, process, hit);
	watch_stack(observer, &stack, address && is_asked(process, address, 1) ? PRIORITY_ASKED : PRIORITY_ORDINARY);
	watch_variable(observer, process, (struct span){ address, 1 }, PRIORITY_ORDINARY);
}

static void take_system_call(struct observer *observer, const struct process *process,
			     const struct probe_record *record)
{
	static const enum sample_kind kinds[] = {
		[CALL_SEND] = SAMPLE_SEND,     [CALL_RECEIVE] = SAMPLE_RECEIVE, [CALL_READY] = SAMPLE_READY,
		[CALL_EXIT] = SAMPLE_EXIT,     [CALL_REAP] = SAMPLE_REAP,	[CALL_UNMAP] = SAMPLE_FREE,
		[CALL_RESUME] = SAMPLE_RESUME,
	};

	if (record->object != CALL_NONE && record->object < COUNT_OF(kinds) &&
	    is_in_window(observer, process, record->end))
		observe(observer, process, record, kinds[record->object], record->operands[0])->size =
			MIN(record->operands[1], UINT32_MAX);
}

static void observe_futex(struct observer *observer, const struct process *process, const struct probe_record *record)
{
	struct probe_record stamped = *record;
	bool waits = futex_command_waits(record->operands[0]);

	stamped.end = waits ? record->end : record->start;
	if (is_in_window(observer, process, stamped.end))
		observe(observer, process, &stamped, waits ? SAMPLE_FUTEX_WAIT : SAMPLE_FUTEX_WAKE, record->object)
			->size = sizeof(uint32_t);
}

/* The futexes of malloc and stdio are not the program's synchronisation. */
static void take_futex(struct observer *observer, const struct process *process, const struct probe_record *record)
{
	const struct loading *loading = process_find_code(process, record->ip);

	if (!loading || !loading->module->plan.binary || loading->module->plan.is_libc)
		return;
	observe_futex(observer, process, record);
	note_news(observer, PRIORITY_ORDERING,
		  plan_watch_function(&loading->module->plan, record->ip - loading->bias, PRIORITY_ORDERING));
	watch_variable(observer, process, (struct span){ record->object, sizeof(uint32_t) }, PRIORITY_ORDERING);
}

void take_record(struct observer *observer, struct process *process, const struct probe_record *record)
{
	const struct probe_hit *hit = (const struct probe_hit *)record;
	bool is_whole =
		record->size >= PROBE_HIT_SHORT && hit->stack_size <= record->size - offsetof(struct probe_hit, stack);

	if (record->kind == PROBE_HIT || record->kind == PROBE_FAULT)
		charge(observer, record->end);
	if (record->kind == PROBE_HIT && is_whole)
		take_hit(observer, process, hit);
	else if (record->kind == PROBE_SAMPLE && is_whole)
		take_sample(observer, process, hit);
	else if (record->kind == PROBE_CALL)
		take_system_call(observer, process, record);
	else if (record->kind == PROBE_FUTEX)
		take_futex(observer, process, record);
}
