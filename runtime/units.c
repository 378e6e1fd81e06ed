/* Keeps the list of loaded units, and tells the recorder of each: its package, and the addresses of its symbols. */
#include "runtime/units.h"

#include <sys/mman.h>

#include "runtime/kernel.h"
#include "runtime/switch.h"
#include "runtime/tls.h"

#define SYMBOLS_TO_AN_ENTRY 1024
#define FIRST_CAPACITY 512

static const struct ppd_unit **units;
static size_t capacity;

/* Whether the caller is the first in the capture to have this unit. With a full table, everyone is. */
static bool is_first_to_send(struct arena *arena, uint64_t hash)
{
	for (uint32_t i = 0; i < ARENA_PACKAGES; i++) {
		uint64_t found = 0;

		if (__atomic_compare_exchange_n(&arena->packages[(hash + i) % ARENA_PACKAGES], &found, hash, false,
						__ATOMIC_RELAXED, __ATOMIC_RELAXED))
			return true;
		if (found == hash)
			return false;
	}
	return true;
}

void send_package(const struct capture *capture, uint64_t hash, const void *bytes, size_t size)
{
	struct writer writer;

	if (!is_first_to_send(capture->arena, hash) ||
	    !writer_open(&writer, capture->arena, STREAM_PACKAGE, capture->process))
		return;
	writer.page->package = hash;
	writer_publish(&writer);
	writer_close(&writer, writer_append(&writer, bytes, size) ? STREAM_ENDED : STREAM_CUT);
}

static bool log_symbols(struct capture *capture, const struct ppd_unit *unit, uint64_t first, uint64_t stamp)
{
	struct writer *writer = &capture->units;
	uint64_t left = unit->symbol_count - first,
		 size = 8 * (left < SYMBOLS_TO_AN_ENTRY ? left : SYMBOLS_TO_AN_ENTRY);

	if (!writer_has_room(writer, ENTRY_SIZE_MAX + size) && !writer_grow(writer, 0))
		return false;

	uint8_t *out = writer->next;
	*out++ = ENTRY_UNIT;
	out = put_word(put_varint(out, stamp - capture->units_stamp), unit->hash);
	out = put_varint(put_varint(put_varint(out, (uintptr_t)unit), unit->symbol_count), first);
	writer_commit(writer, put_blob(out, (const uint8_t *)(unit->symbols + first), size));
	capture->units_stamp = stamp;
	return true;
}

static void announce(struct capture *capture, const struct ppd_unit *unit)
{
	uint64_t stamp = real_time(), first = 0;

	if (!capture || !capture->process)
		return;
	send_package(capture, unit->hash, unit->package, unit->package_size);
	while (log_symbols(capture, unit, first, stamp) && (first += SYMBOLS_TO_AN_ENTRY) < unit->symbol_count)
		;
}

void units_announce(struct capture *capture, bool is_late)
{
	static const uint8_t epoch[] = { ENTRY_EPOCH, 0, 0 };

	if (is_late && capture->process)
		writer_append(&capture->units, epoch, sizeof(epoch));
	for (size_t i = 0; i < the_switch.unit_count; i++)
		if (units[i])
			announce(capture, units[i]);
}

static void remember(const struct ppd_unit *unit)
{
	if (the_switch.unit_count == capacity) {
		size_t size = capacity * sizeof(void *), wanted = capacity ? 2 * capacity : FIRST_CAPACITY;
		long array = units ? KERNEL(mremap, (long)units, size, wanted * sizeof(void *), MREMAP_MAYMOVE)
				   : KERNEL(mmap, 0, wanted * sizeof(void *), PROT_READ | PROT_WRITE,
					    MAP_PRIVATE | MAP_ANONYMOUS, -1);

		if (array < 0)
			return; /* a later capture then says that the unit is missing */
		units = (const struct ppd_unit **)array;
		capacity = wanted;
		the_switch.units = array;
	}
	units[the_switch.unit_count++] = unit;
}

void units_add(const struct ppd_unit *unit)
{
	uint64_t mask = block_signals();
	capture_lock();
	remember(unit);
	announce(capture_current(), unit);
	capture_unlock();
	restore_signals(mask);
}

/* It makes no system call as a rule, since by now a seccomp filter may allow none. */
EXPORT void __ppd_unregister(const struct ppd_unit *unit)
{
	self.is_unloading = true;
	capture_lock();
	for (size_t i = the_switch.unit_count; i--;) {
		if (units[i] == unit) {
			units[i] = NULL;
			break;
		}
	}
	while (the_switch.unit_count && !units[the_switch.unit_count - 1])
		the_switch.unit_count--;
	capture_unlock();
	self.is_unloading = false;
}
