/* Uses up a stream's entries as its replay reaches them, and knows where the log ends. */
#include <signal.h>

#include "daemon/replay/replay_private.h"

#define NULL_PAGE_SIZE 4096

void advance(void)
{
	struct error *error = log_next(now.stream->log);

	if (unlikely(error))
		replay_stop(error);
	now.due = next_entry()->clock;
	if (unlikely(now.due < now.clock))
		diverge("the log goes back in time");
	if (unlikely(is_cut_next()))
		report_lines();
}

void diverge(const char *what)
{
	struct debug_place place = { .function = "unprepared code" };

	fiber_swap_float_mode(FLOAT_MODE_DEFAULT);
	if (now.frame)
		place = debug_place(now.frame->function->unit->code->debug, frame_site(now.frame)->instruction);
	replay_stop(error_new(ERROR_DIVERGED,
			      "the replay of thread %u diverged from the recording in %s (%s:%u), at clock %ju: %s. "
			      "The program may have overwritten its own stack or log; otherwise this is a bug in PPD",
			      now.thread->number, place.function, place.file ? place.file->given_path : "?", place.line,
			      (uintmax_t)now.clock, what));
}

void use_refill(void)
{
	await_turn(next_entry()->event.stamp);

	const struct entry *entry = next_entry();
	const uint8_t *word = entry->blob;
	now.mirror[MIRROR_USE_OFFSET + entry->address * LINE_SIZE / MIRROR_USE_UNIT] = true;
	mirror_note_use(now.mirror, entry->address * LINE_SIZE, LINE_SIZE);
	for (unsigned mask = entry->detail; mask; mask &= mask - 1, word += 8)
		memcpy(now.mirror + entry->address * LINE_SIZE + 8 * (size_t)__builtin_ctz(mask), word, 8);
	advance();
}

void order_event(const struct event *event, bool is_access, const uint8_t *before, const uint8_t *after)
{
	bool has_learned = order_acquire(replay_order(), now.thread->order, event);

	if (is_access && event->kind == EVENT_ATOMIC)
		NOTIFY(memory, atomic, event, before, after);
	else if (event->kind == EVENT_ATOMIC_CALL && event->operands[0])
		NOTIFY(memory, atomic_call, event, NULL, NULL);
	order_release(replay_order(), now.thread->order, event);
	NOTIFY(sync, ordered, event, has_learned);
}

void apply_event(const struct event *event)
{
	now.thread->has_events = true;
	if (event->kind == EVENT_ALLOCATE)
		mirror_note_use(now.mirror, event->object, MIN(event->operands[0], LINE_SIZE));
	if (!now.thread->order)
		return NOTIFY(sync, ordered, event, false);
	NOTIFY(sync, event, event);
	order_event(event, false, NULL, NULL);
	forget_accesses();
}

static void use_event(void)
{
	await_turn(next_entry()->event.stamp);

	struct event event = next_entry()->event;
	if (event.kind == EVENT_THREAD_START && now.stream->info->start < replay_begin())
		event.operands[2] = START_IS_LATE;
	apply_event(&event);
	advance();
	if (event.kind == EVENT_FORK)
		fork_stream(event.object);
}

bool use_unplaced_entry(void)
{
	if (now.clock != now.due)
		return false;
	if (next_entry()->kind == ENTRY_EVENT) {
		use_event();
		return true;
	}
	if (next_entry()->kind == ENTRY_FLOAT_MODE) {
		fiber_swap_float_mode(next_entry()->detail);
		advance();
		return true;
	}
	return false;
}

/* The optimiser may have widened or split the access, so near NULL any address will do. */
static bool is_fault(const struct fatal_signal *fatal, uint64_t address, uint64_t size)
{
	if (!size || (fatal->number != SIGSEGV && fatal->number != SIGBUS))
		return false;
	if (fatal->code == SI_KERNEL) /* the processor names no address when it is not canonical */
		return (uint64_t)((int64_t)(address << 16) >> 16) != address;
	return fatal->address - address < size || (fatal->address < NULL_PAGE_SIZE && address < NULL_PAGE_SIZE);
}

/* Code after the last entry is known to have run only if an instruction further on raised a signal. */
static void end_unless_reached(uint64_t address, uint64_t size)
{
	const struct fatal_signal *fatal = &now.stream->info->fatal;

	if (!fatal->number || fatal->code <= 0)
		end_stream(ENDING_UNKNOWN);
	if (is_fault(fatal, address, size))
		end_stream(ENDING_FAULT);
}

void catch_up(uint64_t address, uint64_t size)
{
	while (use_unplaced_entry())
		;
	if (now.clock != now.due)
		return;
	if (next_entry()->kind == ENTRY_END)
		end_unless_reached(address, size);
	else if (next_entry()->kind == ENTRY_RESET)
		mute_observers(true);
}

static uint64_t logged_slot(uint32_t index, uint32_t site, uint32_t word)
{
	if (unlikely(now.clock == now.due))
		catch_up(0, 0);

	uint64_t *slot = &now.stream->slots[index];
	if (unlikely(is_due(ENTRY_VALUE, site)) && next_entry()->detail == word) {
		*slot ^= next_entry()->value;
		advance();
	}
	return *slot;
}

uint64_t logged_word(uint32_t site, uint32_t word)
{
	return logged_slot(slot_index(now.frame->function->seed, site, word), site, word);
}

uint64_t logged_local_address(uint32_t site)
{
	return now.last_local = logged_slot(local_slot_index(now.frame->function->seed, site, now.last_local), site, 0);
}

void reset_mirror(void)
{
	now.last_local = 0;
	mirror_reset(now.mirror);
	mute_observers(false);
	forget_accesses();
	advance();
}
