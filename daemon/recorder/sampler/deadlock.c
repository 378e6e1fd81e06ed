/*
 * Finds the threads that are deadlocked now, from the calls that /proc shows them in and the owners that glibc notes in
 * its mutexes. It needs no probes and stops nobody, so it works where no thread will ever run again.
 */
#include "daemon/recorder/sampler/deadlock.h"

#include <fcntl.h>
#include <linux/futex.h>
#include <sys/syscall.h>

#include "daemon/recorder/sampler/stack.h"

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

/* A thread that waits without a timeout for a mutex, or to join another. */
struct blocked_thread {
	struct process *process;
	pid_t tid;
	pid_t awaited; /* the thread that it waits for */
	bool is_join;
	uint64_t call[FIELDS];
	long switches;	/* while this count stays, the thread has not run */
	uint32_t visit; /* the search that came to it first, or 0. It also numbers the cycle that this finds */
};

typedef ARRAY(struct blocked_thread) blocked_thread_list;

static bool peek(const struct process *process, uint64_t address, void *bytes, size_t size)
{
	_cleanup_close_ int memory = procfs_open(thread_with_memory(process->pid), "mem", O_RDONLY);

	return pread(memory, bytes, size, (off_t)address) == (ssize_t)size;
}

/* The thread that a wait is for, as the process numbers it, or 0. */
static pid_t find_awaited(struct blocked_thread *thread)
{
	const uint64_t *call = thread->call;
	unsigned command = call[FIELD_OPERATION] & FUTEX_CMD_MASK;
	pthread_mutex_t mutex;

	if (!peek(thread->process, call[FIELD_ADDRESS], &mutex, sizeof(mutex)))
		return 0;
	/* The kernel clears the word that holds a thread's id when that ends. */
	thread->is_join = command == FUTEX_WAIT_BITSET && !(call[FIELD_OPERATION] & FUTEX_PRIVATE_FLAG);
	if (thread->is_join)
		return mutex.__data.__lock == (int)call[FIELD_VALUE] ? mutex.__data.__lock : 0;

	bool holds_owner = (mutex.__data.__lock & FUTEX_TID_MASK) == mutex.__data.__owner;

	if (command != FUTEX_WAIT && command != FUTEX_LOCK_PI)
		return 0;
	return mutex.__data.__nusers && (mutex.__data.__lock == MUTEX_CONTENDED || holds_owner) ? mutex.__data.__owner
												: 0;
}

static bool read_blocked_call(struct blocked_thread *thread)
{
	pid_t pid = thread->process->pid;

	thread->switches = procfs_status_number(pid, thread->tid, "voluntary_ctxt_switches");

	_cleanup_free_ char *text = procfs_read(pid, thread->tid, "syscall");
	char *next = text;

	for (size_t i = 0; i < FIELDS; i++)
		thread->call[i] = strtoull(next, &next, 0);
	if (thread->call[FIELD_NUMBER] != SYS_futex || thread->call[FIELD_TIMEOUT])
		return false;
	thread->awaited = find_awaited(thread);
	return thread->awaited > 0;
}

/* A mutex that processes share may have its owner in another, which is found only outside nested PID namespaces. */
static void add_blocked_threads(blocked_thread_list *blocked, struct process *process)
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
		struct blocked_thread thread = { process, *tid };

		if (!read_blocked_call(&thread))
			continue;

		bool is_local = is_nested || thread.is_join || thread.call[FIELD_OPERATION] & FUTEX_PRIVATE_FLAG;

		thread.awaited = is_local ? (pid_t)map_get(&outer, thread.awaited) : thread.awaited;
		ARRAY_PUSH(*blocked, thread);
	}
}

/* The threads were read one by one, so a cycle counts only if none of them has moved since. */
static bool stands_still(const struct blocked_thread *first, const struct map *by_tid)
{
	const struct blocked_thread *thread = first;

	do {
		struct blocked_thread again = { thread->process, thread->tid };

		if (!read_blocked_call(&again) || again.switches != thread->switches ||
		    memcmp(again.call, thread->call, sizeof(again.call)) != 0 ||
		    procfs_status_number(thread->process->pid, thread->tid, "voluntary_ctxt_switches") !=
			    thread->switches)
			return false;
		thread = map_get_pointer(by_tid, thread->awaited);
	} while (thread != first);
	return true;
}

static bool is_library_of_locks(const struct module *module)
{
	return module && (module->plan.is_libc || strstr(module->path, RUNTIME_MAPPED_NAME));
}

static uint32_t intern_stack(struct sampler *sampler, const struct blocked_thread *thread)
{
	struct probe_hit hit = { .record.ip = thread->call[FIELD_IP],
				 .registers[REGISTER_SP] = thread->call[FIELD_SP] };
	struct stack stack;
	size_t first = 0;

	for (hit.stack_size = sizeof(hit.stack); hit.stack_size; hit.stack_size /= 2)
		if (peek(thread->process, thread->call[FIELD_SP], hit.stack, hit.stack_size))
			break;
	stack_unwind(&stack, thread->process, &hit);
	while (first + 1 < stack.depth && is_library_of_locks(stack.frames[first].module))
		first++;
	return stack_intern(&sampler->modules, &stack, first);
}

/* One that has joined needs names too, as its deadlock may be older than its logs. */
static void note_deadlock(struct sampler *sampler, struct process *process)
{
	if (!process->image) {
		process->image = ++sampler->last_space;
		ARRAY_PUSH(sampler->processes, process);
	}
	process->is_deadlocked = true;
	regions_read(&process->regions, thread_with_memory(process->pid));
	sampler_load_modules(sampler, process);
}

static struct error *store_cycle(struct sampler *sampler, const struct blocked_thread *first, const struct map *by_tid,
				 struct writer *writer)
{
	const struct blocked_thread *thread = first;

	do {
		struct process *process = thread->process;
		uint64_t address = thread->call[FIELD_ADDRESS];

		note_deadlock(sampler, process);
		sampler_store_thread(sampler, process, thread->tid);

		const struct loading *data = process_find_data(process, address);

		if (data)
			data->module->is_needed = true;
		TRY(writer_add_waiter(writer, &(struct sampled_waiter){ first->visit, process->pid, thread->tid,
									process->image, intern_stack(sampler, thread),
									thread->is_join ? 0 : address }));
		thread = map_get_pointer(by_tid, thread->awaited);
	} while (thread != first);
	return NULL;
}

struct error *deadlocks_store(struct sampler *sampler, struct writer *writer)
{
	_cleanup_array_ blocked_thread_list blocked = { 0 };
	_cleanup_(map_clear) struct map by_tid = { 0 };
	uint32_t visit = 0;

	MAP_FOREACH(entry, &sampler->by_pid) {
		struct process *process = entry->pointer;

		if (process->state == PROCESS_SAMPLED || process->has_joined)
			add_blocked_threads(&blocked, process);
	}
	ARRAY_FOREACH(thread, blocked)
		map_set_pointer(&by_tid, thread->tid, thread);
	ARRAY_FOREACH(start, blocked) {
		struct blocked_thread *thread = start;

		for (visit++; thread && !thread->visit; thread = map_get_pointer(&by_tid, thread->awaited))
			thread->visit = visit;
		if (thread && thread->visit == visit && stands_still(thread, &by_tid))
			TRY(store_cycle(sampler, thread, &by_tid, writer));
	}
	return NULL;
}
