/*
 * Maps the memory of a stream, all in one piece:
 *
 *   signal stack | struct stream | slots | stream page | GS_SELF, and from the GS base on the mirror
 */
#include "runtime/stream.h"

#include <asm/prctl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include "runtime/effects.h"
#include "runtime/kernel.h"
#include "runtime/process.h"

#define PAGE STREAM_PAGE_SIZE
#define STREAM_SPAN ((STREAM_TO_GS + MIRROR_SIZE + MIRROR_SLACK + PAGE - 1) / PAGE * PAGE)
#define PRIVATE_MEMORY (MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE)

static long page_address(struct stream *stream)
{
	return (long)stream_mirror(stream) + GS_STREAM_PAGE;
}

static void sign(struct stream *stream)
{
	*(struct stream **)(stream_mirror(stream) + GS_SELF) = stream;
}

struct stream *stream_new(void)
{
	long start = KERNEL(mmap, 0, SIGNAL_STACK_SIZE + STREAM_SPAN, PROT_READ | PROT_WRITE, PRIVATE_MEMORY, -1);

	if (start < 0)
		die("ppd: cannot reserve 4 GB of address space for a thread of a program built with ppd-cc: "
		    "raise `ulimit -v`, vm.overcommit_memory or vm.max_map_count\n");

	struct stream *stream = (struct stream *)(start + SIGNAL_STACK_SIZE);
	KERNEL(madvise, (long)stream, STREAM_SPAN, MADV_WIPEONFORK);
	KERNEL(madvise, (long)stream, STREAM_SPAN, MADV_DONTDUMP);
	sign(stream);
	return stream;
}

void stream_free(struct stream *stream)
{
	writer_close(&stream->writer, STREAM_ENDED);
	KERNEL(munmap, (long)stream_signal_stack(stream), SIGNAL_STACK_SIZE + STREAM_SPAN);
}

void stream_record(struct stream *stream, enum stream_kind kind, uint32_t parent)
{
	if (!process_id() || !writer_claim(&stream->writer, kind, process_id()))
		return;

	struct stream_page *page = stream->writer.page;
	page->parent = parent;
	page->clock = *stream_clock(stream);
	KERNEL(prctl, PR_GET_NAME, (long)page->name);
	writer_publish(&stream->writer);

	/* With no old size, mremap makes a second mapping of shared memory. */
	if (KERNEL(mremap, (long)page, 0, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, page_address(stream)) < 0)
		stream_stop(stream, STREAM_CUT);
}

static void make_page_private(struct stream *stream, uint64_t clock)
{
	KERNEL(mmap, page_address(stream), PAGE, PROT_READ | PROT_WRITE, PRIVATE_MEMORY | MAP_FIXED, -1);
	*stream_clock(stream) = clock;
}

void stream_stop(struct stream *stream, enum stream_state state)
{
	if (!stream_is_recorded(stream))
		return;
	make_page_private(stream, stream->writer.page->clock);
	writer_close(&stream->writer, state);
}

void stream_disown(struct stream *stream, uint64_t clock)
{
	make_page_private(stream, clock);
	sign(stream);
}

void stream_select(struct stream *stream)
{
	KERNEL(arch_prctl, ARCH_SET_GS, (long)stream_mirror(stream));
}

void stream_reset(struct stream *stream)
{
	long after_page = page_address(stream) + PAGE;
	uint8_t *out = entry_begin(stream, ENTRY_RESET, 0);

	if (!out)
		return;
	entry_end(stream, out);
	REAL(memset)(stream_slots(stream), 0, SLOT_COUNT * sizeof(uint64_t));
	KERNEL(madvise, after_page, (long)stream + STREAM_SPAN - after_page, MADV_DONTNEED);
	sign(stream);
}

bool stream_grow(struct stream *stream)
{
	stream->last_load.end = NULL;
	if (writer_grow(&stream->writer))
		return true;
	stream_stop(stream, STREAM_CUT);
	return false;
}
