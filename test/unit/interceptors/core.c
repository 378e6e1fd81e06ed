/* A core for the interceptors that keeps what they log in memory. */
#include "test/unit/interceptors/core.h"

#define MAX_ENTRIES 256

struct event entries[MAX_ENTRIES];
size_t entry_count;

static __thread bool is_recorded;
static __thread bool may_model;
static uint64_t now;

void core_begin(void)
{
	is_recorded = may_model = true;
}

void core_end(void)
{
	is_recorded = may_model = false;
}

struct ppd_switch the_switch = { .is_awake = true };

bool thread_is_recording(void)
{
	return is_recorded;
}

bool thread_models_call(__attribute__((unused)) const void *function)
{
	bool modelled = may_model;

	may_model = false;
	return modelled;
}

uint64_t stamp_now(void)
{
	return __atomic_add_fetch(&now, 1, __ATOMIC_SEQ_CST);
}

void log_stamped_event(const struct event *event)
{
	if (is_recorded)
		entries[__atomic_fetch_add(&entry_count, 1, __ATOMIC_SEQ_CST) % MAX_ENTRIES] = *event;
}

void log_event(struct event *event, __attribute__((unused)) enum stamping stamping)
{
	event->stamp = stamp_now();
	log_stamped_event(event);
}

void atomic_enter(__attribute__((unused)) uintptr_t address)
{
}

void atomic_leave(uintptr_t address, uint64_t size, uint64_t flags)
{
	log_stamped_event(&(struct event){ EVENT_ATOMIC_CALL, stamp_now(), address, { size, flags } });
}

static void log_access(enum entry_type type, const void *address, size_t size, const void *source)
{
	log_stamped_event(&(struct event){ (enum event_kind)type, 0, (uintptr_t)address, { size, (uintptr_t)source } });
}

void log_read(const void *address, size_t size)
{
	log_access(READ, address, size, NULL);
}

void log_mirrored_read(const void *address, size_t size)
{
	if (size)
		log_read(address, size);
}

/* There is no mirror here. */
bool call_silently(__attribute__((unused)) enum silent_function function,
		   __attribute__((unused)) const uint64_t *arguments, __attribute__((unused)) uint64_t *result)
{
	return false;
}

void log_write(const void *address, size_t size)
{
	log_access(WRITE, address, size, NULL);
}

void log_copy(const void *to, const void *from, size_t size)
{
	log_access(COPY, to, size, from);
}

void note_blocked(void)
{
}

void log_thread_name(__attribute__((unused)) uintptr_t thread, __attribute__((unused)) const char *name)
{
}
