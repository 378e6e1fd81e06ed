/* The hooks through which replayed code reaches memory, and the values that it cannot compute. */
#include "daemon/replay/replay_private.h"
#include "llvm/ir.h"

void *shortcut_context;

/* A wild address of the program's may have the top bit too, but the replay's own locals are on its stack. */
static inline bool is_private(uint64_t address)
{
	return unlikely(address & ADDRESS_PRIVATE) &&
	       address - ADDRESS_PRIVATE - (uintptr_t)now.frame->locals < now.frame->function->locals_size;
}

static inline uint8_t *bytes_at(uint64_t address)
{
	return is_private(address) ? (uint8_t *)(address - ADDRESS_PRIVATE) : now.mirror + (uint32_t)address;
}

static inline void reach(uint32_t site, uint64_t address, uint64_t size)
{
	now.frame->site = site;
	if (unlikely(now.clock == now.due))
		catch_up(address, is_private(address) ? 0 : size);
}

static inline const uint8_t *fetch(uint32_t site, uint64_t address, uint64_t size)
{
	reach(site, address, size);
	while (unlikely(is_due(ENTRY_REFILL, site)))
		use_refill();
	return bytes_at(address);
}

const uint8_t *replay_load(uint32_t site, uint64_t address, uint64_t size)
{
	const struct access access = { address, size, fetch(site, address, size) };

	NOTIFY(memory, read, &access);
	return access.bytes;
}

void replay_store(uint32_t site, uint64_t address, uint64_t size)
{
	if (!is_private(address))
		mark_mirror_used(address, size);
	reach(site, address, size);
	NOTIFY(memory, write, &(struct access){ address, size, bytes_at(address) });
}

void replay_report_read(const struct access *access)
{
	NOTIFY(memory, read, access);
}

void replay_report_copy(const struct access *to, uint64_t from)
{
	FOREACH_OBSERVER(each, now.observers->memory) {
		if (each->callbacks->copy) {
			each->callbacks->copy(each->context, to, from);
			continue;
		}
		if (each->callbacks->read)
			each->callbacks->read(each->context, &(struct access){ from, to->size, NULL });
		if (each->callbacks->write)
			each->callbacks->write(each->context, to);
	}
}

static void report_fill(uint64_t address, uint64_t size, uint8_t byte)
{
	FOREACH_OBSERVER(each, now.observers->memory)
		if (each->callbacks->fill)
			each->callbacks->fill(each->context, address, size, byte);
		else if (each->callbacks->write)
			each->callbacks->write(each->context, &(struct access){ address, size, NULL });
}

static void copy(uint32_t site, uint64_t to, uint64_t from, uint64_t size)
{
	const uint8_t *source = fetch(site, from, size);

	reach(site, to, size);

	struct access access = { to, size, memmove(bytes_at(to), source, size) };
	if (!is_private(to))
		mark_mirror_used(to, size);
	if (size)
		replay_report_copy(&access, from);
}

static void fill(uint32_t site, uint64_t to, uint64_t byte, uint64_t size)
{
	reach(site, to, size);
	memset(bytes_at(to), (int)byte, size);
	if (!is_private(to))
		mark_mirror_used(to, size);
	if (size)
		report_fill(to, size, byte);
}

/* If so, the code was cut short somewhere before here, and a size may be garbage. */
static bool is_reset_due(void)
{
	return now.clock == now.due && next_entry()->kind == ENTRY_RESET;
}

static void bulk_copy(uint32_t site, uint64_t to, uint64_t from, uint64_t size)
{
	reach(site, from, size);
	reach(site, to, size);
	if (is_reset_due() || !size)
		return;
	mirror_copy(now.mirror, to, from, size, memmove);
	mark_mirror_used(to, size);
	replay_report_copy(&(struct access){ to, size, NULL }, from);
}

static void bulk_fill(uint32_t site, uint64_t to, uint64_t byte, uint64_t size)
{
	reach(site, to, size);
	if (is_reset_due() || !size)
		return;
	mirror_fill(now.mirror, to, (int)byte, size, memset);
	mark_mirror_used(to, size);
	report_fill(to, size, byte);
}

static void atomic_begin(uint32_t site, uint64_t address, uint64_t size, uint8_t *value)
{
	reach(site, address, size);
	if (is_due(ENTRY_ATOMIC, site)) {
		await_turn(next_entry()->event.stamp);
		now.stream->atomic = next_entry()->event;
		entry_copy_blob(next_entry(), now.stream->atomic_value, ATOMIC_SIZE_MAX);
		advance();
	} else if (is_reset_due()) {
		now.stream->atomic = (struct event){ .kind = EVENT_FENCE };
		return;
	}
	if (now.stream->atomic.object != address || now.stream->atomic.operands[0] != size || size > ATOMIC_SIZE_MAX)
		diverge("an atomic operation has another address");
	memcpy(value, now.stream->atomic_value, size);
}

static void atomic_end(_unused_ uint32_t site, const uint8_t *value)
{
	const struct event *event = &now.stream->atomic;

	if (!now.thread->order)
		return apply_event(event);
	order_event(event, true, event->operands[1] & ATOMIC_READS ? now.stream->atomic_value : NULL,
		    event->operands[1] & ATOMIC_WRITES ? value : NULL);
	forget_accesses();
}

/* Only the code knows where a thread's thread-locals are, so they are noted as it finds them. */
static void note_thread_local(LLVMValueRef instruction, uint64_t address)
{
	if (!starts_with(ir_callee_name(instruction), "llvm.threadlocal."))
		return;

	const char *name = ir_name(LLVMGetOperand(instruction, 0));
	map_set(&now.thread->thread_locals, name_hash(name, strlen(name)), address);
}

static void logged_value(uint32_t site, uint8_t *value)
{
	const struct site *described = &now.frame->function->sites[site];

	now.frame->site = site;
	if (unlikely(described->role == ROLE_SYSTEM))
		NOTIFY(sync, assembly);
	for (uint32_t i = 0; i < described->result_size / 8; i++) {
		uint64_t before = now.stream->slots[slot_index(now.frame->function->seed, site, i)];
		uint64_t word = logged_word(site, i);

		memcpy(value + 8 * (size_t)i, &word, sizeof(word));
		if (unlikely(word != before))
			note_thread_local(described->instruction, word);
	}
}

static void expose(uint32_t site, const uint8_t *arguments)
{
	now.frame->site = site;
	while (is_due(ENTRY_REFILL, site))
		use_refill();
	NOTIFY(calls, expose, arguments);
}

static uint64_t local(uint32_t site, uint64_t size)
{
	now.frame->site = site;

	uint64_t address = logged_local_address(site);
	NOTIFY(memory, local, address, size);
	return address;
}

/* A shortcut keeps accesses from all observers, so it is taken only where no other wants them. */
static void choose_shortcuts(void)
{
	unsigned readers = 0, writers = 0;

	hooks.load = replay_load;
	hooks.store = replay_store;
	FOREACH_OBSERVER(each, current_options.observers.memory) {
		readers += !!each->callbacks->read;
		writers += !!each->callbacks->write;
	}
	FOREACH_OBSERVER(each, current_options.observers.memory) {
		if (!each->callbacks->load)
			continue;
		shortcut_context = each->context;
		hooks.load = readers == 1 ? each->callbacks->load : replay_load;
		hooks.store = writers == 1 ? each->callbacks->store : replay_store;
	}
}

void set_memory_hooks(void)
{
	choose_shortcuts();
	hooks.copy = copy;
	hooks.fill = fill;
	hooks.bulk_copy = bulk_copy;
	hooks.bulk_fill = bulk_fill;
	hooks.atomic_begin = atomic_begin;
	hooks.atomic_end = atomic_end;
	hooks.logged_value = logged_value;
	hooks.expose = expose;
	hooks.local = local;
}
