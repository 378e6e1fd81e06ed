/* Turns what the probes saw into samples, and learns from it what else to probe. */
#include "daemon/recorder/sampler/hit.h"

#include "daemon/recorder/sampler/planner.h"
#include "daemon/recorder/sampler/stack.h"
#include "daemon/recorder/sampler/window.h"

/* The most that a trap or a fault is taken to cost. Ones that come closer together cannot cost more than the gap. */
#define TRAP_COST (25 * MICROSECOND)

/* How many functions of the program in one stack, from the innermost, get probes on their accesses. */
#define CALLERS_PROBED 3

/* For sampler->words, which shows the probes that touch shared data. */
#define WORDS_MAX (1 << 20)
#define WORD_WRITTEN (1ull << 32)
#define WORD_SHARED (1ull << 33)

/* The header of a block of libc's malloc() has flags in its low bits. */
#define CHUNK_FLAGS 7

/* One hit of a uprobe, while the roles of its site are taken. */
struct hit_context {
	struct sampler *sampler;
	struct process *process;
	const struct probe_hit *hit;
	struct stack stack;
};

/* Takes the cost of one trap or fault from the credit. */
static void charge(struct sampler *sampler, uint64_t stamp)
{
	uint64_t from = MAX(sampler->charged_until, stamp - TRAP_COST);

	if (stamp > from) {
		sampler->credit -= (int64_t)(stamp - from);
		sampler->charged += stamp - from;
		sampler->charged_until = stamp;
	}
}

static bool is_in_window(const struct sampler *sampler, const struct process *process, uint64_t stamp)
{
	const struct sampled_window *window = &sampler->window.stored;

	return sampler->window.is_open && process->is_in_window && stamp >= window->start && stamp <= window->end;
}

/* Code that synchronises by itself does part of that with plain accesses, so a window without those proves less. */
static void note_new_probes(struct sampler *sampler, enum priority priority, bool is_new)
{
	if (is_new && priority == PRIORITY_ORDERING)
		sampler->window.stored.doubts |= DOUBT_UNSETTLED;
}

static void probe_callers(struct sampler *sampler, const struct stack *stack, enum priority priority)
{
	for (size_t i = 0, count = 0; i < stack->depth && count < CALLERS_PROBED; i++) {
		struct module *module = stack->frames[i].module;

		if (!module || !module->plan.binary || module->plan.is_libc)
			continue;
		note_new_probes(sampler, priority,
				planner_add_function(&module->plan, stack->frames[i].address, priority));
		if (count++ || priority == PRIORITY_WATCHED)
			priority = PRIORITY_ORDINARY;
	}
}

static void probe_variable(struct sampler *sampler, const struct process *process, struct address_range range,
			   enum priority priority)
{
	const struct loading *loading = process_find_data(process, range.address);

	if (loading)
		note_new_probes(sampler, priority,
				planner_add_variable(&loading->module->plan, range.address - loading->bias, range.size,
						     priority));
}

static bool is_watched(const struct process *process, uint64_t address, uint64_t size)
{
	return ARRAY_ANY(range, process->watches,
			 address < range->address + range->size && range->address < address + size);
}

static struct sample *add_sample(struct sampler *sampler, const struct process *process,
				 const struct probe_record *record, enum sample_kind kind, uint64_t address)
{
	sampler_store_thread(sampler, process, record->tid);
	return ARRAY_PUSH(sampler->window.samples, (struct sample){
							   .stamp = record->end,
							   .address = address,
							   .location = sampler_locate(sampler, process, address),
							   .pid = record->pid,
							   .tid = record->tid,
							   .image = process->image,
							   .kind = kind,
							   .pointer_register = REGISTER_NONE,
						   });
}

static struct sample *add_hit_sample(struct hit_context *context, enum sample_kind kind, uint64_t address)
{
	const struct loading *data = process_find_data(context->process, address);

	if (data)
		data->module->is_needed = true;
	return add_sample(context->sampler, context->process, &context->hit->record, kind, address);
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

static void fill_value(struct sample *sample, const struct site_role *role, const struct probe_hit *hit)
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

static struct sample *add_memory_sample(struct hit_context *context, const struct site_role *role, uint64_t size)
{
	const struct probe_hit *hit = context->hit;
	struct sample *sample = add_hit_sample(context, role->sample_kind, size ? address_of(hit, role->operand) : 0);

	context->stack.frames[0].address = role->instruction;
	sample->frame = stack_intern(&context->sampler->modules, &context->stack, 0);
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

static void note_sharing(struct sampler *sampler, struct site_role *role, const struct sample *access)
{
	uint64_t key = access->location / sizeof(uint64_t);
	uint64_t word = map_get(&sampler->words, key) ?: (uint32_t)access->tid;

	if (sampler->words.count == WORDS_MAX)
		map_clear(&sampler->words);
	word |= (access->kind == SAMPLE_READ ? 0 : WORD_WRITTEN) | ((int32_t)word == access->tid ? 0 : WORD_SHARED);
	map_set(&sampler->words, key, word);
	role->is_shared |= word & WORD_WRITTEN && word & WORD_SHARED;
	role->repeats += !(word & WORD_WRITTEN) && access->location == role->last_location;
	role->last_location = access->location;
}

static void take_access(struct hit_context *context, struct site_role *role)
{
	struct sampler *sampler = context->sampler;
	const struct probe_hit *hit = context->hit;
	uint64_t size = role->size ?: register_value(hit, role->size_register);

	if (role->operand.flags & OPERAND_STRING)
		size = MAX(hit->record.result, 0);
	if (!size)
		return;

	const struct sample *access = add_memory_sample(context, role, size);

	note_sharing(sampler, role, access);
	if (access->kind != SAMPLE_WRITE)
		return;
	if (role->operand.flags & OPERAND_AGAIN)
		map_set(&sampler->window.writes, access->tid, sampler->window.samples.count);
	if (is_watched(context->process, access->address, size))
		role->priority = PRIORITY_WATCHED;
	probe_variable(sampler, context->process, (struct address_range){ access->address, MIN(size, 64) },
		       PRIORITY_ORDINARY);
}

/* Gives the thread's last write, whose index is one less than `index`, the value that this hit read again. */
static void take_written(struct hit_context *context, struct site_role *role, uint64_t index)
{
	struct sampler *sampler = context->sampler;
	struct sample *write = index ? &sampler->window.samples.items[index - 1] : NULL;

	if (!write || context->hit->again_size != write->size || write->size > SAMPLE_VALUE_MAX ||
	    sampler->modules.frames.items[write->frame - 1].address != role->instruction)
		return;
	memcpy(write->value, context->hit->again, write->size);
	write->flags |= SAMPLE_HAS_VALUE;
	note_sharing(sampler, role, write);
	if (is_watched(context->process, write->address, write->size))
		role->priority = PRIORITY_WATCHED;
}

static void take_atomic(struct hit_context *context, struct site_role *role)
{
	const struct sample *atomic = add_memory_sample(context, role, role->size);

	note_sharing(context->sampler, role, atomic);
	probe_callers(context->sampler, &context->stack, PRIORITY_ORDERING);
	probe_variable(context->sampler, context->process, (struct address_range){ atomic->address, atomic->size },
		       PRIORITY_ORDERING);
}

static void take_free(struct hit_context *context, uint64_t block)
{
	uint64_t header;

	memcpy(&header, context->hit->value, sizeof(header));
	header &= ~(uint64_t)CHUNK_FLAGS;
	if (block && has_value(context->hit, block - sizeof(header), sizeof(header)) && header > sizeof(header))
		add_hit_sample(context, SAMPLE_FREE, block)->size = MIN(header - sizeof(header), UINT32_MAX);
}

static void take_call(struct hit_context *context, const struct site_role *role)
{
	const uint64_t *registers = context->hit->registers;
	bool is_wait = role->sample_kind == SAMPLE_CONDITION_WAIT;

	if (role->sample_kind == SAMPLE_FREE) {
		take_free(context, registers[REGISTER_DI]);
		return;
	}

	uint32_t frame = stack_intern(&context->sampler->modules, &context->stack, 1);

	if (is_wait)
		add_hit_sample(context, SAMPLE_UNLOCK, registers[REGISTER_SI])->frame = frame;
	add_hit_sample(context, role->sample_kind, registers[REGISTER_DI])->frame = frame;
	if (is_wait)
		add_hit_sample(context, SAMPLE_LOCK, registers[REGISTER_SI])->frame = frame;
	probe_callers(context->sampler, &context->stack, PRIORITY_ORDINARY);
}

static void take_roles(struct hit_context *context, struct site *site)
{
	struct window *window = &context->sampler->window;
	uint64_t last_write = map_get(&window->writes, context->hit->record.tid);

	map_set(&window->writes, context->hit->record.tid, 0);
	for (struct site_role *role = site->roles; role; role = role->next) {
		if (!role->is_armed)
			continue;
		role->hits++;
		role->last_hit = window->number;
		if (role->kind == ROLE_WRITTEN)
			take_written(context, role, last_write);
		else if (role->kind == ROLE_ATOMIC)
			take_atomic(context, role);
		else if (role->kind == ROLE_CALL)
			take_call(context, role);
		else if (role->kind == ROLE_ACCESS)
			take_access(context, role);
		else
			add_hit_sample(context, SAMPLE_PROGRESS, 0);
	}
}

/* A lost record may have been a release, so the window ends before the first hit that tells of one. */
static bool follows_loss(struct sampler *sampler, const struct probe_hit *hit)
{
	struct window *window = &sampler->window;

	if (!TAKE(window->has_lost, true))
		window->lost = hit->lost;
	if (hit->lost != window->lost)
		window_cut(sampler, hit->record.end - 1);
	return hit->lost != window->lost;
}

static void take_hit(struct sampler *sampler, struct process *process, const struct probe_hit *hit)
{
	const struct loading *loading = process_find_code(process, hit->record.ip);
	struct site *site =
		loading ? map_get_pointer(&loading->module->plan.site_at, hit->record.ip - loading->bias) : NULL;
	struct hit_context context = { sampler, process, hit };

	if (!is_in_window(sampler, process, hit->record.end) || follows_loss(sampler, hit) || !site)
		return;
	stack_unwind(&context.stack, process, hit);
	take_roles(&context, site);
}

static void take_stack_trace(struct sampler *sampler, const struct process *process, const struct probe_hit *hit)
{
	uint64_t address = hit->record.object;
	struct stack stack;

	stack_unwind(&stack, process, hit);
	probe_callers(sampler, &stack,
		      address && is_watched(process, address, 1) ? PRIORITY_WATCHED : PRIORITY_ORDINARY);
	probe_variable(sampler, process, (struct address_range){ address, 1 }, PRIORITY_ORDINARY);
}

static void take_system_call(struct sampler *sampler, const struct process *process, const struct probe_record *record)
{
	static const enum sample_kind kinds[] = {
		[CALL_SEND] = SAMPLE_SEND,     [CALL_RECEIVE] = SAMPLE_RECEIVE, [CALL_READY] = SAMPLE_READY,
		[CALL_EXIT] = SAMPLE_EXIT,     [CALL_REAP] = SAMPLE_REAP,	[CALL_UNMAP] = SAMPLE_FREE,
		[CALL_RESUME] = SAMPLE_RESUME,
	};

	if (record->object != CALL_NONE && record->object < COUNT_OF(kinds) &&
	    is_in_window(sampler, process, record->end))
		add_sample(sampler, process, record, kinds[record->object], record->operands[0])->size =
			MIN(record->operands[1], UINT32_MAX);
}

static void add_futex_sample(struct sampler *sampler, const struct process *process, const struct probe_record *record)
{
	struct probe_record stamped = *record;
	bool waits = futex_command_waits(record->operands[0]);

	stamped.end = waits ? record->end : record->start;
	if (is_in_window(sampler, process, stamped.end))
		add_sample(sampler, process, &stamped, waits ? SAMPLE_FUTEX_WAIT : SAMPLE_FUTEX_WAKE, record->object)
			->size = sizeof(uint32_t);
}

/* The futexes of malloc and stdio are not the program's synchronisation. */
static void take_futex(struct sampler *sampler, const struct process *process, const struct probe_record *record)
{
	const struct loading *loading = process_find_code(process, record->ip);

	if (!loading || !loading->module->plan.binary || loading->module->plan.is_libc)
		return;
	add_futex_sample(sampler, process, record);
	note_new_probes(sampler, PRIORITY_ORDERING,
			planner_add_function(&loading->module->plan, record->ip - loading->bias, PRIORITY_ORDERING));
	probe_variable(sampler, process, (struct address_range){ record->object, sizeof(uint32_t) }, PRIORITY_ORDERING);
}

void hit_take_record(struct sampler *sampler, struct process *process, const struct probe_record *record)
{
	const struct probe_hit *hit = (const struct probe_hit *)record;
	bool is_whole =
		record->size >= PROBE_HIT_SHORT && hit->stack_size <= record->size - offsetof(struct probe_hit, stack);

	if (record->kind == PROBE_HIT || record->kind == PROBE_FAULT)
		charge(sampler, record->end);
	if (record->kind == PROBE_HIT && is_whole)
		take_hit(sampler, process, hit);
	else if (record->kind == PROBE_STACK_TRACE && is_whole)
		take_stack_trace(sampler, process, hit);
	else if (record->kind == PROBE_CALL)
		take_system_call(sampler, process, record);
	else if (record->kind == PROBE_FUTEX)
		take_futex(sampler, process, record);
}
