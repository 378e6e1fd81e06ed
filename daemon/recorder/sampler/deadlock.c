/*
 * Finds the threads that are deadlocked now, from the calls that /proc shows them in and the owners that glibc notes in
 * its mutexes. It needs no probes and stops nobody, so it works where no thread will ever run again.
 */
#include <fcntl.h>
#include <linux/futex.h>
#include <sys/syscall.h>

#include "daemon/recorder/arena.h"
#include "daemon/recorder/sampler/state.h"

/* What a plain mutex holds while somebody waits for it. */
#define MUTEX_CONTENDED 2

/* The fields of /proc/PID/task/TID/syscall, for a futex call. */
enum call_field {
	FIELD_NUMBER,
	FIELD_ADDRESS,
	FIELD_OPERATION,
	FIELD_VALUE,
	FIELD_TIMEOUT,
	FIELD_SP = 7,
	FIELD_IP,
	FIELDS
};

struct stall {
	struct process *process;
	pid_t tid;
	pid_t awaited;
	bool is_join;
	uint64_t call[FIELDS];
	long switches; /* while this count stays, the thread has not run */
	uint32_t visit;
};

typedef ARRAY(struct stall) stall_list;

static bool peek(const struct process *process, uint64_t address, void *bytes, size_t size)
{
	_cleanup_close_ int memory = procfs_open(thread_with_memory(process->pid), "mem", O_RDONLY);

	return pread(memory, bytes, size, (off_t)address) == (ssize_t)size;
}

/* The thread that a wait is for, as the process numbers it, or 0. */
static pid_t find_awaited(struct stall *stall)
{
	const uint64_t *call = stall->call;
	unsigned command = call[FIELD_OPERATION] & FUTEX_CMD_MASK;
	pthread_mutex_t mutex;

	if (!peek(stall->process, call[FIELD_ADDRESS], &mutex, sizeof(mutex)))
		return 0;
	/* The kernel clears the word that holds a thread's id when that ends. */
	stall->is_join = command == FUTEX_WAIT_BITSET && !(call[FIELD_OPERATION] & FUTEX_PRIVATE_FLAG);
	if (stall->is_join)
		return mutex.__data.__lock == (int)call[FIELD_VALUE] ? mutex.__data.__lock : 0;

	bool holds_owner = (mutex.__data.__lock & FUTEX_TID_MASK) == mutex.__data.__owner;

	if (command != FUTEX_WAIT && command != FUTEX_LOCK_PI)
		return 0;
	return mutex.__data.__nusers && (mutex.__data.__lock == MUTEX_CONTENDED || holds_owner) ? mutex.__data.__owner
												: 0;
}

static bool read_stall(struct stall *stall)
{
	pid_t pid = stall->process->pid;

	stall->switches = procfs_status_number(pid, stall->tid, "voluntary_ctxt_switches");

	_cleanup_free_ char *text = procfs_read(pid, stall->tid, "syscall");
	char *next = text;

	for (size_t i = 0; i < FIELDS; i++)
		stall->call[i] = strtoull(next, &next, 0);
	if (stall->call[FIELD_NUMBER] != SYS_futex || stall->call[FIELD_TIMEOUT])
		return false;
	stall->awaited = find_awaited(stall);
	return stall->awaited > 0;
}

/* A mutex that processes share may have its owner in another, which is found only outside nested PID namespaces. */
static void add_stalls(stall_list *stalls, struct process *process)
{
	_cleanup_array_ thread_list threads = threads_of(process->pid);
	_cleanup_(map_clear) struct map outer = { 0 };
	bool is_nested = false;

	ARRAY_FOREACH(tid, threads) {
		pid_t own = (pid_t)procfs_status_number(process->pid, *tid, "NSpid") ?: *tid;

		map_set(&outer, own, *tid);
		is_nested |= own != *tid;
	}
	ARRAY_FOREACH(tid, threads) {
		struct stall stall = { process, *tid };

		if (!read_stall(&stall))
			continue;

		bool is_local = is_nested || stall.is_join || stall.call[FIELD_OPERATION] & FUTEX_PRIVATE_FLAG;

		stall.awaited = is_local ? (pid_t)map_get(&outer, stall.awaited) : stall.awaited;
		ARRAY_PUSH(*stalls, stall);
	}
}

/* The threads were read one by one, so a cycle counts only if none of them has moved since. */
static bool stands_still(const struct stall *first, const struct map *by_tid)
{
	const struct stall *stall = first;

	do {
		struct stall again = { stall->process, stall->tid };

		if (!read_stall(&again) || again.switches != stall->switches ||
		    memcmp(again.call, stall->call, sizeof(again.call)) != 0 ||
		    procfs_status_number(stall->process->pid, stall->tid, "voluntary_ctxt_switches") != stall->switches)
			return false;
		stall = map_get_pointer(by_tid, stall->awaited);
	} while (stall != first);
	return true;
}

static bool is_library_of_locks(const struct module *module)
{
	return module && (module->plan.is_libc || strstr(module->path, RUNTIME_MAPPED_NAME));
}

static uint32_t intern_stack(struct observer *observer, const struct stall *stall)
{
	struct probe_hit hit = { .record.ip = stall->call[FIELD_IP], .registers[REGISTER_SP] = stall->call[FIELD_SP] };
	struct stack stack;
	size_t first = 0;

	for (hit.stack_size = sizeof(hit.stack); hit.stack_size; hit.stack_size /= 2)
		if (peek(stall->process, stall->call[FIELD_SP], hit.stack, hit.stack_size))
			break;
	stack_unwind(&stack, stall->process, &hit);
	while (first + 1 < stack.depth && is_library_of_locks(stack.frames[first].module))
		first++;
	return stack_intern(observer, &stack, first);
}

static struct error *store_cycle(struct observer *observer, const struct stall *first, const struct map *by_tid,
				 struct writer *writer)
{
	const struct stall *stall = first;

	do {
		struct process *process = stall->process;
		uint64_t address = stall->call[FIELD_ADDRESS];

		process_note_deadlock(observer, process);
		process_note_thread(observer, process, stall->tid);

		const struct loading *data = process_find_data(process, address);

		if (data)
			data->module->is_needed = true;
		TRY(writer_add_waiter(writer, &(struct sampled_waiter){ first->visit, process->pid, stall->tid,
									process->image, intern_stack(observer, stall),
									stall->is_join ? 0 : address }));
		stall = map_get_pointer(by_tid, stall->awaited);
	} while (stall != first);
	return NULL;
}

struct error *stalls_store(struct observer *observer, struct writer *writer)
{
	_cleanup_array_ stall_list stalls = { 0 };
	_cleanup_(map_clear) struct map by_tid = { 0 };
	uint32_t visit = 0;

	MAP_FOREACH(entry, &observer->by_pid) {
		struct process *process = entry->pointer;

		if (process->state == PROCESS_WATCHED || process->has_joined)
			add_stalls(&stalls, process);
	}
	ARRAY_FOREACH(stall, stalls)
		map_set_pointer(&by_tid, stall->tid, stall);
	ARRAY_FOREACH(start, stalls) {
		struct stall *stall = start;

		for (visit++; stall && !stall->visit; stall = map_get_pointer(&by_tid, stall->awaited))
			stall->visit = visit;
		if (stall && stall->visit == visit && stands_still(stall, &by_tid))
			TRY(store_cycle(observer, stall, &by_tid, writer));
	}
	return NULL;
}
