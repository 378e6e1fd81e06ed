/*
 * Maps the memory of a stream, all in one piece:
 *
 *   signal stack | struct stream | slots | stream page | GS_SELF, and from the GS base on the mirror
 *
 * A stream with no mirror ends with the page of the GS base.
 */
#include "runtime/stream.h"

#include <asm/prctl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include "runtime/address_space.h"
#include "runtime/kernel.h"
#include "runtime/lookup.h"

#define PAGE STREAM_PAGE_SIZE
#define STREAM_SPAN ((STREAM_TO_GS + MIRROR_SIZE + MIRROR_SLACK + PAGE - 1) / PAGE * PAGE)
#define BARE_SPAN ((STREAM_TO_GS + PAGE - 1) / PAGE * PAGE)
#define PRIVATE_MEMORY (MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE)

static long page_address(struct stream *stream)
{
	return (long)stream_mirror(stream) + GS_STREAM_PAGE;
}

static void store_self_pointer(struct stream *stream)
{
	*(struct stream **)(stream_mirror(stream) + GS_SELF) = stream;
}

static size_t span_of(bool has_mirror)
{
	return has_mirror ? STREAM_SPAN : BARE_SPAN;
}

static struct stream *map_stream(bool has_mirror)
{
	size_t span = span_of(has_mirror);
	long start = KERNEL(mmap, 0, SIGNAL_STACK_SIZE + span, PROT_READ | PROT_WRITE, PRIVATE_MEMORY, -1);

	if (start < 0)
		return NULL;

	struct stream *stream = (struct stream *)(start + SIGNAL_STACK_SIZE);
	KERNEL(madvise, (long)stream + PAGE, span - PAGE, MADV_WIPEONFORK);
	KERNEL(madvise, (long)stream + PAGE, span - PAGE, MADV_DONTDUMP);
	stream->has_mirror = has_mirror;
	store_self_pointer(stream);
	*stream_horizon(stream) = HORIZON_ALERT;
	return stream;
}

struct stream *stream_new(bool wants_mirror)
{
	if (!wants_mirror || !address_space_can_commit(STREAM_SPAN) || !address_space_reserve(STREAM_SPAN))
		return map_stream(false);

	struct stream *stream = map_stream(true);
	if (!stream)
		address_space_release(STREAM_SPAN);
	return stream ?: map_stream(false);
}

void stream_free(struct stream *stream)
{
	bool has_mirror = stream->has_mirror;

	writer_close(&stream->writer, STREAM_ENDED);
	capture_release(stream->capture);
	KERNEL(munmap, (long)stream_signal_stack(stream), SIGNAL_STACK_SIZE + span_of(has_mirror));
	if (has_mirror)
		address_space_release(STREAM_SPAN);
}

static void make_page_private(struct stream *stream, uint64_t clock)
{
	KERNEL(mmap, page_address(stream), PAGE, PROT_READ | PROT_WRITE, PRIVATE_MEMORY | MAP_FIXED, -1);
	*stream_clock(stream) = clock;
	*stream_horizon(stream) = HORIZON_ALERT;
}

static void stop(struct stream *stream)
{
	if (!stream_is_recorded(stream))
		return;
	make_page_private(stream, *stream_clock(stream));
	writer_close(&stream->writer, STREAM_CUT);
}

void stream_cut(struct stream *stream)
{
	struct arena *arena = stream->capture->arena;
	uint64_t whole_until = self.stamp > stream->start ? self.stamp - 1 : stream->start, known = 0;

	stream->epoch = __atomic_load_n(&arena->epoch, __ATOMIC_SEQ_CST);
	while (arena->never_waits && (!known || known > whole_until) &&
	       !__atomic_compare_exchange_n(&arena->overrun, &known, whole_until, true, __ATOMIC_SEQ_CST,
					    __ATOMIC_RELAXED))
		;
	stop(stream);
}

void stream_check_alert(struct stream *stream)
{
	const struct arena *arena = stream->capture->arena;

	if (__atomic_load_n(&arena->epoch, __ATOMIC_SEQ_CST) != stream->epoch || arena_is_closed(arena))
		*stream_horizon(stream) = HORIZON_ALERT;
}

static void restart_deltas(struct stream *stream)
{
	stream->clock = stream->stamp = stream->line = stream->function = 0;
	for (unsigned i = 0; i < NEAR_BASES; i++)
		stream->bases[i] = 0;
	stream->last_load.end = NULL;
}

static void restart_log(struct stream *stream)
{
	stream->postlog = stream->check_clock = stream->float_mode = 0;
	restart_deltas(stream);
}

void stream_record(struct stream *stream, struct capture *capture, enum stream_kind kind, uint32_t parent)
{
	stream->capture = capture;
	stream->monitor.since = stream->horizon = 0;
	stream->epoch = __atomic_load_n(&capture->arena->epoch, __ATOMIC_SEQ_CST);
	restart_log(stream);
	if (!capture->process || !writer_open(&stream->writer, capture->arena, kind, capture->process))
		return;

	struct stream_page *page = stream->writer.page;
	page->parent = parent;
	page->clock = *stream_clock(stream);
	page->horizon = 0;
	stream->start = page->start;
	KERNEL(prctl, PR_GET_NAME, (long)page->name);
	writer_publish(&stream->writer);
	if (!stream->has_mirror)
		__atomic_fetch_add(&capture->arena->unmirrored, 1, __ATOMIC_RELAXED);

	/* With no old size, mremap makes a second mapping of shared memory. */
	if (KERNEL(mremap, (long)page, 0, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, page_address(stream)) < 0)
		stop(stream);
	else
		stream->writer.position = &((struct stream_page *)page_address(stream))->position;
	stream_check_alert(stream);
}

static void wipe(struct stream *stream)
{
	long slots = (long)stream_slots(stream), after_page = page_address(stream) + PAGE;

	if (!stream->has_mirror)
		return;
	KERNEL(madvise, slots, page_address(stream) - slots, MADV_DONTNEED);
	paging_zero(after_page, (uintptr_t)stream + STREAM_SPAN);
	store_self_pointer(stream);
	for (size_t i = 0; i < sizeof(stream->is_collapsed); i++)
		stream->is_collapsed[i] = false;
	if (!paging_has_deferred())
		return;
	/* Whether it is dormant or recorded, the thread must keep calling the runtime to free those pages. */
	capture_stay_awake();
	if (stream_is_recorded(stream))
		__atomic_store_n(&stream->writer.page->wants_alerts, true, __ATOMIC_RELAXED);
}

bool stream_begin_epoch(struct stream *stream, uint64_t epoch)
{
	if (!stream_is_recorded(stream))
		return false;
	if (!writer_grow(&stream->writer, epoch)) {
		stream_cut(stream);
		return false;
	}
	wipe(stream);
	restart_log(stream);
	stream->epoch = epoch;
	stream->horizon = *stream_clock(stream) + 1;
	__atomic_store_n(stream_horizon(stream), stream->horizon, __ATOMIC_SEQ_CST);
	stream_check_alert(stream);
	return true;
}

void stream_retire(struct stream *stream)
{
	if (!stream->capture)
		return;
	stop(stream);
	wipe(stream);
	capture_release(stream->capture);
	stream->capture = NULL;
}

bool stream_has_recorder(struct stream *stream)
{
	return recorder_is_alive(stream->capture->arena, &stream->monitor);
}

void stream_disown(struct stream *stream, uint64_t clock)
{
	bool has_mirror = stream->has_mirror;

	REAL(memset)(stream, 0, sizeof(*stream));
	stream->has_mirror = has_mirror;
	make_page_private(stream, clock);
	store_self_pointer(stream);
}

void stream_select(struct stream *stream)
{
	KERNEL(arch_prctl, ARCH_SET_GS, (long)stream_mirror(stream));
}

void stream_reset(struct stream *stream)
{
	uint64_t stamp = stream->stamp;

	restart_deltas(stream);

	uint8_t *out = entry_begin(stream, ENTRY_RESET, 0);
	if (!out)
		return;
	entry_end(stream, put_stamp(out, stream, stamp));
	wipe(stream);
}

/* A large mirror misses the TLB as often as the memory that it mirrors. Huge pages spare it that. */
static void collapse_around(struct stream *stream, uint32_t index)
{
	uintptr_t mirror = (uintptr_t)stream_mirror(stream), start = (mirror + index) & -HUGE_PAGE_SIZE;

	if (start < mirror || start + HUGE_PAGE_SIZE > mirror + MIRROR_SIZE)
		return;

	bool *is_collapsed = &stream->is_collapsed[(start - mirror) / HUGE_PAGE_SIZE];
	*is_collapsed = *is_collapsed || paging_collapse(start);
}

bool stream_grow(struct stream *stream)
{
	/* Finding a huge page may take the kernel longer than a program in production may be held up. */
	if (stream->has_mirror && !stream->capture->arena->never_waits) {
		collapse_around(stream, stream->line * LINE_SIZE);
		collapse_around(stream, stream->last_block);
	}
	stream->last_load.end = NULL;
	/* A writer that never waits would not notice otherwise that the recorder has died. */
	if ((!stream->capture->arena->never_waits || stream_has_recorder(stream)) && writer_grow(&stream->writer, 0))
		return true;
	stream_cut(stream);
	return false;
}
